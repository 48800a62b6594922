import { MAX_BLOCK_SIZE, MAX_RAW_BLOCK_SIZE } from '../media/hardware/chip.js';
import { DIRECT_ALIGNMENT } from '../media/image/direct-io.js';
import { allocate } from '../media/ecc/memory.js';

export const RING_SIZE = MAX_RAW_BLOCK_SIZE + 2 * DIRECT_ALIGNMENT;

const SIZES = {
  /** A block as read from an image. */
  input: MAX_RAW_BLOCK_SIZE,
  /** Blocks on their way from the disk. Only tasks use it, and only one of those runs at a time. */
  ring: RING_SIZE,
  data: MAX_BLOCK_SIZE,
  /** The second block of a comparison. */
  otherRaw: MAX_RAW_BLOCK_SIZE,
  otherData: MAX_BLOCK_SIZE,
};

type Name = keyof typeof SIZES;

let buffers: Record<Name, Buffer> | undefined;

/** In one piece, so that pages can be copied between them within one memory. */
function allocateAll(): Record<Name, Buffer> {
  const memory = allocate(Object.values(SIZES).reduce((total, size) => total + size, 0));
  let end = 0;
  return Object.fromEntries(
    Object.entries(SIZES).map(([name, size]) => [name, memory.subarray(end, (end += size))]),
  ) as Record<Name, Buffer>;
}

/**
 * One of this thread's fixed buffers in WebAssembly memory. Only the part that is used becomes resident.
 * They are shared by everything on the thread, so, the ring apart, their contents do not survive an `await`.
 */
export function buffer(name: Name, length: number): Buffer {
  return (buffers ??= allocateAll())[name].subarray(0, length);
}
