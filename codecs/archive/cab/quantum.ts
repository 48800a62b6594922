/** Quantum: LZ77 under an arithmetic coder. The coder starts afresh in each block; the models and history carry on. */
import { inputError } from '../../../errors.js';
import { checkWindow, copyMatch, History, slotBases } from './history.js';
import type { BlockDecoder } from './layout.js';
import { QuantumModel } from './quantum-model.js';

/** Selectors 0 to 3 pick a quarter of the byte values. Then come matches of 3 bytes, of 4, and of 5 or more. */
const LITERAL_SELECTORS = 4;
const LITERALS_PER_SELECTOR = 64;
const SHORTEST_MATCH = 3;
const LONG_MATCH = 5;
const MOST_DISTANCE_SLOTS = [24, 36, 42];

const DISTANCE_BITS = Uint8Array.from({ length: 42 }, (_, slot) => Math.max((slot >> 1) - 1, 0));
const DISTANCE_BASES = slotBases(DISTANCE_BITS);
const LENGTH_BITS = Uint8Array.from({ length: 27 }, (_, slot) => (slot === 26 ? 0 : Math.max(slot - 2, 0) >> 2));
const LENGTH_BASES = slotBases(LENGTH_BITS);

const CODE_BITS = 16;
const HALF = 0x8000;
const QUARTER = 0x4000;

function quantumError(cause: string): Error {
  return inputError(`the Quantum data is damaged: ${cause}.`);
}

/** A 16-bit arithmetic decoder. Plain bits lie between its own, at the point that it has read up to. */
class ArithmeticDecoder {
  readonly #packed: Buffer;
  #position = 0;
  #low = 0;
  #range = 2 * HALF;
  /** The code's distance above `#low`, which is always less than `#range`. */
  #code: number;

  constructor(packed: Buffer) {
    this.#packed = packed;
    this.#code = this.takeBits(CODE_BITS);
  }

  takeBits(count: number): number {
    let value = 0;
    for (const end = this.#position + count; this.#position < end; this.#position++) {
      value = (value << 1) | (((this.#packed[this.#position >> 3] ?? 0) >> (~this.#position & 7)) & 1);
    }
    // The decoder looks ahead by one code, which the encoder need not have written.
    if (this.#position > this.#packed.length * 8 + CODE_BITS) throw quantumError('it ends early');
    return value;
  }

  takeSymbol(model: QuantumModel): number {
    const { sums } = model;
    const total = sums[0]!;
    const share = Math.floor(((this.#code + 1) * total - 1) / this.#range);
    let rank = 0;
    while (sums[rank + 1]! > share) rank++;
    const bottom = Math.floor((sums[rank + 1]! * this.#range) / total);
    let range = Math.floor((sums[rank]! * this.#range) / total) - bottom;
    let low = this.#low + bottom;

    // The interval doubles for as long as it lies within the lower, the upper or the middle half.
    let doublings = 0;
    for (; ; doublings++) {
      if (low >= HALF) low -= HALF;
      else if (low + range > HALF) {
        if (low < QUARTER || low + range > HALF + QUARTER) break;
        low -= QUARTER;
      }
      low *= 2;
      range *= 2;
    }
    this.#low = low;
    this.#range = range;
    this.#code = ((this.#code - bottom) << doublings) | this.takeBits(doublings);

    const symbol = model.symbols[rank]!;
    model.count(rank);
    return symbol;
  }

  takeNumber(slots: QuantumModel, bases: Int32Array, extraBits: Uint8Array): number {
    const slot = this.takeSymbol(slots);
    return bases[slot]! + this.takeBits(extraBits[slot]!);
  }
}

export class QuantumDecoder implements BlockDecoder {
  readonly #history: History;
  readonly #selectors = new QuantumModel(LITERAL_SELECTORS + MOST_DISTANCE_SLOTS.length);
  readonly #literals = Array.from({ length: LITERAL_SELECTORS }, () => new QuantumModel(LITERALS_PER_SELECTOR));
  readonly #lengths = new QuantumModel(LENGTH_BITS.length);
  readonly #distances: readonly QuantumModel[];

  constructor(windowBits: number) {
    checkWindow('Quantum', windowBits, 10, 21);
    this.#history = new History(windowBits);
    this.#distances = MOST_DISTANCE_SLOTS.map((most) => new QuantumModel(Math.min(most, 2 * windowBits)));
  }

  decode(packed: Buffer, size: number): Buffer {
    const coder = new ArithmeticDecoder(packed);
    const { bytes, view } = this.#history;
    const start = this.#history.append(size);
    const end = start + size;
    for (let at = start; at < end;) {
      const selector = coder.takeSymbol(this.#selectors);
      if (selector < LITERAL_SELECTORS) {
        bytes[at++] = selector * LITERALS_PER_SELECTOR + coder.takeSymbol(this.#literals[selector]!);
        continue;
      }
      const kind = selector - LITERAL_SELECTORS;
      let length = SHORTEST_MATCH + kind;
      if (length === LONG_MATCH) length += coder.takeNumber(this.#lengths, LENGTH_BASES, LENGTH_BITS);
      const distance = 1 + coder.takeNumber(this.#distances[kind]!, DISTANCE_BASES, DISTANCE_BITS);
      if (distance > at) throw quantumError('a match starts before the data does');
      if (at + length > end) throw quantumError('a match runs past the end of its block');
      copyMatch(view, at, distance, length);
      at += length;
    }
    return bytes.subarray(start, end);
  }
}
