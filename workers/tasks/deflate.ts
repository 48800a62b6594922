/** Turns a stretch of a cabinet's folder into MSZIP blocks. Each depends only on the input before it, so any thread can. */
import { promisify } from 'node:util';
import { deflateRaw, deflateRawSync } from 'node:zlib';
import { BLOCK_SIZE } from '../../codecs/archive/cab/layout.js';
import { writeMszipBlock } from '../../codecs/archive/cab/mszip.js';
import { DEFLATE_LEVEL } from '../../codecs/archive/contract.js';
import { release } from '../../codecs/release.js';
import { KiB } from '../../quantities.js';

export interface DeflateTask {
  /** The block before the stretch, if there is one, and then the stretch. */
  readonly plain: Uint8Array;
  readonly isFirst: boolean;
  readonly packed: Uint8Array;
  /** zlib's own threads cost nothing to start, so a job too small for workers can have them. */
  readonly usesZlibThreads: boolean;
}

const asBuffer = ({ buffer, byteOffset, length }: Uint8Array): Buffer => Buffer.from(buffer, byteOffset, length);

/** Gives how much of `packed` is filled. */
export async function run(task: DeflateTask): Promise<number> {
  const [plain, packed] = [asBuffer(task.plain), asBuffer(task.packed)];
  const deflate = task.usesZlibThreads ? promisify(deflateRaw) : deflateRawSync;
  const blocks: Buffer[] = [];
  const results: (Buffer | Promise<Buffer>)[] = [];
  for (let start = task.isFirst ? 0 : BLOCK_SIZE; start < plain.length; start += BLOCK_SIZE) {
    const dictionary = start > 0 ? plain.subarray(start - BLOCK_SIZE, start) : undefined;
    blocks.push(plain.subarray(start, start + BLOCK_SIZE));
    // With room for all of its output, a block takes one trip to its thread.
    results.push(deflate(blocks.at(-1)!, { level: DEFLATE_LEVEL, dictionary, chunkSize: BLOCK_SIZE + KiB }));
  }
  let filled = 0;
  for (const [index, deflated] of (await Promise.all(results.map(async (result) => result))).entries()) {
    filled += writeMszipBlock(packed.subarray(filled), blocks[index]!, deflated);
    release(deflated);
  }
  return filled;
}
