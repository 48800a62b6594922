/** Makes a page's layout of its BCH steps: where each truly starts, which mask they share, and what is taken for data. */
import type { BitOrder } from '../descriptor.js';
import { type BchCode, maskText, remainder, REMAINDER_COST_A_BIT, timesX } from './bch-code.js';
import { type BchStep, slid } from './bch-steps.js';
import { gather, lengthOf, overlap, type Range, series, slice } from './bits.js';
import { piecesOf, type Span } from './codewords.js';
import type { StepLayout } from './layout.js';
import { type Sample, steadyBit } from './sample.js';
import { judge, type Proven } from './verdict.js';
import type { Work } from './work.js';

/** One way to draw a step's ends. Steady bits change the mask and nothing else, so only the mask can tell which is right. */
interface Option {
  readonly span: Span;
  readonly mask: bigint;
  /** The mask under which an erased step is a codeword. */
  readonly erased: bigint;
}

type Mask = 'none' | 'erased' | bigint;

const JUDGES = 96;
/** A step that covers less has only spare bytes. */
const LEAST_DATA_BITS = 8 * 96;
/** With fewer clean pages, the last bits of the parity can be the same in all, and a mask can hide a wrong guess. */
const ENOUGH_WITNESSES = 10;
const STEADY = 0.75;

const coverBits = (span: Span, { parityBits }: BchCode): number => lengthOf(piecesOf(span)) - parityBits;

/** The steady bits in front of a step, nearest first. */
function steadyFront(sample: Sample, order: BitOrder, step: BchStep, taken: readonly Range[]): number[] {
  const front: number[] = [];
  const least = Math.max(0, step.start - (step.code.field.n - lengthOf(piecesOf(step))));
  for (let at = step.start - 1; at >= least && !overlap([[at, at + 1]], taken); at--) {
    const bit = steadyBit(sample, order, at, STEADY);
    if (bit === undefined) break;
    front.push(bit);
  }
  return front;
}

/** The shortest come first, because a byte that is wrongly taken for covered would be "corrected" wherever it differs. */
function* optionsOf(step: BchStep, order: BitOrder, front: readonly number[], latestStart: number): Work<Option[]> {
  const { code, clean } = step;
  const slack = step.witnesses < ENOUGH_WITNESSES ? 8 : 0;
  const ends = series(step.end, Math.min(step.end + slack, 8 * clean.length) + 1);
  const spans = ends.flatMap((end) => step.slides.map((by) => slid({ ...step, end }, by)));
  const options: Option[] = [];
  for (const span of spans) {
    const bits = gather(clean, order, piecesOf(span));
    let mask = remainder(code, bits);
    let erased = remainder(code, bits.fill(1));
    let power = timesX(code, remainder(code, bits.fill(0, 1)));
    for (const [back, bit] of [...front, 0].entries()) {
      options.push({ span: { ...span, start: span.start - back }, mask, erased });
      if (bit) mask ^= power;
      erased ^= power;
      power = timesX(code, power);
    }
    yield 3 * REMAINDER_COST_A_BIT * (bits.length + 10 * front.length);
  }
  const oddness = ({ span }: Option): number => Number(span.start % 8 > 0) + 2 * Number(coverBits(span, code) % 8 > 0);
  return options.filter(({ span }) => span.start <= latestStart).sort((a, b) => oddness(a) - oddness(b));
}

function shareMask(options: readonly Option[][], mayBeAny: boolean): { mask: Mask; chosen: Option[] } | undefined {
  const others = mayBeAny ? options.flatMap((list) => list[0]?.mask ?? []).reverse() : [];
  for (const mask of ['none', 'erased', ...others] as const) {
    const wanted = (option: Option): bigint => (mask === 'none' ? 0n : mask === 'erased' ? option.erased : mask);
    const chosen = options.flatMap((list) => list.find((option) => option.mask === wanted(option)) ?? []);
    if (chosen.length === options.length) return { mask, chosen };
  }
  return undefined;
}

