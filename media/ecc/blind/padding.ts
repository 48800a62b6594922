/** Finds the bits that a controller writes as 0 beside its codes. */
import { overlap, type Range, series } from './bits.js';
import { steadyBit } from './sample.js';
import type { Proven } from './verdict.js';

const STEADY = 0.97;

/**
 * Zeros are padding if every step has them beside its parity, or if they fill the page's start or end. Others may be
 * SectorInfo that happens to be small, which must not be written over.
 */
export function withPadding(proven: Proven): Proven {
  const { order, steps } = proven;
  const sample = { ...proven.sample, pages: proven.explained };
  const pageBits = 8 * sample.rawSize;
  const taken = steps.flatMap(({ cover, parity }) => [...cover, ...parity]);
  const claim = (ranges: readonly Range[]): boolean => {
    const arePadding =
      ranges.every(([from, to]) => from >= 0 && from < to && to <= pageBits) &&
      !overlap(ranges, taken) &&
      ranges.every((range) => series(...range).every((at) => steadyBit(sample, order, at, STEADY) === 0));
    if (arePadding) taken.push(...ranges);
    return arePadding;
  };
  const zeros: Range[][] = steps.map(() => []);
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
  const edges: Range[] = [
    [0, taken.reduce((least, [from]) => Math.min(least, from), pageBits)],
    [taken.reduce((most, [, to]) => Math.max(most, to), 0), pageBits],
  ];
  zeros[0]!.push(...edges.filter((range) => claim([range])));
  return { ...proven, steps: steps.map((step, i) => ({ ...step, zero: zeros[i]! })) };
}
