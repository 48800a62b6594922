/** Reads, checks and decodes the blocks of one folder. */
import { basename } from 'node:path';
import { inputError, placed } from '../../../errors.js';
import { hex } from '../../../quantities.js';
import type { Extent } from './cabinet.js';
import { BLOCK, BLOCK_SIZE, blockChecksum, type BlockDecoder, MAX_PACKED_SIZE, METHODS, xorOfWords } from './layout.js';
import { LzxDecoder } from './lzx.js';
import { MszipDecoder } from './mszip.js';
import { QuantumDecoder } from './quantum.js';

const STORED: BlockDecoder = {
  decode(packed, size) {
    if (packed.length !== size) throw inputError(`it should store ${size} bytes, but has ${packed.length}.`);
    return packed;
  },
};

const DECODERS: Readonly<Record<number, (windowBits: number) => BlockDecoder>> = {
  [METHODS.stored]: () => STORED,
  [METHODS.mszip]: () => new MszipDecoder(),
  [METHODS.quantum]: (windowBits) => new QuantumDecoder(windowBits),
  [METHODS.lzx]: (windowBits) => new LzxDecoder(windowBits),
};

function createDecoder(compression: number): BlockDecoder {
  const method = compression & 0xf;
  const create = DECODERS[method];
  if (!create) throw inputError(`unknown compression method ${method}. Known: stored, MSZIP, Quantum and LZX.`);
  return create((compression >> 8) & 0x1f);
}

function readBlock({ file, blockReserve }: Extent, position: number): { packed: Buffer; size: number } {
  const header = file.read(position, BLOCK.length);
  const packed = file.read(position + BLOCK.length + blockReserve, header.readUInt16LE(BLOCK.packedSize));
  const size = header.readUInt16LE(BLOCK.size);
  const stated = header.readUInt32LE(BLOCK.checksum);
  const found = stated === 0 ? 0 : blockChecksum(packed, size);
  // The specification has the sum cover the reserved bytes too, and other writers leave them out.
  if (found !== stated && xorOfWords(file.read(position + BLOCK.length, blockReserve), found) !== stated) {
    throw inputError(`its checksum should be ${hex(stated, 8)}, but is ${hex(found, 8)}. The cabinet is damaged.`);
  }
  return { packed, size };
}

/** Each block is valid until the next one is asked for. */
export function* decodeFolder(extents: readonly Extent[]): Generator<Buffer, void> {
  const decoder = createDecoder(extents[0]!.compression);
  /** The start of a block that the end of a cabinet cut in two. Such a piece states a size of 0. */
  let begun: Buffer | undefined;
  for (const extent of extents) {
    let position = extent.start;
    try {
      for (let left = extent.blockCount; left > 0; left--) {
        const { packed, size } = readBlock(extent, position);
        const whole = begun ? Buffer.concat([begun, packed]) : packed;
        if (size > BLOCK_SIZE || whole.length > MAX_PACKED_SIZE) {
          throw inputError(`its sizes (${whole.length} packed, ${size} unpacked) are more than a block can have.`);
        }
        begun = size === 0 && left === 1 ? whole : undefined;
        if (size > 0) yield decoder.decode(whole, size);
        position += BLOCK.length + extent.blockReserve + packed.length;
      }
    } catch (error) {
      const part = extents.length > 1 ? ` of ${basename(extent.file.name)}` : '';
      throw placed(`block at ${hex(position)}${part}`, error);
    }
  }
}
