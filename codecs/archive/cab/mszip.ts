/** MSZIP: each block is `CK` and a whole deflate stream, whose dictionary is the folder's previous 32 KiB. */
import { inflateRawSync } from 'node:zlib';
import { inputError } from '../../../errors.js';
import { copyShared } from '../../bytes.js';
import { release } from '../../release.js';
import { BLOCK, BLOCK_SIZE, blockChecksum, type BlockDecoder } from './layout.js';

const MARK = Buffer.from('CK');
/** The format lets a block grow by this much, its mark included. */
const MAX_GROWTH = 12;

/** A block with its header, at worst. */
export const LARGEST_RECORD = BLOCK.length + BLOCK_SIZE + MAX_GROWTH;

export class MszipDecoder implements BlockDecoder {
  #dictionary: Buffer | undefined;

  decode(packed: Buffer, size: number): Buffer {
    if (packed[0] !== MARK[0] || packed[1] !== MARK[1]) throw inputError('the MSZIP data does not start with "CK".');
    const dictionary = this.#dictionary;
    let bytes: Buffer;
    try {
      // With room to spare in its one output chunk, zlib neither allocates a second nor joins them.
      const options = { dictionary, chunkSize: size + 64, maxOutputLength: size };
      bytes = inflateRawSync(packed.subarray(MARK.length), options);
    } catch (error) {
      const cause = error instanceof RangeError ? `it gives more than ${size} bytes` : (error as Error).message;
      throw inputError(`the MSZIP data is damaged: ${cause}.`);
    }
    if (bytes.length < size) throw inputError(`the MSZIP data gives ${bytes.length} bytes instead of ${size}.`);
    this.#dictionary =
      dictionary && size < BLOCK_SIZE ? Buffer.concat([dictionary, bytes]).subarray(-BLOCK_SIZE) : bytes;
    if (dictionary) release(dictionary);
    return bytes;
  }
}

function mszipData(block: Buffer, deflated: Buffer): Buffer {
  if (MARK.length + deflated.length <= block.length + MAX_GROWTH) return Buffer.concat([MARK, deflated]);
  // zlib cuts what it cannot shrink into several stored blocks, each with a header. One final block holds it all.
  const header = Buffer.of(1, 0, 0, 0, 0);
  header.writeUInt16LE(block.length, 1);
  header.writeUInt16LE(block.length ^ 0xffff, 3);
  return Buffer.concat([MARK, header, block]);
}

/** Puts a block's header and data at the start of `target`, and gives their size. */
export function writeMszipBlock(target: Buffer, block: Buffer, deflated: Buffer): number {
  const packed = mszipData(block, deflated);
  target.writeUInt32LE(blockChecksum(packed, block.length), BLOCK.checksum);
  target.writeUInt16LE(packed.length, BLOCK.packedSize);
  target.writeUInt16LE(block.length, BLOCK.size);
  copyShared(packed, target, BLOCK.length);
  return BLOCK.length + packed.length;
}
