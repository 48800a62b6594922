/**
 * Finds the stored bits that follow a step's Hamming parities. A column holds one bit of the page for every sampled
 * page, so that one XOR of columns works on all pages at once.
 */
import { series } from './bits.js';
import type { Sample } from './sample.js';

export type Column = Int32Array;

export interface Columns {
  readonly pages: number;
  readonly all: Column;
  /** Positions count in `msb` order. */
  at(position: number): Column;
}

/** A stored bit of a Hamming code. */
export interface TableBit {
  /** As in a descriptor: O or E with an address bit, or a dash. */
  readonly name: string;
  readonly position: number;
  readonly isInverted: boolean;
}

/** A chance match of all bits is out of the question in so many pages, and so is a mix-up of two. */
export const LEAST_PAGES = 24;
/** The highest address bit of the longest step. */
const TOP_ADDRESS_BIT = 13;

export function columnsOf({ pages, rawSize }: Sample): Columns {
  const words = Math.ceil(pages.length / 32);
  const cells = new Int32Array(8 * rawSize * words);
  const all = new Int32Array(words);
  pages.forEach(({ bytes }, page) => {
    all[page >> 5]! |= 1 << page;
    for (let at = 0, cell = page >> 5; at < rawSize; at++) {
      for (let bit = 7; bit >= 0; bit--, cell += words) cells[cell]! |= ((bytes[at]! >> bit) & 1) << page;
    }
  });
  return { pages: pages.length, all, at: (position) => cells.subarray(position * words, (position + 1) * words) };
}

function countOnes(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** The number of pages, out of `among`, in which two columns differ. */
function distance(a: Column, b: Column, among: Column): number {
  let count = 0;
  for (let word = 0; word < among.length; word++) count += countOnes((a[word]! ^ b[word]!) & among[word]!);
  return count;
}

const sizeOf = (pages: Column): number => pages.reduce((sum, word) => sum + countOnes(word), 0);

/** Whether a column follows another in nearly all the pages, and if so whether inverted. */
export function inversion(a: Column, b: Column, among: Column, share = 0.97): boolean | undefined {
  const differing = distance(a, b, among) / sizeOf(among);
  if (differing >= share) return true;
  return 1 - differing >= share ? false : undefined;
}

/** Every parity of the bits at these positions by name, which are 2^k. Those past the step's addresses are left out. */
export function paritiesOf(columns: Columns, cover: readonly number[]): { named: Map<string, Column>; total: Column } {
  const words = columns.all.length;
  const addressBits = Math.ceil(Math.log2(cover.length));
  const cells = new Int32Array(words << addressBits);
  cover.forEach((position, index) => cells.set(columns.at(position), (index ^ 7) * words));
  const odd: Column[] = [];
  // The upper half is the bits whose top address bit is set. Folding it onto the lower half drops that address bit.
  for (let k = addressBits - 1; k >= 0; k--) {
    const half = words << k;
    const sum = (odd[k] = new Int32Array(words));
    for (let cell = 0; cell < half; cell++) {
      sum[cell % words]! ^= cells[half + cell]!;
      cells[cell]! ^= cells[half + cell]!;
    }
  }
  const total = cells.slice(0, words);
  const named = new Map<string, Column>();
  odd.forEach((sum, k) => {
    named.set(`O${k}`, sum);
    named.set(
      `E${k}`,
      sum.map((word, index) => word ^ total[index]!),
    );
  });
  return { named, total };
}

interface Candidate {
  readonly position: number;
  readonly column: Column;
}

/** The candidate that follows a parity best, with its misses and its lead over the next. */
function closest(
  parity: Column,
  candidates: readonly Candidate[],
  among: Column,
): Candidate & { isInverted: boolean; misses: number; lead: number } {
  const size = sizeOf(among);
  let [best, isInverted, misses, nextMisses] = [candidates[0]!, false, Infinity, Infinity];
  for (const candidate of candidates) {
    const differing = distance(parity, candidate.column, among);
    const own = Math.min(differing, size - differing);
    nextMisses = Math.min(nextMisses, Math.max(own, misses));
    if (own < misses) [best, isInverted, misses] = [candidate, own < differing, own];
  }
  return { ...best, isInverted, misses, lead: nextMisses - misses };
}

/** The bits that repeat the parity of the whole step. They are the E of address bits that a longer step would have. */
function totalBits(total: Column, addressBits: number, candidates: readonly Candidate[], clean: Column): TableBit[] {
  const copies = candidates.flatMap(({ position, column }) => {
    const isInverted = inversion(total, column, clean);
    return isInverted === undefined ? [] : [{ position, isInverted }];
  });
  const kept = copies.slice(0, TOP_ADDRESS_BIT + 1 - addressBits);
  return kept.map((bit, index) => ({ ...bit, name: `E${addressBits + kept.length - 1 - index}` }));
}

/** The stored bits, in the bytes of `zone`, of every parity of `cover`. */
export function matchParities(
  columns: Columns,
  cover: readonly number[],
  zone: readonly number[],
): TableBit[] | undefined {
  const zeros = new Int32Array(columns.all.length);
  const candidates = zone
    .flatMap((byte) => series(8 * byte, 8 * byte + 8))
    .map((position) => ({ position, column: columns.at(position) }))
    .filter(({ column }) => inversion(column, zeros, columns.all, 0.95) === undefined);
  const { named, total } = paritiesOf(columns, cover);
  if (candidates.length < named.size) return undefined;

  // Flips blur the likeness, so the first choices are partly wrong. Pages that agree with most of them give better ones.
  const parities = [...named.values()];
  let clean = columns.all;
  for (const allowed of [parities.length / 4, parities.length / 8, 0]) {
    const choices = parities.map((parity) => closest(parity, candidates, clean));
    clean = new Int32Array(zeros.length);
    for (let page = 0; page < columns.pages; page++) {
      const wrong = choices.filter(
        ({ column, isInverted }, i) => (((column[page >> 5]! ^ parities[i]![page >> 5]!) >> page) & 1) !== +isInverted,
      );
      if (wrong.length <= allowed) clean[page >> 5]! |= 1 << page;
    }
    if (sizeOf(clean) < LEAST_PAGES) return undefined;
  }
  const bits = [...named].map(([name, parity]) => ({ name, ...closest(parity, candidates, clean) }));
  const positions = new Set(bits.map(({ position }) => position));
  if (positions.size < bits.length || bits.some(({ misses, lead }) => misses > 0 || lead < 2)) return undefined;
  const others = candidates.filter(({ position }) => !positions.has(position));
  return [...bits, ...totalBits(total, named.size / 2, others, clean)];
}
