/** Finds the page format of a dump that no named scheme explains. */
import { PAGE_SIZES, SPARE_SIZES } from '../../hardware/chip.js';
import type { Descriptor } from '../descriptor.js';
import { BchSearch } from './bch.js';
import { evidenceOf, noteOf, unknownsOf } from './explain.js';
import { fewGuesses, firstGuesses } from './guesses.js';
import { findHamming } from './hamming.js';
import { toDescriptor } from './layout.js';
import { withPadding } from './padding.js';
import { unusualPolynomials, USUAL_POLYNOMIALS } from './polynomials.js';
import { findReedSolomon } from './reed-solomon.js';
import {
  type ByteRange,
  type Dump,
  findSpots,
  pairsOf,
  type Sample,
  type Shape,
  showsSpare,
  takeSample,
} from './sample.js';
import type { Proven } from './verdict.js';
import { inShares, MILLISECOND, SECOND, within, type Work } from './work.js';

export interface SearchHints {
  readonly pageSize?: number | undefined;
  readonly spareSize?: number | undefined;
  /** Only pages that lie wholly in one of these are looked at. Pages still count from the start of the dump. */
  readonly ranges?: readonly ByteRange[] | undefined;
}

export interface FoundFormat {
  /** Absent if a code was seen, but no descriptor explains the pages. */
  readonly descriptor?: Descriptor;
  readonly evidence: string;
  readonly unknowns: readonly string[];
}

const LEAST_PAGES = 4;
/** Each phase compares pairs of pages up to a number, and up to an amount of work. */
const GLANCE = { pairs: 12, work: 40 * MILLISECOND };
const USUAL = { pairs: 400, work: 3 * SECOND };
const UNUSUAL = { pairs: 24, work: 15 * SECOND };
const TOTAL_WORK = 22 * SECOND;

/** The shortest first. */
function shapesOf(size: number, { pageSize, spareSize }: SearchHints): Shape[] {
  const isGiven = pageSize !== undefined && spareSize !== undefined;
  return PAGE_SIZES.filter((page) => page === (pageSize ?? page)).flatMap((page) =>
    (spareSize === undefined ? SPARE_SIZES[page]! : [spareSize])
      .filter((spare) => spare > 0 && spare <= page / 4 && (isGiven || size % (page + spare) === 0))
      .map((spare) => ({ pageSize: page, spareSize: spare })),
  );
}

function* takeSamples(dump: Dump, hints: SearchHints): Work<Sample[]> {
  const shapes = shapesOf(dump.size, hints);
  const ranges = (hints.ranges ?? [{ start: 0, end: dump.size }])
    .map(({ start, end }) => ({ start: Math.max(start, 0), end: Math.min(end, dump.size) }))
    .filter(({ start, end }) => start < end);
  const spots = shapes.length > 0 ? yield* findSpots(dump, ranges) : [];
  const samples: Sample[] = [];
  for (const shape of shapes) samples.push(yield* takeSample(dump, ranges, spots, shape));
  return samples.filter(({ pages }) => pages.length >= LEAST_PAGES);
}

function* findLayout(samples: readonly Sample[], bch: BchSearch): Work<Proven | undefined> {
  const withSpare = samples.filter(showsSpare);
  const [likely] = withSpare;
  for (const sample of new Set([...withSpare, ...samples])) {
    const pairs = pairsOf(sample, GLANCE.pairs);
    const bchLayout = yield* bch.scan(sample, pairs, USUAL_POLYNOMIALS, firstGuesses(sample), GLANCE.work);
    if (bchLayout) return bchLayout;
    // Only BCH can fill the whole spare.
    if (!withSpare.includes(sample)) continue;
    const layout = (yield* findHamming(sample)) ?? (yield* findReedSolomon(sample));
    if (layout) return layout;
  }
  // The long phases are only for dumps that seem to have a spare area.
  if (!likely) return undefined;
  const pairs = pairsOf(likely, USUAL.pairs);
  const usual = yield* bch.scan(likely, pairs, USUAL_POLYNOMIALS, firstGuesses(likely), USUAL.work);
  if (usual || bch.trace?.isScrambled) return usual;
  const polys: number[] = [];
  for (const m of [13, 14, 15]) {
    polys.push(...unusualPolynomials(m));
    yield 20 * MILLISECOND;
  }
  return yield* bch.scan(likely, pairs.slice(0, UNUSUAL.pairs), polys, fewGuesses(likely), UNUSUAL.work);
}

function* search(dump: Dump, hints: SearchHints): Work<FoundFormat | undefined> {
  const samples = yield* takeSamples(dump, hints);
  const bch = new BchSearch(samples);
  const layout = yield* within(TOTAL_WORK, findLayout(samples, bch));
  if (!layout) return bch.trace && { evidence: noteOf(bch.trace), unknowns: [] };
  const { rawSize, pageSize } = layout.sample;
  const isPageSizeOpen =
    layout.steps.filter(({ data }) => data.length > 0).length === 1 &&
    samples.some((other) => other.pageSize > pageSize && other.rawSize % rawSize === 0);
  return {
    descriptor: toDescriptor(withPadding(layout)),
    evidence: evidenceOf(layout),
    unknowns: unknownsOf(layout, isPageSizeOpen),
  };
}

/** Yields the share of its greatest effort that it has spent. The caller may stop at any yield. */
export function searchPageFormat(
  dump: Dump,
  hints: SearchHints = {},
): Generator<number, FoundFormat | undefined, void> {
  return inShares(TOTAL_WORK, search(dump, hints));
}
