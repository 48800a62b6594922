// A boot of a 30 MiB OS on the emulated OMAP3, beside the quick reading of the same image.
import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { binOf, romImage } from '../test/support/ce-files.js';
import { evmFile } from '../test/support/environment.js';
import { flashkiln, inTurns, MEMORY_LIMIT, MiB, peakOf } from './measure.js';

function measure(folder, loaders) {
  flashkiln(folder, 'build script.xml -o a.flash');
  const { ours, theirs } = inTurns(5, {
    ours: () => flashkiln(folder, 'boot a.flash'),
    theirs: () => flashkiln(folder, 'verify a.flash --boot'),
  });
  const work = `Boot a 30 MiB OS, ${loaders}`;
  return [
    { work, peer: 'verify --boot', target: 1 / 15, ours, theirs },
    { work, peakBytes: peakOf(folder, 'boot a.flash'), limitBytes: MEMORY_LIMIT },
  ];
}

export function run(folder) {
  writeFileSync(join(folder, 'nk.bin'), binOf(0x80002000, romImage(0x80002000, 30 * MiB)));
  flashkiln(folder, 'init --board omap3-evm');
  const rows = measure(folder, 'stand-in loader');
  if (!process.env.FLASHKILN_REAL_FILES)
    return [
      ...rows,
      { work: "Boot with TI's loaders", peer: 'verify --boot', skipped: 'FLASHKILN_REAL_FILES is not set' },
    ];
  copyFileSync(evmFile('OMAP35xx-nand.raw'), join(folder, 'loaders.raw'));
  return [...rows, ...measure(folder, "TI's loaders")];
}
