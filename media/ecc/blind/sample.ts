/** Picks the pages that a search works on: written, unlike each other, and from all over the dump. */
import type { BitOrder } from '../descriptor.js';
import { bitAt } from './bits.js';
import type { Work } from './work.js';

export interface Dump {
  readonly size: number;
  read(position: number, length: number): Buffer;
}

/** Raw bytes of a dump, from `start` up to `end`. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

export interface Shape {
  readonly pageSize: number;
  readonly spareSize: number;
}

export interface Page {
  readonly index: number;
  readonly bytes: Uint8Array;
}

export interface Sample extends Shape {
  readonly rawSize: number;
  /** Varied pages come first. */
  readonly pages: readonly Page[];
}

const PROBE = 256;
const PROBES = 4096;
const WANTED_PAGES = 256;
const MOST_READS = 1024;
const READ_COST = 4000;
/** Steps of the golden ratio spread evenly, and favour no place in a block. */
const GOLDEN = (Math.sqrt(5) - 1) / 2;

function isVaried(bytes: Uint8Array): boolean {
  let changes = 0;
  for (let at = 1; at < bytes.length; at++) if (bytes[at] !== bytes[at - 1]) changes++;
  return changes > bytes.length / 4;
}

/** Whether no more bytes differ than flips and SectorInfo explain. */
function alike(a: Uint8Array, b: Uint8Array): boolean {
  let left = 12 + (a.length >> 8);
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at] && --left < 0) return false;
  return true;
}

function positionIn(ranges: readonly ByteRange[], offset: number): number {
  let left = offset;
  for (const { start, end } of ranges) {
    if (left < end - start) return start + left;
    left -= end - start;
  }
  return ranges[0]!.start;
}

/** Positions at which the dump is likely to be written, the most promising first. */
export function* findSpots(dump: Dump, ranges: readonly ByteRange[]): Work<number[]> {
  const total = ranges.reduce((sum, { start, end }) => sum + end - start, 0);
  const erased = Buffer.alloc(PROBE, 0xff);
  const varied: number[] = [];
  const dull: number[] = [];
  for (let probe = 0; probe < Math.min(PROBES, total / 64) && varied.length < 2 * WANTED_PAGES; probe++) {
    const position = positionIn(ranges, Math.floor(((probe * GOLDEN) % 1) * total));
    const bytes = dump.read(position, Math.min(PROBE, dump.size - position));
    if (isVaried(bytes)) varied.push(position);
    else if (!alike(bytes, erased)) dull.push(position);
    yield READ_COST;
  }
  // What little a nearly empty chip holds is at its start, where even probes can miss it.
  const front: number[] = [];
  for (let offset = 0; offset < total; offset = Math.ceil(1.25 * offset) + 512) front.push(positionIn(ranges, offset));
  return [...varied, ...dull.slice(0, WANTED_PAGES), ...front];
}

export function* takeSample(dump: Dump, ranges: readonly ByteRange[], spots: number[], shape: Shape): Work<Sample> {
  const rawSize = shape.pageSize + shape.spareSize;
  // An erased page has no code, and neither has a bad block that reads as zeros.
  const blanks = [Buffer.alloc(rawSize, 0xff), Buffer.alloc(rawSize)];
  const queue = new Set(spots.map((position) => Math.floor(position / rawSize)));
  const pages: Page[] = [];
  let reads = 0;
  for (const index of queue) {
    const position = index * rawSize;
    if (!ranges.some(({ start, end }) => position >= start && position + rawSize <= end)) continue;
    const bytes = new Uint8Array(dump.read(position, rawSize));
    if (!blanks.some((blank) => alike(bytes, blank)) && !pages.some((page) => alike(bytes, page.bytes))) {
      pages.push({ index, bytes });
      for (const distance of [1, -1, 2, 5]) queue.add(index + distance);
    }
    yield READ_COST + 20 * rawSize;
    if (pages.length === WANTED_PAGES || ++reads === MOST_READS) break;
  }
  const varied = new Set(pages.filter(({ bytes }) => isVaried(bytes)));
  return { ...shape, rawSize, pages: [...varied, ...pages.filter((page) => !varied.has(page))] };
}

/**
 * Whether some byte is blank in most pages, while the usual byte is not. A marker or an unused spare byte does that.
 * Noise does not, and neither does data that is cut into pages of the wrong size.
 */
export function showsSpare({ pages, rawSize }: Sample): boolean {
  const erased = new Uint16Array(rawSize);
  const zero = new Uint16Array(rawSize);
  for (const { bytes } of pages) {
    for (let at = 0; at < rawSize; at++) {
      if (bytes[at] === 0xff) erased[at]!++;
      else if (bytes[at] === 0) zero[at]!++;
    }
  }
  return [erased.sort(), zero.sort()].some((counts) => {
    const [usual, most] = [counts[rawSize >> 1]! / pages.length, counts.at(-1)! / pages.length];
    return most >= 0.7 + 0.25 * usual && most - usual >= 0.2;
  });
}

/** The value that a bit has in at least this share of the pages, if it has one. */
export function steadyBit({ pages }: Sample, order: BitOrder, position: number, share: number): number | undefined {
  const ones = pages.reduce((sum, { bytes }) => sum + bitAt(bytes, order, position), 0);
  if (ones >= share * pages.length) return 1;
  return pages.length - ones >= share * pages.length ? 0 : undefined;
}

export type Pair = readonly [Page, Page];

export const areApart = ([a, b]: Pair, multiple: number): boolean => (a.index - b.index) % multiple === 0;

/** Pairs of pages to compare. Every third has one place in two blocks, since only there does a scrambler cancel. */
export function pairsOf({ pages }: Sample, count: number): Pair[] {
  const plain: Pair[] = [];
  const twins: Pair[] = [];
  for (let distance = 1; distance < pages.length; distance++) {
    for (let first = 0; first + distance < pages.length; first++) {
      const pair: Pair = [pages[first]!, pages[first + distance]!];
      if (areApart(pair, 64)) twins.push(pair);
      else if (plain.length < count) plain.push(pair);
    }
  }
  twins.sort((a, b) => Number(areApart(b, 256)) - Number(areApart(a, 256)));
  const pairs: Pair[] = [];
  while (pairs.length < count && plain.length + twins.length > 0) {
    pairs.push((pairs.length % 3 === 2 ? twins.shift() : undefined) ?? plain.shift() ?? twins.shift()!);
  }
  return pairs;
}
