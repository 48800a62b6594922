// Tiny dumps, and what other people's drivers and readers leave in them.
import { BLOCK, KiB, project } from './boards.js';
import { romImage } from './ce-files.js';
import { noise } from './random.js';
import { wholeDevice } from './scripts.js';

export const TINY = { pageSize: 512, spareSize: 16, blockSize: 16 * KiB, size: 128 * KiB, ecc: 'omap-ham1-x8' };
export const LARGE_PAGES = { pageSize: 2048, spareSize: 64, blockSize: BLOCK, size: 16 * BLOCK };

export const tinyDump = (t, a, chip) => project(t, { 'script.xml': wholeDevice('a'), a }, { ...TINY, ...chip }).raw();

/** One that lists nothing, so its page is blank, and has no code under a masked scheme. */
export function putLinuxTable(chip, offset = 8, versionOffset = offset + 4) {
  for (const [index, signature] of ['Bbt0', '1tbB'].entries()) {
    chip.spare(chip.blocks - 1 - index).write(signature, offset);
    chip.spare(chip.blocks - 1 - index)[versionOffset] = 1;
  }
}

/** Four FCBs, four DBBTs, and a block of firmware in blocks 8 and 11. */
export async function imxDump(t) {
  const data = Buffer.alloc(12 * BLOCK, 0xff);
  for (const block of [4, 5, 6, 7]) data.fill(0, block * BLOCK, block * BLOCK + 2048).write('DBBT', block * BLOCK + 4);
  for (const block of [8, 11]) noise(BLOCK).copy(data, block * BLOCK);
  const chip = await tinyDump(t, data, { ...LARGE_PAGES, ecc: 'gpmi-bch8' });
  for (const block of [0, 1, 2, 3]) {
    const fcb = chip.data(block).fill(0).subarray(12);
    noise(512).copy(fcb, 512);
    fcb.write('FCB ', 4);
    fcb.writeUInt32LE(64, 28);
    for (const [index, value] of [8, 11, 1, 1, 4].entries()) fcb.writeUInt32LE(64 * value, 104 + 4 * index);
  }
  return chip;
}

/** What one of two NOR chips holds of a ROM, where they take `width` bytes in turn. */
export function halfOf(lane, width) {
  const whole = Buffer.alloc(2 * BLOCK, 0xff);
  romImage(0x80100000, 100_000).copy(whole);
  return whole.fill(0, 4, 0x40).filter((_, at) => Math.floor(at / width) % 2 === lane);
}
