import { inputError } from '../../../errors.js';
import { KiB } from '../../../quantities.js';
import { BLOCK_SIZE } from './layout.js';

/** `copyMatch` moves whole words, so it may write this far past a match's end. */
const OVERSHOOT = 16;

export function checkWindow(method: string, windowBits: number, leastBits: number, mostBits: number): void {
  if (windowBits < leastBits || windowBits > mostBits) {
    throw inputError(`its ${method} window has ${windowBits} bits, but must have ${leastBits} to ${mostBits}.`);
  }
}

/** The output of an LZ77 decoder. It slides now and then instead of wrapping, so that no copy has to be split. */
export class History {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly #windowSize: number;
  #end = 0;

  constructor(windowBits: number) {
    // `**` would give a floating-point number, and make every position in the hot loops one.
    this.#windowSize = 1 << windowBits;
    // It need not be cleared, because the decoder refuses a match that starts before its output.
    this.bytes = Buffer.allocUnsafe(this.#windowSize + Math.max(this.#windowSize, 256 * KiB) + OVERSHOOT);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
  }

  /** Makes room for one block, and gives its position. Everything before that position is earlier output. */
  append(size: number): number {
    if (this.#end + BLOCK_SIZE + OVERSHOOT > this.bytes.length) {
      this.bytes.copyWithin(0, this.#end - this.#windowSize, this.#end);
      this.#end = this.#windowSize;
    }
    this.#end += size;
    return this.#end - size;
  }
}

/** Repeats the bytes that lie `distance` before `at`. A match may overlap its own output. */
export function copyMatch(view: DataView, at: number, distance: number, length: number): void {
  const end = at + length;
  let from = at - distance;
  if (distance < 4) {
    while (at < end) view.setUint8(at++, view.getUint8(from++));
    return;
  }
  do {
    view.setInt32(at, view.getInt32(from, true), true);
    view.setInt32(at + 4, view.getInt32(from + 4, true), true);
    at += 8;
    from += 8;
  } while (at < end);
}

/** Quantum codes a number as a slot and extra bits. Each slot starts where the one before it ends. */
export function slotBases(extraBits: Uint8Array): Int32Array {
  const bases = new Int32Array(extraBits.length);
  for (let slot = 1; slot < bases.length; slot++) bases[slot] = bases[slot - 1]! + (1 << extraBits[slot - 1]!);
  return bases;
}
