// Lots of a 32 MiB image. Each unit has a serial number and a MAC address, and two in three have a bad block.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { boardScript } from '../test/support/boards.js';
import { tiLoaders } from '../test/support/ce-files.js';
import { IDENTITY, macOf, unitList } from '../test/support/lots.js';
import { clear, flashkiln, inTurns, MEMORY_LIMIT, MiB, peakOf, writeNkBin } from './measure.js';

/** Its OS is noise. */
const FLAGS = '--board cm-t3530 --allow not-an-os';
const batch = (count) => `batch script.xml ${FLAGS} --units ${count}.csv --unique serial,mac -o out`;

export function run(folder) {
  const files = {
    'script.xml': boardScript({ actions: IDENTITY }),
    'loaders.raw': tiLoaders(),
    apps: 'a file',
    '1000.csv': unitList(1000),
    '10000.csv': unitList(10_000),
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  writeNkBin(join(folder, 'nk.bin'), 32 * MiB, 0x80000000);
  const contenders = {
    single: () => flashkiln(folder, `build script.xml ${FLAGS} --set serial=1 --set mac=${macOf(1)} -o out`),
    thousand: () => flashkiln(folder, batch(1000)),
    tenThousand: () => flashkiln(folder, batch(10_000)),
  };
  const { single, thousand, tenThousand } = inTurns(5, contenders, () => clear(folder, 'out'));
  const memory = [1000, 10_000].map((count) => {
    clear(folder, 'out');
    return {
      work: `A lot of ${count.toLocaleString('en')} units`,
      peakBytes: peakOf(folder, batch(count)),
      limitBytes: MEMORY_LIMIT,
    };
  });
  return [
    { work: 'A lot of 1,000 units', peer: 'one build', target: 1 / 10, ours: thousand, theirs: single },
    { work: 'A lot of 10,000 units', peer: '1,000 units', target: 1 / 11, ours: tenThousand, theirs: thousand },
    ...memory,
  ];
}
