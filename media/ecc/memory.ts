/** Buffers that the kernels can work on in place, and scans of them. */
import { alignUp, GiB, MiB } from '../../quantities.js';
import { instantiate, kernelsOf } from './instance.js';

const ALIGNMENT = 4096;
/** The kernels load whole vectors, which may reach past the end of a buffer. */
const END_MARGIN = 64;
/** Memory comes in pieces, because reserving 64 MiB sets off a full garbage collection, which small jobs would feel. */
const PIECE = 24 * MiB;

/** What is left of the newest piece. */
let free: Buffer | undefined;

/** Zeroed bytes in this thread's WebAssembly memory. They never move and are never freed, so reuse them. */
export function allocate(bytes: number): Buffer {
  if (!Number.isInteger(bytes) || bytes < 0 || bytes > GiB) throw new RangeError(`Cannot allocate ${bytes} bytes.`);
  const size = alignUp(bytes, ALIGNMENT);
  if (!free || free.length < size + END_MARGIN) {
    const { exports, memory } = instantiate(Math.max(size, PIECE));
    free = memory.subarray(alignUp(exports.FREE_MEMORY.value, ALIGNMENT));
  }
  const buffer = free.subarray(0, bytes);
  free = free.subarray(size);
  return buffer;
}

/** Whether every byte of an allocated buffer, or of a part of one, is 0xFF. */
export function isErased(bytes: Buffer): boolean {
  return kernelsOf(bytes).exports.isErased(bytes.byteOffset, bytes.length) !== 0;
}

/** The exact sum of the bytes of an allocated buffer, or of a part of one. */
export function byteSum(bytes: Buffer): number {
  return kernelsOf(bytes).exports.byteSum(bytes.byteOffset, bytes.length);
}

/** The CRC-32 and the exact byte sum of an allocated buffer, or of a part of one. */
export function checksumsOf(bytes: Buffer): { crc: number; sum: number } {
  const { exports } = kernelsOf(bytes);
  return { crc: exports.checksums(bytes.byteOffset, bytes.length) >>> 0, sum: exports.lastSum() };
}
