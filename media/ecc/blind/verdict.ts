/** Decides whether a step's code, as guessed, is the one that the sampled pages have. */
import { type Field, multiply } from './field.js';
import type { Page } from './sample.js';
import type { Work } from './work.js';

/** The places that decoding a step would change. A step that was never programmed says nothing. */
export type Reading = readonly number[] | 'erased' | 'uncorrectable';

/** Counts of sampled steps. */
export interface Tally {
  readonly written: number;
  readonly decoded: number;
}

const CONVINCING = 0.7;
const LEAST_CLEAN = 3;
/** Wear does not strike one place this often. A code that is nearly right does, and would change intact data there. */
const SUSPICIOUS_REPEATS = 3;
/** A longer page holds up to this many of a shorter size. */
const PERIODS = [2, 4, 8, 16];

/** If the true page is longer, some of its parts may follow the guess while others never do. */
function failsPeriodically(written: readonly Page[], decoded: ReadonlySet<Page>): boolean {
  return PERIODS.some((period) =>
    written.slice(0, 4 * period).some(({ index }) => {
      const alike = written.filter((page) => (page.index - index) % period === 0);
      return alike.length >= 6 && !alike.some((page) => decoded.has(page));
    }),
  );
}

/** Undefined unless the pages bear the guess out. `cost` is the work of one reading. */
export function* judge(
  pages: readonly Page[],
  cost: number,
  read: (page: Uint8Array) => Reading,
): Work<Tally | undefined> {
  const written: Page[] = [];
  const decoded = new Set<Page>();
  const repeats = new Map<number, number>();
  let clean = 0;
  for (const page of pages) {
    const reading = read(page.bytes);
    yield cost;
    if (reading === 'erased') continue;
    written.push(page);
    if (reading !== 'uncorrectable') {
      decoded.add(page);
      if (reading.length === 0) clean++;
      for (const place of reading) repeats.set(place, (repeats.get(place) ?? 0) + 1);
    }
    if (written.length - decoded.size > (1 - CONVINCING) * pages.length) return undefined;
  }
  const isConvincing =
    clean >= LEAST_CLEAN &&
    decoded.size >= CONVINCING * written.length &&
    Math.max(0, ...repeats.values()) < SUSPICIOUS_REPEATS + (pages.length >> 7) &&
    !failsPeriodically(written, decoded);
  return isConvincing ? { written: written.length, decoded: decoded.size } : undefined;
}

export function sumOf(tallies: readonly Tally[]): Tally {
  return tallies.reduce((a, b) => ({ written: a.written + b.written, decoded: a.decoded + b.decoded }));
}

/** Whether so few bits are 0 that they can all be flips. */
export function looksErased(bits: Uint8Array, t: number): boolean {
  let zeros = 0;
  for (let at = bits.indexOf(0); at >= 0 && zeros <= t; at = bits.indexOf(0, at + 1)) zeros++;
  return zeros <= t;
}

/** Berlekamp and Massey's shortest recurrence for the syndromes, lowest power first. */
function errorLocator(field: Field, syndromes: readonly number[]): number[] {
  let [locator, previous, previousMiss, age] = [[1], [1], 1, 1];
  for (let at = 0; at < syndromes.length; at++, age++) {
    const miss = locator.reduce((sum, term, i) => sum ^ multiply(field, term, syndromes[at - i] ?? 0), 0);
    if (miss === 0) continue;
    const scale = field.exp[field.log[miss]! + field.n - field.log[previousMiss]!]!;
    const grows = 2 * (locator.length - 1) <= at;
    const next = Array.from(
      { length: grows ? at + 3 - locator.length : locator.length },
      (_, i) => (locator[i] ?? 0) ^ multiply(field, scale, previous[i - age] ?? 0),
    );
    if (grows) [previous, previousMiss, age] = [locator, miss, 0];
    locator = next;
  }
  return locator;
}

/** The powers of x at which a word of `length` symbols is wrong, from its syndromes at alpha^1 to alpha^2t. */
export function locateErrors(field: Field, syndromes: readonly number[], length: number): Reading {
  const { exp, log, n } = field;
  const locator = errorLocator(field, syndromes);
  const count = locator.length - 1;
  if (2 * count > syndromes.length) return 'uncorrectable';
  const values = new Uint16Array(count === 0 ? 0 : length);
  locator.forEach((term, i) => {
    if (term === 0) return;
    for (let at = 0, power = log[term]!; at < values.length; at++) {
      values[at]! ^= exp[power]!;
      power += power < i ? n - i : -i;
    }
  });
  const places: number[] = [];
  for (let at = values.indexOf(0); at >= 0; at = values.indexOf(0, at + 1)) places.push(at);
  return places.length === count ? places : 'uncorrectable';
}
