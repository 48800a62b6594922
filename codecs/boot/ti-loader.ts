/** TI's loaders on NAND: a copy of XLDR in each of the first four blocks, with a header for the boot ROM, and then EBOOT. */
import { KiB } from '../../quantities.js';

/** The ROM looks in this many physical blocks, and XLDR passes over as many good ones. */
export const ROM_BLOCKS = 4;
export const EBOOT_SIZE = 256 * KiB;
const HEADER = { size: 0, address: 4, end: 8 };
/** A sector of settings may come before the loader's own header. */
const SETTINGS = { name: 'CHSETTINGS', at: 0x14, size: 512 };
/** Enough of a block's start for `readLoaderHeader`. */
export const LOADER_HEAD = SETTINGS.size + HEADER.end;

export interface LoaderHeader {
  readonly size: number;
  readonly address: number;
  /** Where the code starts in the block. */
  readonly offset: number;
}

export function readLoaderHeader(head: Buffer): LoaderHeader {
  const hasSettings = head.length >= LOADER_HEAD && head.toString('latin1', SETTINGS.at).startsWith(SETTINGS.name);
  const start = hasSettings ? SETTINGS.size : 0;
  return {
    size: head.readUInt32LE(start + HEADER.size),
    address: head.readUInt32LE(start + HEADER.address),
    offset: start + HEADER.end,
  };
}

export function withLoaderHeader(code: Buffer, address: number): Buffer {
  const header = Buffer.alloc(HEADER.end);
  header.writeUInt32LE(code.length, HEADER.size);
  header.writeUInt32LE(address, HEADER.address);
  return Buffer.concat([header, code]);
}
