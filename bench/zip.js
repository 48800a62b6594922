// Uploading a file system to an archive, beside zip on the same files. They are cut from the Node.js program.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatSize } from '../dist/quantities.js';
import { wholeVolume } from '../test/support/scripts.js';
import { clear, execute, flashkiln, FLOW_MEMORY_LIMIT, inTurns, MiB, peakOf, withPeers } from './measure.js';

const ROUNDS = 5;
/** As on a device: one large file, some of middle size and many small ones. */
const FILE_SIZES = [24 * MiB, ...Array.from({ length: 2000 }, (_, index) => 300 * 2 ** (index % 11))];

/** Gives the size of the files. */
function makeImage(folder) {
  // In a process of its own, because on Linux a child's peak memory starts from its parent's size.
  mkdirSync(join(folder, 'files'));
  execute(folder, 'node', [
    '-e',
    `const program = fs.readFileSync(process.execPath);
     let at = 0;
     for (const [index, size] of ${JSON.stringify(FILE_SIZES)}.entries()) {
       if (at + size > program.length) at = 0;
       fs.writeFileSync('files/file' + index + '.bin', program.subarray(at, (at += size)));
     }`,
  ]);
  writeFileSync(join(folder, 'script.xml'), wholeVolume('files', { fat_bits: 32 }));
  flashkiln(folder, `build script.xml --board am335x-evm -o image.flash`);
  return FILE_SIZES.reduce((sum, size) => sum + size);
}

function upload(folder) {
  const work = `Upload ${FILE_SIZES.length} files to ZIP, ${formatSize(makeImage(folder))}, with BCH8`;
  const command = 'upload image.flash --target p -o ours.zip';
  const contenders = {
    ours: () => flashkiln(folder, command),
    theirs() {
      execute(folder, 'zip', '-qr theirs.zip files');
      execute(folder, 'sync', 'theirs.zip');
    },
  };
  const peakBytes = peakOf(folder, command);
  const times = inTurns(ROUNDS, contenders, (name) => clear(folder, `${name}.zip`));
  execute(folder, 'unzip', '-q ours.zip -d back');
  execute(folder, 'diff', '-r back files');
  return [
    { work, peer: 'zip', target: 1, ...times },
    { work, peakBytes, limitBytes: FLOW_MEMORY_LIMIT },
  ];
}

export function run(folder) {
  return withPeers(['zip', 'unzip', 'diff', 'sync'], 'Upload to ZIP', () => upload(folder));
}
