/** Where codewords in two pieces are looked for. Those in one piece need no guess. */
import { type Range, series } from './bits.js';
import type { Guesses, Head, Span } from './codewords.js';
import type { Shape } from './sample.js';

/** The most bytes between a step's data and its parity, where the two are interleaved. */
const NEAR = 32;
/** To find a first codeword, a few steps of a page do as well as all. */
const FIRST_STEPS = 4;

const sizesFrom = (least: number, { pageSize }: Shape): number[] =>
  [128, 256, 512, 1024, 2048].filter((size) => size >= least && size <= pageSize);

/** Data that runs straight through the page, with the rest of each step somewhere in the spare. */
function straight({ pageSize, spareSize }: Shape, size: number, steps: number, stride: number): Head[] {
  return series(0, Math.min(pageSize, steps * size), size).map((at) => ({
    start: 8 * at,
    joint: 8 * (at + size),
    from: 8 * pageSize,
    to: 8 * (pageSize + spareSize),
    stride,
  }));
}

/** A step whose data, and up to `extra` more bytes, are followed by a short gap. */
function gapped({ pageSize, spareSize }: Shape, at: number, size: number, extra: number): Head[] {
  return series(at + size, at + size + Math.min(extra + 1, spareSize)).map((joint) => ({
    start: 8 * at,
    joint: 8 * joint,
    from: 8 * (joint + 1),
    to: 8 * Math.min(joint + NEAR, pageSize + spareSize),
    stride: 8,
  }));
}

/** Gaps of 1 to `most` bytes that spare the factory's bad-block marker. */
function markerGaps({ pageSize }: Shape, most: number): Range[] {
  const markers = pageSize === 512 ? [512, 517] : [pageSize];
  return markers.flatMap((at) => series(1, most + 1).map((length): Range => [8 * at, 8 * (at + length)]));
}

/** Few enough to try with thousands of polynomials. */
export function fewGuesses(shape: Shape): Guesses {
  const heads = sizesFrom(512, shape).flatMap((size) => [
    ...straight(shape, size, FIRST_STEPS, 4),
    ...gapped(shape, 0, size, 0),
  ]);
  return { heads, gaps: shape.pageSize <= 2048 ? markerGaps(shape, 2) : [] };
}

/** Enough to find some step of any page. */
export function firstGuesses(shape: Shape): Guesses {
  const heads = sizesFrom(256, shape).flatMap((size) => [
    ...straight(shape, size, FIRST_STEPS, 1),
    ...gapped(shape, 0, size, size < 512 ? 0 : NEAR),
  ]);
  return { heads, gaps: markerGaps(shape, 2) };
}

/** Enough to find every step. */
export function allGuesses(shape: Shape): Guesses {
  const heads = sizesFrom(128, shape).flatMap((size) => [
    ...straight(shape, size, Infinity, 1),
    ...gapped(shape, 0, size, NEAR),
    ...gapped(shape, shape.pageSize - size, size, NEAR),
  ]);
  return { heads, gaps: markerGaps(shape, 8) };
}

/** The same gap as in a known step, at each other byte of the page. The one that shows first is around the marker, so it may be the last. */
export function repeatsOf({ start, joint, resume, end }: Span, rawSize: number): Head[] {
  if (resume === joint || resume - joint > 8 * NEAR) return [];
  return series(-(start & ~7), 8 * rawSize - end + 1, 8).map((shift) => ({
    start: (start & ~7) + shift,
    joint: joint + shift,
    from: resume + shift,
    to: resume + shift + 1,
    stride: 1,
  }));
}
