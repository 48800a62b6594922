/** The structures of a cabinet, as offsets. All numbers are little-endian. */

export const SIGNATURE = 'MSCF';
/** 1.3, with the minor number in the low byte. */
export const VERSION = 0x0103;

export const HEADER = {
  cabinetSize: 8, // u32
  filesOffset: 16, // u32
  version: 24, // u16, like the rest
  folderCount: 26,
  fileCount: 28,
  flags: 30,
  setId: 32,
  setIndex: 34,
  length: 36,
} as const;

export const HEADER_FLAGS = { previous: 1, next: 2, reserve: 4 } as const;

/** Follows the header if it is flagged: the sizes of the spaces that are left for applications. */
export const RESERVE_SIZES = { header: 0 /* u16 */, folder: 2 /* u8 */, block: 3 /* u8 */, length: 4 } as const;

/** A cabinet's "folder" is one compressed stream, in which files lie end to end. It is no directory. */
export const FOLDER = { dataOffset: 0 /* u32 */, blockCount: 4, compression: 6, length: 8 } as const;

/** The low four bits of a folder's compression field. Bits 8 to 12 hold the window's exponent. */
export const METHODS = { stored: 0, mszip: 1, quantum: 2, lzx: 3 } as const;

/** The name follows, ended by NUL. */
export const FILE = {
  size: 0, // u32
  offset: 4, // u32
  folder: 8,
  date: 10,
  time: 12,
  attributes: 14,
  length: 16,
} as const;

export const UTF8_NAME = 0x80;
export const MAX_NAME_BYTES = 255;

/** Folder numbers of files that cross from one cabinet of a set to another. */
export const CONTINUED = { fromPrevious: 0xfffd, toNext: 0xfffe, both: 0xffff } as const;

export const BLOCK = { checksum: 0 /* u32 */, packedSize: 4, size: 6, length: 8 } as const;

export const BLOCK_SIZE = 32768;
export const MAX_PACKED_SIZE = BLOCK_SIZE + 6144;
export const MAX_FOLDER_SIZE = 0xffff * BLOCK_SIZE;

/** The XOR of 32-bit words. Bytes left over count as one big-endian number. */
export function xorOfWords(bytes: Buffer, seed: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const wordsEnd = bytes.length & ~3;
  let sum = seed;
  let at = 0;
  // Four words a round, because V8 spends more on a round than on a word.
  for (; at + 16 <= wordsEnd; at += 16) {
    sum ^= view.getInt32(at, true) ^ view.getInt32(at + 4, true);
    sum ^= view.getInt32(at + 8, true) ^ view.getInt32(at + 12, true);
  }
  for (; at < wordsEnd; at += 4) sum ^= view.getInt32(at, true);
  if (wordsEnd < bytes.length) sum ^= bytes.readUIntBE(wordsEnd, bytes.length - wordsEnd);
  return sum >>> 0;
}

/** Over a block's two sizes and its data. */
export const blockChecksum = (packed: Buffer, size: number): number => xorOfWords(packed, packed.length | (size << 16));

/** Decodes a folder's next block to exactly `size` bytes, which are valid until the following call. */
export interface BlockDecoder {
  decode(packed: Buffer, size: number): Buffer;
}
