// A search for an unnamed code in a 1 GiB dump, beside the same check with the code given.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { wholeDevice } from '../test/support/scripts.js';
import { flashkiln, GiB, inTurns, MiB, writePayload } from './measure.js';

const FORMAT = {
  page: 2048,
  spare: 64,
  code: { kind: 'bch', poly: '0x4443', t: 12 },
  order: 'lsb',
  steps: [{ n: 2, data: [[0, 1024, 1045]], parity: [[1024, 21, 1045]] }],
};

export function run(folder) {
  writePayload(join(folder, 'payload'), GiB - 16 * MiB, { chunkSize: 16 * MiB });
  writeFileSync(join(folder, 'script.xml'), wholeDevice('payload'));
  writeFileSync(join(folder, 'format.json'), JSON.stringify(FORMAT));
  flashkiln(folder, 'build script.xml --ecc format.json --size 1G --block-size 128K -o dump.raw');
  const times = inTurns(3, {
    ours: () => flashkiln(folder, 'verify dump.raw'),
    theirs: () => flashkiln(folder, 'verify dump.raw --ecc format.json'),
  });
  return [
    { work: 'Verify a 1 GiB dump whose code must be found', peer: 'the same with --ecc', target: 1 / 5, ...times },
  ];
}
