/** Partition tables for gang programmers' skip mode. All words are little-endian and count erase blocks. */
import { inputError } from '../../errors.js';

export interface SkipPartition {
  readonly firstBlock: number;
  readonly lastBlock: number;
  readonly usedBlocks: number;
}

const ROW_SIZE = 16;
const MBN_ROWS = 16;

function row(...words: number[]): Buffer {
  const bytes = Buffer.alloc(ROW_SIZE);
  for (const [index, word] of words.entries()) bytes.writeUInt32LE(word, index * 4);
  return bytes;
}

export function writeMbn(partitions: readonly SkipPartition[]): Buffer {
  if (partitions.length > MBN_ROWS) {
    throw inputError(`an .mbn table has ${MBN_ROWS} rows, but the layout has ${partitions.length} anchored parts.`);
  }
  const rows = partitions.map(({ firstBlock, lastBlock, usedBlocks }) => {
    // Where the attribute word is read at all, its low half switches skipping on and its high half limits it.
    const tolerated = Math.min(lastBlock + 1 - firstBlock - usedBlocks, 0xffff);
    return row(firstBlock, lastBlock, usedBlocks, tolerated * 0x10000 + 1);
  });
  return Buffer.concat([...rows, Buffer.alloc((MBN_ROWS - rows.length) * ROW_SIZE, 0xff)]);
}

export function writeDef(partitions: readonly SkipPartition[]): Buffer {
  return Buffer.concat([
    Buffer.from('GROUP DEFINE2\0\0\0', 'latin1'),
    ...partitions.map(({ firstBlock, lastBlock, usedBlocks }) => row(1, firstBlock, lastBlock, usedBlocks)),
    Buffer.alloc(ROW_SIZE, 0xff),
  ]);
}
