import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { KiB } from '../quantities.js';

/** Less is not worth the call. */
const LEAST = 32 * KiB;

let nowhere: MessagePort | undefined;

/**
 * Frees the memory behind `bytes` at once, and empties every view of it. zlib gives each chunk new memory, of which the
 * garbage collector would let some 64 MiB gather. Node 20 has no call for this, but a closed port drops what it is given.
 */
export function release(bytes: Uint8Array): void {
  if (bytes.buffer.byteLength < LEAST) return;
  if (!nowhere) (nowhere = new MessageChannel().port1).close();
  try {
    nowhere.postMessage(undefined, [bytes.buffer as ArrayBuffer]);
  } catch {
    // Node refuses to give away the pool that its small buffers share.
  }
}

/** The chunks of a zlib stream, each valid until the next is taken. zlib fills one piece of memory after another. */
export async function* releasing(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    yield chunk;
    if (chunk.byteOffset + chunk.length === chunk.buffer.byteLength) release(chunk);
  }
}
