import { MAX_BLOCK_SIZE, MAX_RAW_BLOCK_SIZE } from '../media/hardware/chip.js';
import { DIRECT_ALIGNMENT } from '../media/image/direct-io.js';
import { allocate } from '../media/ecc/memory.js';

export const RING_SIZE = MAX_RAW_BLOCK_SIZE + 2 * DIRECT_ALIGNMENT;

const SIZES = {
  /** A block as read from an image. */
  input: MAX_RAW_BLOCK_SIZE,
  /** Blocks on their way from the disk: for each of two tasks, and for the other side of a comparison. */
  ring: RING_SIZE,
  secondRing: RING_SIZE,
  otherRing: RING_SIZE,
  data: MAX_BLOCK_SIZE,
  /** A dump's block, while it is looked at closely. */
  surveyed: MAX_RAW_BLOCK_SIZE,
  /** A copy to rearrange, which no function keeps past its own end. */
  plain: MAX_RAW_BLOCK_SIZE,
  /** The second block of a comparison. */
  otherRaw: MAX_RAW_BLOCK_SIZE,
  otherData: MAX_BLOCK_SIZE,
};

export type BufferName = keyof typeof SIZES;

let buffers: Record<BufferName, Buffer> | undefined;

/** In one piece, so that pages can be copied between them within one memory. */
function allocateAll(): Record<BufferName, Buffer> {
  const memory = allocate(Object.values(SIZES).reduce((total, size) => total + size, 0));
  let end = 0;
  return Object.fromEntries(
    Object.entries(SIZES).map(([name, size]) => [name, memory.subarray(end, (end += size))]),
  ) as Record<BufferName, Buffer>;
}

/**
 * One of this thread's fixed buffers in WebAssembly memory. Only the part that is used becomes resident.
 * They are shared by everything on the thread, so, the rings apart, their contents do not survive an `await`.
 */
export function buffer(name: BufferName, length: number): Buffer {
  return (buffers ??= allocateAll())[name].subarray(0, length);
}
