/** With the field and the order known, collects the steps of a page from the codewords of many pairs. */
import type { BitOrder } from '../descriptor.js';
import { type BchCode, makeBchCode, maskText, remainder, REMAINDER_COST_A_BIT } from './bch-code.js';
import { difference, gather, lengthOf, overlap, type Range, series, slice } from './bits.js';
import { type Codeword, CodewordFinder, piecesOf, type Span } from './codewords.js';
import type { Field } from './field.js';
import { allGuesses, repeatsOf } from './guesses.js';
import { type Pair, pairsOf, type Sample } from './sample.js';
import { judge } from './verdict.js';
import type { Work } from './work.js';

/** A step from its first to its last bit that varies. Steady bits in front may belong to it. */
export interface BchStep extends Span {
  readonly code: BchCode;
  /** A page in which the step has no flip. */
  readonly clean: Uint8Array;
  /** How many more are known. */
  readonly witnesses: number;
  /** The distances by which the gap can move on, through steady bytes, and lose none of them. The first is 0. */
  readonly slides: readonly number[];
}

export interface Lead {
  readonly field: Field;
  readonly order: BitOrder;
  /** The number of pairs after which, without any step, it is given up. */
  readonly patience: number;
}

/** A codeword was seen in the difference of these pages. */
export interface Sighting {
  readonly pair: Pair;
  readonly t: number;
}

/** Of a 2048-byte step with two flips on average, one pair in 55 is clean. */
const MOST_PAIRS = 500;
/** Gives a step without data its chance to be seen, before the others pass for the whole page. */
const LEAST_PAIRS = 6;
const VOTERS = 128;
const JUDGES = 48;
const TRIES_A_PLACE = 3;
const LONGEST_SLIDE = 8 * 32;

/**
 * The two pages may agree in a step's first and last bits, so its true ends lie somewhere in the zeros around their
 * codeword. Every other clean page votes for the ends at which it too differs from the first by a codeword.
 */
function* widen(
  sample: Sample,
  order: BitOrder,
  weights: Int32Array,
  { clean, word, room }: { clean: Uint8Array; word: Span; room: Span },
): Work<Span & { witnesses: number }> {
  const pieces = piecesOf(room);
  const reference = gather(clean, order, pieces);
  const lastStart = word.start - room.start;
  const firstEnd = reference.length - (room.end - word.end);
  const votes = new Uint16Array(reference.length + 1);
  const sums = new Int32Array(reference.length + 1);
  for (const { bytes } of sample.pages.slice(0, VOTERS)) {
    const bits = gather(bytes, order, pieces);
    for (let at = 0; at < bits.length; at++) sums[at + 1] = sums[at]! ^ (weights[at]! & -(bits[at]! ^ reference[at]!));
    const [starts, ends] = [new Set(sums.subarray(0, lastStart + 1)), new Set(sums.subarray(firstEnd))];
    for (let at = 0; at <= lastStart; at++) if (ends.has(sums[at]!)) votes[at]!++;
    for (let at = firstEnd; at < sums.length; at++) if (starts.has(sums[at]!)) votes[at]!++;
    yield 6 * bits.length + 60 * (lastStart + bits.length - firstEnd);
  }
  const most = (counts: Uint16Array): number => counts.reduce((a, b) => Math.max(a, b));
  const [forStart, forEnd] = [votes.subarray(0, lastStart + 1), votes.subarray(firstEnd)];
  const start = room.start + forStart.lastIndexOf(most(forStart));
  return { ...word, start, end: word.end + forEnd.indexOf(most(forEnd)), witnesses: most(forEnd) - 1 };
}

/** A codeword with the zeros around it, as far as no known step has them. */
function roomAround(word: Span, bits: Uint8Array, taken: readonly Range[]): Span {
  const isFree = (at: number): boolean => bits[at] === 0 && !overlap([[at, at + 1]], taken);
  let { start, end } = word;
  while (isFree(start - 1)) start--;
  // Parity is as good as random, so two pages never agree in more of it.
  while (isFree(end) && end < word.end + 32) end++;
  return { ...word, start, end };
}

export const slid = (span: Span, by: number): Span => ({ ...span, joint: span.joint + by, resume: span.resume + by });

