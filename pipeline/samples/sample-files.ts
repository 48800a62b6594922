/** Stand-ins for a board's files. They have the right headers, so that every check can run. Only the loaders hold code. */
import { bufferSource } from '../../codecs/bytes.js';
import { MODULE, ROMHDR, SIGNATURE } from '../../codecs/rom-header.js';
import { EBOOT_ADDRESS } from '../../codecs/samsung-boot.js';
import { withLoaderHeader } from '../../codecs/ti-loader.js';
import type { Chip } from '../../media/chip.js';
import { KiB } from '../../quantities.js';
import { binChunks } from '../sources/payload.js';
import { assemble } from './assembler.js';
import { ebootCode, stepldrCode } from './samsung-stand-in.js';
import { firstStage, SECOND_STAGE_ADDRESS, secondStage } from './stand-in-loader.js';

const ROM_HEADER_OFFSET = 4 * KiB;

/** Varied bytes, the same every time. */
export function filler(length: number, seed: number): Buffer {
  const words = new Int32Array(Math.ceil(length / 4));
  for (let index = 0, state = seed; index < words.length; index++) {
    state ^= state << 13;
    state ^= state >>> 17;
    words[index] = state ^= state << 5;
  }
  return Buffer.from(words.buffer, 0, length);
}

/** A flat image whose ROM header lists one module, nk.exe. */
function romImage(address: number, length: number): Buffer {
  const image = filler(length, address).fill(0, 0, 2 * ROM_HEADER_OFFSET);
  const entry = ROM_HEADER_OFFSET + ROMHDR.size;
  const name = entry + MODULE.size;
  const words = [
    [SIGNATURE.address, address + ROM_HEADER_OFFSET],
    [SIGNATURE.offset, ROM_HEADER_OFFSET],
    [ROM_HEADER_OFFSET + ROMHDR.first, address],
    [ROM_HEADER_OFFSET + ROMHDR.last, address + length],
    [ROM_HEADER_OFFSET + ROMHDR.modules, 1],
    [ROM_HEADER_OFFSET + ROMHDR.cpu, 0x1c2],
    [entry + MODULE.length, length - 2 * ROM_HEADER_OFFSET],
    [entry + MODULE.name, address + name],
    [entry + MODULE.loadAddress, address + 2 * ROM_HEADER_OFFSET],
  ] as const;
  for (const [offset, value] of words) image.writeUInt32LE(value, offset);
  image.write(SIGNATURE.text, SIGNATURE.at, 'latin1');
  image.write('nk.exe', name, 'latin1');
  return image;
}

/** One whose first word branches over its ROM header, to this code. */
function loaderImage(address: number, length: number, source: string): Buffer {
  const image = romImage(address, length);
  assemble(`add pc, pc, #${2 * ROM_HEADER_OFFSET}`).copy(image);
  assemble(source).copy(image, 2 * ROM_HEADER_OFFSET + 8);
  return image;
}

const binFile = (flat: Buffer, start: number): Buffer =>
  Buffer.concat([...binChunks(bufferSource(flat), { start, length: flat.length, entry: start })]);

export const sampleNkBin = (length: number, address = 0x80100000): Buffer =>
  binFile(romImage(address, length), address);
export const sampleStepldrBin = (chip: Chip): Buffer => binFile(assemble(`b reset\nreset: ${stepldrCode(chip)}`), 0);
export const sampleEbootBin = (chip: Chip): Buffer =>
  binFile(loaderImage(EBOOT_ADDRESS, 192 * KiB, ebootCode(chip)), EBOOT_ADDRESS);

/** As TI's loaders come in one file: the first, with its size and load address, in each of four blocks, and then the second. */
export function sampleLoaders(chip: Chip, loadAddress: number): Buffer {
  const code = filler(Math.min(32 * KiB, chip.blockSize) - 8, loadAddress);
  assemble(firstStage(chip)).copy(code);
  const block = Buffer.alloc(chip.blockSize, 0xff);
  withLoaderHeader(code, loadAddress).copy(block);
  const second = loaderImage(SECOND_STAGE_ADDRESS, 192 * KiB, secondStage(chip));
  return Buffer.concat([block, block, block, block, second]);
}