/** The data bits of each step that has data, if the steps can be all that the page has. */
function dataBits(sample: Sample, order: BitOrder, holders: readonly BchStep[], isLast: boolean): number | undefined {
  const longest = Math.max(...holders.map((step) => coverBits(step, step.code)));
  const share = (8 * sample.pageSize) / holders.length;
  if (Number.isInteger(Math.log2(share)) && longest > 0.75 * share) return share;
  // Boot pages can hold less than a page of data. Then the steps end early, and too little follows to be another.
  if (!isLast || holders.length < 2) return undefined;
  const { end, code } = holders.at(-1)!;
  const written = series(end, 8 * sample.rawSize).filter((at) => steadyBit(sample, order, at, STEADY) !== 1);
  const isBlank = end <= 8 * sample.pageSize && written.length < code.parityBits / 4;
  return isBlank ? 2 ** Math.floor(Math.log2(longest + 8)) : undefined;
}

/** Whether the page's data fills each step's whole cover, as Qualcomm's does, so that only the last has bytes left over. */
function fillsCovers(sample: Sample, order: BitOrder, covers: readonly Range[][]): boolean {
  const [first, last] = [covers[0]!, covers.at(-1)!];
  const length = lengthOf(first);
  const surplus = covers.length * length - 8 * sample.pageSize;
  if (covers.length < 2 || surplus <= 0 || surplus >= length || covers.some((cover) => lengthOf(cover) !== length))
    return false;
  const tail = (cover: readonly Range[], bits: number): (number | undefined)[] =>
    slice(cover, length - bits, bits).flatMap((range) =>
      series(...range).map((at) => steadyBit(sample, order, at, 0.97)),
    );
  return tail(last, surplus).every((bit) => bit === 1) && tail(first, 8).some((bit) => bit !== 1);
}

export function* layOutBch(
  sample: Sample,
  order: BitOrder,
  steps: readonly BchStep[],
  isLast: boolean,
): Work<Proven | undefined> {
  const { code } = steps[0]!;
  const holders = steps.filter((step) => coverBits(step, code) >= LEAST_DATA_BITS);
  const size = dataBits(sample, order, holders, isLast);
  if (size === undefined || steps.some((step) => step.code.generator !== code.generator)) return undefined;

  const taken = steps.flatMap(piecesOf);
  const fronts = new Map(steps.map((step) => [step, steadyFront(sample, order, step, taken)]));
  const isStraight = holders.every(
    (step, i) =>
      step.start - fronts.get(step)!.length <= i * size &&
      slice(piecesOf(step), 0, coverBits(step, code))[0]![1] >= (i + 1) * size,
  );
  const latestStart = (step: BchStep): number => {
    if (!holders.includes(step)) return step.start;
    return isStraight ? holders.indexOf(step) * size : step.start + coverBits(step, code) - size;
  };
  const options: Option[][] = [];
  for (const step of steps) options.push(yield* optionsOf(step, order, fronts.get(step)!, latestStart(step)));
  const mayBeAny = steps.some(({ witnesses }) => witnesses >= ENOUGH_WITNESSES);
  const shared = shareMask(options, mayBeAny);
  // Under a mask, steps that are 0xFF in every sampled page could hide in what seems blank.
  if (!shared || (shared.mask !== 'none' && size * holders.length < 8 * sample.pageSize)) return undefined;

  const covers = shared.chosen.map(({ span }) => coverBits(span, code));
  const coverRanges = shared.chosen.map(({ span }, i) => slice(piecesOf(span), 0, covers[i]!));
  const isFilled = !isStraight && fillsCovers(sample, order, coverRanges);
  const laidOut = shared.chosen.map(({ span }, i): StepLayout => {
    const pieces = piecesOf(span);
    const cover = coverRanges[i]!;
    const holder = holders.indexOf(steps[i]!);
    // What only the first step covers is taken to be in front of its data, as on the i.MX. Other extra bytes follow it.
    const lead = isStraight ? holder * size - span.start : i === 0 ? Math.max(covers[0]! - (covers[1] ?? 0), 0) : 0;
    const data = holder < 0 ? [] : isFilled ? cover : slice(cover, Math.min(lead, covers[i]! - size), size);
    return { data, cover, parity: slice(pieces, covers[i]!, code.parityBits) };
  });
  const xor = typeof shared.mask === 'string' ? shared.mask : maskText(code, shared.mask, order);
  return yield* judge({ sample, code: code.description, order, xor, steps: laidOut }, JUDGES);
}
