/**
 * Finds BCH codewords in the difference of two pages, where masks and constant bytes have cancelled.
 *
 * sums[i] adds up bit(k) * alpha^(-jk) over k < i, for j = 1 in its low half and j = 3 in its high half. A piece is a
 * codeword if the sums at its ends are equal. Two pieces are one if the first's sum, moved across the gap, equals the
 * second's. Chance does that once in 2^26 tries, so each match is then put to the higher syndromes.
 */
import { type Range, series } from './bits.js';
import { type Field, minimalPolynomial } from './field.js';

/** The bits from `start` to `end`, less those from `joint` to `resume`. In one piece, those two are equal. */
export interface Span {
  readonly start: number;
  readonly joint: number;
  readonly resume: number;
  readonly end: number;
}

export interface Codeword extends Span {
  readonly t: number;
}

/** A guess at a first piece, and at the places where the second may begin. */
export interface Head {
  readonly start: number;
  readonly joint: number;
  readonly from: number;
  readonly to: number;
  readonly stride: number;
}

export interface Guesses {
  readonly heads: readonly Head[];
  /** Bits that a codeword may leap, wherever it starts. */
  readonly gaps: readonly Range[];
}

export const LEAST_T = 3;
const MOST_T = 72;

export const piecesOf = ({ start, joint, resume, end }: Span): Range[] =>
  joint === resume
    ? [[start, end]]
    : [
        [start, joint],
        [resume, end],
      ];

/** The number of successive odd powers of alpha^base that are roots of the span. */
function strength({ exp, n }: Field, bits: Uint8Array, { start, joint, resume, end }: Span, base = 1): number {
  for (let t = 0; t < MOST_T; t++) {
    const j = ((2 * t + 1) * base) % n;
    let syndrome = 0;
    for (let at = end, power = 0; at > start;) {
      if (at === resume) at = joint;
      syndrome ^= exp[power]! & -bits[--at]!;
      power += power + j >= n ? j - n : j;
    }
    if (syndrome !== 0) return t;
  }
  return MOST_T;
}

/**
 * A word with the roots a^1 to a^15 also has b, b^3 and b^5 for b = a^3, and so passes for one of a weaker code with
 * another polynomial. This gives the polynomial under which it is strongest.
 */
export function truePolynomial(field: Field, bits: Uint8Array, word: Codeword): number {
  const { n } = field;
  let best = { base: 1, t: word.t };
  for (let k = 3; k < 2 * MOST_T; k += 2) {
    // If alpha is a^k, then a is alpha^base, where k * base is 1 more than a multiple of n.
    const multiple = series(1, k).find((times) => (times * n + 1) % k === 0);
    if (multiple === undefined) continue;
    const base = (multiple * n + 1) / k;
    const t = strength(field, bits, word, base);
    if (t > best.t) best = { base, t };
  }
  return minimalPolynomial(field, best.base);
}

/** The buffers of a search on pages of one size. */
export class CodewordFinder {
  /** What a set bit at each position adds to the sums. */
  readonly weights: Int32Array;
  /** The work of all calls since this was last read. */
  private spent = 0;
  private readonly sums: Int32Array;
  /** The positions that follow a set bit. */
  private readonly marks: Int32Array;
  /** A hash table of the last mark at which the sums took each value, or -1. */
  private readonly table: Int32Array;
  private readonly hashShift: number;
  private field!: Field;

  constructor(rawSize: number) {
    this.weights = new Int32Array(8 * rawSize);
    this.sums = new Int32Array(8 * rawSize + 1);
    this.marks = new Int32Array(8 * rawSize + 1);
    this.hashShift = Math.clz32(16 * rawSize);
    this.table = new Int32Array(2 ** (32 - this.hashShift));
  }

