/**
 * Finds BCH codewords in the difference of two pages, where masks and constant bytes have cancelled.
 *
 * sums[i] adds up bit(k) * alpha^(-jk) over k < i, for j = 1 in its low half and j = 3 in its high half. A piece is a
 * codeword if the sums at its ends are equal. Two pieces are one if the first's sum, moved across the gap, equals the
 * second's. Chance does that once in 2^26 tries, so each match is then put to the higher syndromes.
 */
import { kernelsOf } from '../instance.js';
import { allocate } from '../memory.js';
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

/** The set bits of a difference, which are the same under every polynomial. */
interface Marks {
  /** 0, and then the positions that follow a set bit. */
  readonly ends: Int32Array;
  /** For each position, the set bits before it. */
  readonly ranks: Int32Array;
}

const knownMarks = new WeakMap<Uint8Array, Marks>();

function marksOf(bits: Uint8Array): Marks {
  if (knownMarks.has(bits)) return knownMarks.get(bits)!;
  const [ends, ranks] = [new Int32Array(bits.length + 2), new Int32Array(bits.length + 1)];
  let count = 0;
  for (let at = 0; at < bits.length; at++) {
    ends[count + 1] = at + 1;
    ranks[at + 1] = count += bits[at]!;
  }
  return knownMarks.set(bits, { ends: ends.subarray(0, count + 1), ranks }).get(bits)!;
}

/** As in the kernel. */
const HASH = 0x9e3779b1 | 0;
/** More than the bits of any raw page, and than the entries of its table. */
const MOST = { bits: 2 ** 17, entries: 2 ** 20 };

/** What the kernel works on. One `find` has it at a time. */
let arrays: Record<'ends' | 'weights' | 'sums' | 'shadowed' | 'table', Int32Array> | undefined;

function kernelArrays(): NonNullable<typeof arrays> {
  const { buffer, byteOffset } = allocate(4 * (4 * MOST.bits + MOST.entries));
  const part = (index: number, length = MOST.bits): Int32Array =>
    new Int32Array(buffer, byteOffset + 4 * index * MOST.bits, length);
  return { ends: part(0), weights: part(1), sums: part(2), shadowed: part(3), table: part(4, MOST.entries) };
}

/** The buffers of a search on pages of one size. */
export class CodewordFinder {
  /** What a set bit at each position adds to the sums. */
  readonly weights: Int32Array;
  /** The work of all calls since this was last read. */
  private spent = 0;
  /** At each mark. */
  private readonly sums = (arrays ??= kernelArrays()).sums;
  /** By the hash of its sum, the last such mark. It is never cleared, so each entry must be checked. */
  private readonly table = arrays!.table;
  /** By sum, the last of the few marks whose entry a later one has taken. */
  private readonly shadowed = new Map<number, number>();
  private readonly hashShift: number;
  private field!: Field;

  constructor(rawSize: number) {
    this.weights = new Int32Array(8 * rawSize);
    this.hashShift = Math.clz32(64 * rawSize);
  }

  use(field: Field): void {
    const { exp, n } = field;
    const { weights } = this;
    const period = Math.min(n, weights.length);
    for (let at = 0, third = 0; at < period; at++) {
      weights[at] = exp[n - at]! | (exp[third]! << 16);
      third += third < 3 ? n - 3 : -3;
    }
    for (let at = period; at < weights.length; at += period) weights.copyWithin(at, 0, period);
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
    const marks = marksOf(bits);
    const spans = this.wholeSpans(marks);
    for (const head of heads) this.addTails(marks, head, spans);
    for (const gap of gaps) this.addLeaps(marks, gap, spans);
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

  /** Fills the sums and the table, and gives the marks that are not in that. */
  private addUp(marks: Marks): Int32Array {
    const { ends, weights, sums, table, shadowed } = arrays!;
    ends.set(marks.ends);
    weights.set(this.weights);
    const count = kernelsOf(sums).exports.sumMarks(
      ends.byteOffset,
      marks.ends.length,
      weights.byteOffset,
      sums.byteOffset,
      table.byteOffset,
      this.hashShift,
      shadowed.byteOffset,
    );
    return shadowed.subarray(0, count);
  }

  private wholeSpans(marks: Marks): Span[] {
    const { ends } = marks;
    const { sums, table, shadowed, hashShift } = this;
    const spans: Span[] = [];
    const add = (first: number, last: number): unknown =>
      spans.push({ start: ends[first]!, joint: ends[last]!, resume: ends[last]!, end: ends[last]! });
    shadowed.clear();
    for (const index of this.addUp(marks)) {
      const sum = sums[index]!;
      if (shadowed.has(sum)) add(shadowed.get(sum)!, index);
      shadowed.set(sum, index);
    }
    shadowed.forEach((index, sum) => {
      const last = table[Math.imul(sum, HASH) >>> hashShift]!;
      if (sums[last] === sum) add(index, last);
    });
    return spans.sort((a, b) => a.end - b.end);
  }

  /** The last position at which the sums take this value, or -1. */
  private lastWith({ ends }: Marks, sum: number): number {
    const { sums, hashShift } = this;
    const hash = Math.imul(sum, HASH) >>> hashShift;
    const index = this.table[hash]!;
    if (Math.imul(sums[index]!, HASH) >>> hashShift !== hash || index >= ends.length) return -1;
    const mark = sums[index] === sum ? index : this.shadowed.get(sum);
    return mark === undefined ? -1 : ends[mark]!;
  }

  private addTails(marks: Marks, { start, joint, from, to, stride }: Head, spans: Span[]): void {
    const { sums } = this;
    const { ranks } = marks;
    const { exp, log, n } = this.field;
    const head = sums[ranks[joint]!]! ^ sums[ranks[start]!]!;
    if (head === 0 || joint - start >= n) return;
    // The head's sum, with its bits moved up to `resume`. Its halves go down by one power and by three for each place.
    const [low, high] = [head & 0xffff, head >> 16];
    const keep = (low ? 0xffff : 0) | (high ? ~0xffff : 0);
    const distance = n - ((from - joint) % n);
    let [first, third] = [(log[low]! + distance) % n, (log[high]! + 3 * distance) % n];
    for (let resume = from; resume < to; resume += stride) {
      const sum = sums[ranks[resume]!]! ^ ((exp[first]! | (exp[third]! << 16)) & keep);
      const end = this.lastWith(marks, sum);
      if (end > resume && resume > joint) spans.push({ start, joint, resume, end });
      first += first < stride ? n - stride : -stride;
      third += third < 3 * stride ? n - 3 * stride : -3 * stride;
    }
    this.spent += 20 + (20 * (to - from)) / stride;
  }

  private addLeaps(marks: Marks, [joint, resume]: Range, spans: Span[]): void {
    const { sums } = this;
    const { ends, ranks } = marks;
    const { exp, log, n } = this.field;
    const last = Math.min(ranks.length - 1, resume + n);
    const [atJoint, atResume, distance] = [sums[ranks[joint]!]!, sums[ranks[resume]!]!, resume - joint];
    for (let index = ranks[resume]! + 1; index <= ranks[last]!; index++) {
      const tail = sums[index]! ^ atResume;
      const low = tail & 0xffff;
      const high = tail >> 16;
      // The tail's sum, with its bits moved back across the gap.
      const sum = atJoint ^ ((low && exp[log[low]! + distance]!) | ((high && exp[log[high]! + 3 * distance]!) << 16));
      const start = tail === 0 ? -1 : this.lastWith(marks, sum);
      if (start >= 0 && start < joint) spans.push({ start, joint, resume, end: ends[index]! });
    }
    this.spent += 15 * (last - resume);
  }
}
