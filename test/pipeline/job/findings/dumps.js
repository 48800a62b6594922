// For each row of the same file of the table, a job that reaches it. It gets the test, and the options to add.
import { exportImage, importDump } from '../../../../dist/index.js';
import { BLOCK, board } from '../../../support/boards.js';
import { halfOf, imxDump, putLinuxTable, TINY, tinyDump } from '../../../support/dumps.js';
import { noise } from '../../../support/random.js';
import { workshop } from '../../../support/workshop.js';

function run(command, t, bytes, options) {
  const shop = workshop(t);
  const files = [bytes].flat().map((read, index) => shop.write(`dump${index}`, read));
  const input = command === importDump ? { dump: files } : { image: files[0] };
  return command({ ...input, output: shop.path('out.raw'), ...options });
}

/** `change` gets a chip with three written blocks of eight, and may give other bytes. */
const tiny =
  (command, flags, change = () => {}, built = {}) =>
  async (t, options) => {
    const chip = await tinyDump(t, noise(3 * TINY.blockSize), built);
    return run(command, t, change(chip) ?? chip.bytes, { ...flags, ...options });
  };
const KNOWN = { blockSize: TINY.blockSize };
const LINUX = { size: 16 * TINY.blockSize, ecc: 'linux-hamming-256' };

export const JOBS = {
  'assumed-block-size': tiny(exportImage, { badBlocks: [1] }),
  'moved-data': tiny(exportImage, { ...KNOWN, badBlocks: [0, 1] }, (chip) => void chip.block(1).fill(0xff)),
  'other-bus': async (t, options) => {
    const chip = await tinyDump(t, noise(BLOCK), {
      pageSize: 2048,
      spareSize: 64,
      blockSize: BLOCK,
      size: 4 * BLOCK,
      ecc: 'omap-ham1-x16',
    });
    return run(exportImage, t, chip.bytes, { chip: 'K9F2G08U0', size: 4 * BLOCK, ...options });
  },
  'no-sector-info': async (t, options) => {
    const { bytes } = await board(t).raw({ format: 'data' });
    return run(exportImage, t, bytes, { spareSize: 64, ecc: 'omap-ham1-x8', spareLayout: 'ti', ...options });
  },
  'stale-table': async (t, options) => run(exportImage, t, (await imxDump(t)).bytes, { badBlocks: [8], ...options }),
  'table-area-used': tiny(exportImage, { size: 8 * TINY.blockSize, badBlocks: [0, 1] }, putLinuxTable, LINUX),
  'repair-without-ecc': tiny(importDump, { ...TINY, ecc: 'none', repair: true }, undefined, { ecc: 'none' }),
  'truncated-dump': tiny(importDump, {}, (chip) => chip.bytes.subarray(0, 3 * chip.stride)),
  'repeated-dump': tiny(importDump, {}, (chip) => Buffer.alloc(chip.bytes.length, chip.block(0))),
  'half-of-bus': (t) => run(importDump, t, halfOf(0, 2), { pageSize: 512, spareSize: 0, blockSize: 16_384 }),
  'unreadable-table': tiny(
    importDump,
    {},
    (chip) => {
      putLinuxTable(chip);
      for (const block of [14, 15]) chip.spare(block)[9] ^= 1;
    },
    LINUX,
  ),
  'disputed-page': tiny(importDump, { repair: true }, (chip) =>
    [1, 3].map((flips) => {
      const read = Buffer.from(chip.bytes);
      read[9] ^= 2 ** flips - 1;
      return read;
    }),
  ),
  'partial-dump': tiny(importDump, {}, (chip) => chip.bytes.subarray(0, 5 * chip.stride)),
  'rewired-dump': tiny(importDump, {}, (chip) => chip.bytes.swap16()),
  'unknown-ecc': async (t) => run(importDump, t, (await imxDump(t)).bytes),
  'open-format': (t) => tiny(importDump, { saveFormat: workshop(t).path('format.txt') })(t),
  'uncertain-bad-block': tiny(importDump, {}, (chip) => void (chip.spare(1)[5] = 0xfe)),
  'loader-ecc': tiny(exportImage, { ecc: 'linux-hamming-512' }),
  'table-left-out': tiny(exportImage, { ecc: 'omap-ham1-x8@8' }, putLinuxTable, LINUX),
};