/** The two pages may agree on both sides of the gap, which could then lie further on just as well. */
function slidesOf({ joint, resume, end }: Span, bits: Uint8Array, { parityBits }: BchCode): number[] {
  const most = joint === resume ? 0 : Math.min(end - parityBits - resume, LONGEST_SLIDE);
  let free = 0;
  while (free < most && bits[joint + free] === bits[resume + free]) free++;
  return series(0, free + 1, 8);
}

/** Whether the sampled pages decode in this step, with the mask that its clean page has. */
function* isStep(sample: Sample, order: BitOrder, step: BchStep): Work<boolean> {
  const { code, clean } = step;
  const pieces = piecesOf(step);
  const coverBits = lengthOf(pieces) - code.parityBits;
  const xor = maskText(code, remainder(code, gather(clean, order, pieces)), order);
  yield REMAINDER_COST_A_BIT * coverBits;
  // A format must have some data, and here it does not matter which.
  const [data, cover, parity] = [slice(pieces, 0, 8), slice(pieces, 0, coverBits), slice(pieces, coverBits, Infinity)];
  const layout = { sample, code: code.description, order, xor, steps: [{ data, cover, parity }] };
  return (yield* judge(layout, JUDGES)) !== undefined;
}

/**
 * Offers the steps to `finish` whenever there are new ones, until it gives a result. `isLast` says that no more will come.
 * Adds the codewords that it sees to `sightings`, whether or not they prove to be steps.
 */
export function* collectSteps<Result>(
  sample: Sample,
  { field, order, patience }: Lead,
  sightings: Sighting[],
  finish: (steps: readonly BchStep[], isLast: boolean) => Work<Result | undefined>,
): Work<Result | undefined> {
  const finder = new CodewordFinder(sample.rawSize);
  finder.use(field);
  const codes = new Map<number, BchCode>();
  const tries = new Map<string, number>();
  const steps: BchStep[] = [];
  let guesses = allGuesses(sample);

  function* admit(word: Codeword, clean: Uint8Array, bits: Uint8Array): Work<void> {
    const taken = steps.flatMap(piecesOf);
    const place = `${word.end >> 6} ${word.resume - word.joint} ${word.t}`;
    if (overlap(piecesOf(word), taken) || tries.get(place) === TRIES_A_PLACE) return;
    tries.set(place, (tries.get(place) ?? 0) + 1);
    const code = codes.get(word.t) ?? makeBchCode(field, word.t);
    codes.set(word.t, code);
    const room = roomAround(word, bits, taken);
    const spans: (Span & { witnesses: number })[] = [];
    for (const by of slidesOf(word, bits, code)) {
      spans.push(yield* widen(sample, order, finder.weights, { clean, word: slid(word, by), room: slid(room, by) }));
    }
    const most = Math.max(...spans.map(({ witnesses }) => witnesses));
    // A flip in a steady byte costs a place one witness, which says nothing against it.
    const best = spans.filter(({ witnesses }) => witnesses >= most - Number(most > 16));
    const step = { ...best[0]!, code, clean, slides: best.map(({ joint }) => joint - best[0]!.joint) };
    if (!(yield* isStep(sample, order, step))) return;
    const open = guesses.heads.filter(({ start, joint }) => !overlap([[start, joint]], piecesOf(step)));
    const repeats = steps.length === 0 ? repeatsOf({ ...word, start: step.start }, sample.rawSize) : [];
    guesses = { ...guesses, heads: [...open, ...repeats] };
    steps.push(step);
    steps.sort((a, b) => a.start - b.start);
  }

  let offered = 0;
  for (const [index, pair] of pairsOf(sample, MOST_PAIRS).entries()) {
    if (steps.length === 0 && index === patience) break;
    const bits = difference(pair[0].bytes, pair[1].bytes, order);
    const words = finder.find(bits, guesses);
    yield finder.takeWork() + 3 * bits.length;
    if (words[0]) sightings.push({ pair, t: words[0].t });
    for (const word of words) yield* admit(word, pair[0].bytes, bits);
    if (steps.length === offered || index < LEAST_PAIRS) continue;
    offered = steps.length;
    const result = yield* finish(steps, false);
    if (result) return result;
  }
  return steps.length > 0 ? yield* finish(steps, true) : undefined;
}
