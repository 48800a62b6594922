/** Writes a layout that was found as a descriptor. */
import { type Order, overlap, type Range, series } from './bits.js';
import { type Sample, steadyBit } from './sample.js';
import type { Tally } from './verdict.js';

type Run = readonly [at: number, length: number, stride?: number];

interface StepGroup {
  readonly n?: number;
  readonly data: readonly Run[];
  readonly cover?: readonly Run[];
  readonly parity: readonly Run[];
  readonly zero?: readonly Run[];
}

export interface Descriptor {
  readonly page: number;
  readonly spare: number;
  readonly code:
    | { readonly kind: 'bch'; readonly poly: string; readonly t: number }
    | { readonly kind: 'rs'; readonly poly: string; readonly t: number; readonly first: 'low' | 'high' }
    | { readonly kind: 'hamming'; readonly bits: string };
  readonly order: Order;
  readonly xor: string;
  readonly steps: readonly StepGroup[];
}

export interface StepLayout {
  readonly data: readonly Range[];
  readonly cover: readonly Range[];
  readonly parity: readonly Range[];
}

export interface Layout extends Pick<Descriptor, 'code' | 'order' | 'xor'> {
  readonly sample: Sample;
  readonly steps: readonly StepLayout[];
  /** The number of pages that `tally` counts in. */
  readonly pages: number;
  readonly tally: Tally;
}

type PaddedStep = StepLayout & { readonly zero: readonly Range[] };

const KEYS = ['data', 'cover', 'parity', 'zero'] as const;

/**
 * Zeros are padding if every step has them beside its parity, or if they fill the page's start or end. Others may be
 * SectorInfo that happens to be small, which must not be written over.
 */
function withPadding({ sample, order, steps }: Layout): PaddedStep[] {
  const pageBits = 8 * sample.rawSize;
  const taken = steps.flatMap(({ cover, parity }) => [...cover, ...parity]);
  const claim = (ranges: readonly Range[]): boolean => {
    const arePadding =
      ranges.every(([from, to]) => from >= 0 && from < to && to <= pageBits) &&
      !overlap(ranges, taken) &&
      ranges.every((range) => series(...range).every((at) => steadyBit(sample, order, at, 0.72) === 0));
    if (arePadding) taken.push(...ranges);
    return arePadding;
  };
  const zeros: Range[][] = steps.map(() => []);
  const edges: Range[] = [
    [0, taken.reduce((least, [from]) => Math.min(least, from), pageBits)],
    [taken.reduce((most, [, to]) => Math.max(most, to), 0), pageBits],
  ];
  const starts = steps.map(({ parity }) => parity[0]![0]);
  const ends = steps.map(({ parity }) => parity.at(-1)![1]);
  const wholeEnds = ends.map((end) => (end + 7) & ~7);
  for (const ranges of [
    starts.map((start): Range => [start & ~7, start]),
    ends.map((end, i): Range => [end, wholeEnds[i]!]),
    wholeEnds.map((end): Range => [end, end + 8]),
  ]) {
    if (claim(ranges)) ranges.forEach((range, i) => zeros[i]!.push(range));
  }
  const rest = edges.map(([from, to], i): Range => [Math.max(from, i && (zeros.flat().at(-1)?.[1] ?? 0)), to]);
  zeros[0]!.push(...rest.filter((range) => claim([range])));
  return steps.map((step, i) => ({ ...step, zero: zeros[i]! }));
}

/** How far each range of a step lies from the same range of another, if they have the same lengths. */
function stridesBetween(a: PaddedStep, b: PaddedStep | undefined): number[] | undefined {
  const lengths = (step: PaddedStep): string => KEYS.map((key) => step[key].map(([from, to]) => to - from)).join(';');
  if (!b || lengths(a) !== lengths(b)) return undefined;
  const strides = KEYS.flatMap((key) => a[key].map(([from], i) => b[key][i]![0] - from));
  return strides.every((stride) => stride > 0) ? strides : undefined;
}

function groupOf(step: PaddedStep, n: number, strides: readonly number[]): StepGroup {
  let index = 0;
  const [data, cover, parity, zero] = KEYS.map((key) =>
    step[key].map(([from, to]): Run => {
      const run = [from / 8, (to - from) / 8] as const;
      return n > 1 ? [...run, strides[index++]! / 8] : run;
    }),
  ) as [Run[], Run[], Run[], Run[]];
  return {
    ...(n > 1 && { n }),
    data,
    ...(cover.join(';') !== data.join(';') && { cover }),
    parity,
    ...(zero.length > 0 && { zero }),
  };
}

export function describe(layout: Layout): Descriptor {
  const steps = withPadding(layout);
  const groups: StepGroup[] = [];
  for (let first = 0, n = 1; first < steps.length; first += n) {
    const strides = stridesBetween(steps[first]!, steps[first + 1]);
    for (n = 1; strides && stridesBetween(steps[first + n - 1]!, steps[first + n])?.join() === strides.join();) n++;
    groups.push(groupOf(steps[first]!, n, strides ?? []));
  }
  const { sample, code, order, xor } = layout;
  return { page: sample.pageSize, spare: sample.spareSize, code, order, xor, steps: groups };
}
