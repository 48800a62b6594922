/** Instances of the WebAssembly module, each with a memory of fixed size. */
import { MiB } from '../../quantities.js';
import { compile, fixedMemory, link } from '../../webassembly.js';
import { KERNELS_BASE64 } from './kernel-bytes.js';

interface Address {
  readonly value: number;
}

/** The exports of kernels/index.ts, where each is described. */
interface KernelExports {
  readonly FREE_MEMORY: Address;
  readonly PROGRAM: Address;
  readonly PAGE_FLAGS: Address;
  readonly STEP_FLIPS: Address;
  readonly MOST_PAGES: Address;
  isErased(start: number, length: number): number;
  byteSum(start: number, length: number): number;
  checksums(start: number, length: number): number;
  lastSum(): number;
  copyPages(to: number, toStride: number, from: number, fromStride: number, size: number, count: number): void;
  erasePages(start: number, stride: number, size: number, count: number): void;
  sumMarks(
    ends: number,
    count: number,
    weights: number,
    sums: number,
    table: number,
    hashShift: number,
    shadowed: number,
  ): number;
  setFormat(): void;
  encodePages(start: number, count: number): void;
  correctPages(start: number, count: number): void;
  rearrangePages(start: number, count: number, toPlain: number): void;
}

export interface Kernels {
  readonly exports: KernelExports;
  /** The whole memory. It cannot grow, so views of it stay valid. */
  readonly memory: Buffer;
  /** Views of PAGE_FLAGS and STEP_FLIPS. Reading an exported address is a slow call, which small blocks would feel. */
  readonly pageFlags: Uint8Array;
  readonly stepFlips: Int8Array;
}

/** More than the kernels' tables take. */
const TABLE_ROOM = 18 * MiB;

let compiled: object | undefined;
const instances = new Map<ArrayBufferLike, Kernels>();

/** A new instance with at least `room` bytes from FREE_MEMORY on. Only the pages in use become resident. */
export function instantiate(room: number): Kernels {
  compiled ??= compile(Buffer.from(KERNELS_BASE64, 'base64'));
  const memory = fixedMemory(TABLE_ROOM + room);
  const exports = link<KernelExports>(compiled, { env: { memory } });
  const kernels = {
    exports,
    memory: Buffer.from(memory.buffer),
    pageFlags: new Uint8Array(memory.buffer, exports.PAGE_FLAGS.value, exports.MOST_PAGES.value),
    stepFlips: new Int8Array(memory.buffer, exports.STEP_FLIPS.value),
  };
  instances.set(memory.buffer, kernels);
  return kernels;
}

export const isAllocated = (bytes: Uint8Array): boolean => instances.has(bytes.buffer);

/** The instance that sees these bytes, at their `byteOffset`. */
export function kernelsOf(bytes: ArrayBufferView): Kernels {
  const kernels = instances.get(bytes.buffer);
  if (!kernels) throw new TypeError('The buffer must come from allocate().');
  return kernels;
}