  use(field: Field): void {
    const { exp, n } = field;
    const { weights } = this;
    for (let at = 0, first = 0, third = 0; at < weights.length; at++) {
      weights[at] = exp[first]! | (exp[third]! << 16);
      first += first < 1 ? n - 1 : -1;
      third += third < 3 ? n - 3 : -3;
    }
    this.field = field;
    this.spent += 3 * weights.length + 4 * n;
  }

  takeWork(): number {
    const { spent } = this;
    this.spent = 0;
    return spent;
  }

  /** Each begins and ends with a set bit, so the step that it belongs to may reach further. */
  find(bits: Uint8Array, { heads, gaps }: Guesses): Codeword[] {
    const spans = this.wholeSpans(bits);
    for (const head of heads) this.addTails(head, spans);
    for (const gap of gaps) this.addLeaps(bits, gap, spans);
    this.spent += 8 * bits.length;
    return spans.flatMap(({ start: earliest, joint, resume, end }) => {
      const start = bits.indexOf(1, earliest);
      const length = end - start - (resume - joint);
      if (length <= LEAST_T * this.field.m || length >= this.field.n) return [];
      const span = joint === resume ? { start, joint: end - 1, resume: end - 1, end } : { start, joint, resume, end };
      const t = strength(this.field, bits, span);
      this.spent += 3 * length * (t + 1);
      return t >= LEAST_T ? [{ ...span, t }] : [];
    });
  }

  private slotOf(sum: number): number {
    const { table, sums } = this;
    let slot = Math.imul(sum, 0x9e3779b1) >>> this.hashShift;
    while (table[slot]! >= 0 && sums[table[slot]!] !== sum) slot = (slot + 1) & (table.length - 1);
    return slot;
  }

  private wholeSpans(bits: Uint8Array): Span[] {
    const { sums, marks, weights, table } = this;
    let count = 1;
    for (let at = 0, sum = 0; at < bits.length; at++) {
      sum ^= weights[at]! & -bits[at]!;
      sums[at + 1] = sum;
      marks[count] = at + 1;
      count += bits[at]!;
    }
    table.fill(-1);
    const spans: Span[] = [];
    for (let index = 0; index < count; index++) {
      const end = marks[index]!;
      const slot = this.slotOf(sums[end]!);
      if (table[slot]! >= 0) spans.push({ start: table[slot]!, joint: end, resume: end, end });
      table[slot] = end;
    }
    return spans;
  }

  /** What a sum becomes when its bits lie `distance` places earlier, which is from 0 to n. */
  private moved(sum: number, distance: number): number {
    const { exp, log, n } = this.field;
    const [first, third] = [sum & 0xffff, sum >> 16];
    return (first && exp[log[first]! + distance]!) | ((third && exp[log[third]! + ((3 * distance) % n)]!) << 16);
  }

  private addTails({ start, joint, from, to, stride }: Head, spans: Span[]): void {
    const { sums, table } = this;
    const { n } = this.field;
    const sum = sums[joint]! ^ sums[start]!;
    if (sum === 0 || joint - start >= n) return;
    for (let resume = from; resume < to; resume += stride) {
      const end = table[this.slotOf(sums[resume]! ^ this.moved(sum, n - ((resume - joint) % n)))]!;
      if (end > resume && resume > joint) spans.push({ start, joint, resume, end });
    }
    this.spent += 20 + (20 * (to - from)) / stride;
  }

  private addLeaps(bits: Uint8Array, [joint, resume]: Range, spans: Span[]): void {
    const { sums, table } = this;
    const last = Math.min(bits.length, resume + this.field.n);
    for (let end = resume + 1; end <= last; end++) {
      const sum = sums[end]! ^ sums[resume]!;
      if (bits[end - 1] === 0 || sum === 0) continue;
      const start = table[this.slotOf(sums[joint]! ^ this.moved(sum, resume - joint))]!;
      if (start >= 0 && start < joint) spans.push({ start, joint, resume, end });
    }
    this.spent += 15 * (last - resume);
  }
}
