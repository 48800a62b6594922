/** Decides whether a guessed layout is the one that the sampled pages have, by repairing copies of them. */
import { strengthOf } from '../codes.js';
import { DescriptorError } from '../descriptor-error.js';
import { correctPages } from '../engine.js';
import { type EccLayout, makeLayout, type StepSpans, stepSpans } from '../layout.js';
import { allocate } from '../memory.js';
import { readFormat } from '../read-descriptor.js';
import { type Layout, toDescriptor } from './layout.js';
import type { Page } from './sample.js';
import { MILLISECOND, type Work } from './work.js';

/** A layout that the pages bear out. */
export interface Proven extends Layout {
  readonly triedPages: number;
  readonly writtenSteps: number;
  readonly decodedSteps: number;
  /** The pages in which every step decodes, and none is erased. */
  readonly explained: readonly Page[];
}

/** One step in one page. */
interface Reading {
  readonly page: Page;
  /** Negative if it is beyond repair. */
  readonly flips: number;
}

const CONVINCING = 0.7;
const LEAST_CLEAN = 3;
/** A longer page holds up to this many of a shorter size. */
const PERIODS = [2, 4, 8, 16];
const LARGEST_PAGE = 8192 + 2048;

let room: Buffer | undefined;

function engineLayout(layout: Layout): EccLayout | undefined {
  try {
    return makeLayout('guess', 'guess', readFormat(toDescriptor(layout)));
  } catch (error) {
    if (error instanceof DescriptorError) return undefined;
    throw error;
  }
}

/** If the true page is longer, some of its parts may follow the guess while others never do. */
function failsPeriodically(readings: readonly Reading[]): boolean {
  return PERIODS.some((period) =>
    Array.from({ length: period }, (_, place) => readings.filter(({ page }) => page.index % period === place)).some(
      (alike) => alike.length >= 6 && alike.every(({ flips }) => flips < 0),
    ),
  );
}

const decoded = (readings: readonly Reading[]): number => readings.filter(({ flips }) => flips >= 0).length;

function isConvincing(readings: readonly Reading[]): boolean {
  return (
    readings.filter(({ flips }) => flips === 0).length >= LEAST_CLEAN &&
    decoded(readings) >= CONVINCING * readings.length &&
    !failsPeriodically(readings)
  );
}

/** Counts each bit that differs, and gives the highest count that one of them has reached. */
function countChanges(before: Uint8Array, after: Uint8Array, counts: Uint16Array): number {
  let most = 0;
  for (let at = 0; at < before.length; at++) {
    for (let changed = before[at]! ^ after[at]!, bit = 0; changed > 0; changed >>= 1, bit++) {
      if (changed & 1) most = Math.max(most, ++counts[8 * at + bit]!);
    }
  }
  return most;
}

function isErased(page: Buffer, { cover, parity }: StepSpans): boolean {
  return [parity, cover].every((spans) =>
    spans.every(({ at, length, mask }) => page.subarray(at, at + length).every((byte) => (byte & mask) === mask)),
  );
}

/** Tries the layout on the sample's first pages. */
export function* judge(layout: Layout, pageCount: number): Work<Proven | undefined> {
  const { rawSize } = layout.sample;
  const pages = layout.sample.pages.slice(0, pageCount);
  const ecc = engineLayout(layout);
  yield 2 * MILLISECOND;
  if (!ecc) return undefined;
  // Wear does not strike one bit this often. A code that is nearly right does, and would change intact data there.
  const suspicious = 3 + Number(pages.length > 32) + Number(pages.length > 128);
  const copy = (room ??= allocate(LARGEST_PAGE)).subarray(0, rawSize);
  const flips = new Int8Array(ecc.steps);
  const changes = new Uint16Array(8 * rawSize);
  const readings = layout.steps.map((): Reading[] => []);
  const explained: Page[] = [];
  for (const page of pages) {
    copy.set(page.bytes);
    correctPages(ecc, copy, flips, new Uint8Array(1));
    if (countChanges(page.bytes, copy, changes) >= suspicious) return undefined;
    // A step that was never programmed says nothing.
    const written = stepSpans(ecc).flatMap((spans, step) => (isErased(copy, spans) ? [] : [step]));
    for (const step of written) readings[step]!.push({ page, flips: flips[step]! });
    if (written.length === ecc.steps && !flips.includes(-1)) explained.push(page);
    yield 5 * rawSize + 1000 * ecc.steps * strengthOf(layout.code);
  }
  if (!readings.every(isConvincing)) return undefined;
  const all = readings.flat();
  return { ...layout, triedPages: pages.length, writtenSteps: all.length, decodedSteps: decoded(all), explained };
}
