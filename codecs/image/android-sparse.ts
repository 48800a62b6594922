/** The headers of an Android sparse image. Its chunks carry no offsets: they run in order and cover every block. */
import { inputError } from '../../errors.js';

const MAGIC = 0xed26ff3a;
const FILE = {
  magic: 0,
  major: 4,
  headerSize: 8,
  chunkHeaderSize: 10,
  blockSize: 12,
  blocks: 16,
  chunks: 20,
  size: 28,
};
const CHUNK = { type: 0, blocks: 4, length: 8, size: 12 };
const TYPES = { raw: 0xcac1, erased: 0xcac2, skipped: 0xcac3 };

export function sparseHeader(blockSize: number, blocks: number, chunks: number): Buffer {
  if (blockSize % 4 !== 0 || blocks >= 2 ** 32) {
    throw inputError(`a sparse image cannot hold ${blocks} blocks of ${blockSize} bytes. Use --content data.`);
  }
  const header = Buffer.alloc(FILE.size);
  header.writeUInt32LE(MAGIC, FILE.magic);
  header.writeUInt16LE(1, FILE.major);
  header.writeUInt16LE(FILE.size, FILE.headerSize);
  header.writeUInt16LE(CHUNK.size, FILE.chunkHeaderSize);
  header.writeUInt32LE(blockSize, FILE.blockSize);
  header.writeUInt32LE(blocks, FILE.blocks);
  header.writeUInt32LE(chunks, FILE.chunks);
  return header;
}

/** The blocks of a `raw` chunk must follow it. An `erased` chunk is a fill with 0xFF. */
export function chunkHeader(kind: keyof typeof TYPES, blocks: number, blockSize: number): Buffer {
  const header = Buffer.alloc(CHUNK.size + (kind === 'erased' ? 4 : 0)).fill(0xff, CHUNK.size);
  header.writeUInt16LE(TYPES[kind], CHUNK.type);
  header.writeUInt32LE(blocks, CHUNK.blocks);
  header.writeUInt32LE(header.length + (kind === 'raw' ? blocks * blockSize : 0), CHUNK.length);
  return header;
}
