// A plain Quantum compressor, because no free tool has one. The tests have cabextract check its output.
import { BLOCK_SIZE, METHODS } from '../../dist/codecs/archive/cab/layout.js';
import { QuantumModel } from '../../dist/codecs/archive/cab/quantum-model.js';
import { matchFinder, toSlot } from './match-finder.js';

const MAX_MATCH = 259;
/** How far the decoder has read beyond the bits that it has used. */
const LOOKAHEAD = 16;

const distanceBits = (slot) => (slot < 4 ? 0 : (slot - 2) >> 1);
const lengthBits = (slot) => (slot < 6 || slot === 26 ? 0 : (slot - 2) >> 2);

class ArithmeticEncoder {
  #low = 0;
  #high = 0xffff;
  #bits = [];
  #undecided = 0;
  /** Plain bits, by the number of coded bits that come before them. */
  #plain = new Map();

  #emit(bit) {
    this.#bits.push(bit);
    for (; this.#undecided > 0; this.#undecided--) this.#bits.push(1 - bit);
  }

  symbol(model, symbol) {
    const rank = model.symbols.indexOf(symbol);
    const scaled = (sum) => this.#low + Math.floor((sum * (this.#high - this.#low + 1)) / model.sums[0]);
    [this.#low, this.#high] = [scaled(model.sums[rank + 1]), scaled(model.sums[rank]) - 1];
    model.count(rank);
    for (;;) {
      const base = [0, 0x8000, 0x4000].find((start) => this.#low >= start && this.#high < start + 0x8000);
      if (base === undefined) return;
      if (base === 0x4000) this.#undecided++;
      else this.#emit(base >> 15);
      [this.#low, this.#high] = [(this.#low - base) * 2, (this.#high - base) * 2 + 1];
    }
  }

  number(model, { slot, rest, bits }) {
    this.symbol(model, slot);
    const place = this.#bits.length + this.#undecided + LOOKAHEAD;
    const digits = Array.from({ length: bits }, (_, index) => (rest >> (bits - 1 - index)) & 1);
    this.#plain.set(place, [...(this.#plain.get(place) ?? []), ...digits]);
  }

  finish() {
    for (let bit = LOOKAHEAD - 1; bit >= 0; bit--) this.#emit((this.#low >> bit) & 1);
    const bits = this.#bits.flatMap((bit, index) => [bit, ...(this.#plain.get(index + 1) ?? [])]);
    const packed = Buffer.alloc(Math.ceil(bits.length / 8));
    bits.forEach((bit, index) => (packed[index >> 3] |= bit << (~index & 7)));
    return packed;
  }
}

/** Gives a folder for `buildCabinet`. */
export function quantumFolder(bytes, windowBits = 18) {
  const selectors = new QuantumModel(7);
  const literals = [0, 1, 2, 3].map(() => new QuantumModel(64));
  const distances = [24, 36, 42].map((most) => new QuantumModel(Math.min(most, 2 * windowBits)));
  const lengths = new QuantumModel(27);
  const findMatch = matchFinder(bytes, 2 ** windowBits);
  const blocks = [];
  for (let start = 0; start < bytes.length; start += BLOCK_SIZE) {
    const end = Math.min(start + BLOCK_SIZE, bytes.length);
    const coder = new ArithmeticEncoder();
    for (let at = start; at < end;) {
      const { length, distance } = findMatch(at, Math.min(MAX_MATCH, end - at));
      const kind = Math.min(length - 3, 2);
      const place = toSlot(distance - 1, distanceBits);
      if (length === 0 || place.slot >= distances[kind].symbols.length) {
        coder.symbol(selectors, bytes[at] >> 6);
        coder.symbol(literals[bytes[at] >> 6], bytes[at++] & 63);
        continue;
      }
      coder.symbol(selectors, 4 + kind);
      if (kind === 2) coder.number(lengths, toSlot(length - 5, lengthBits));
      coder.number(distances[kind], place);
      at += length;
    }
    blocks.push({ packed: coder.finish(), size: end - start });
  }
  return { compression: METHODS.quantum | (windowBits << 8), blocks };
}
