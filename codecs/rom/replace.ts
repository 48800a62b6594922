/** Gives files of a region new contents. Only their data, their entries and the region's end change. */
import { inputError } from '../../errors.js';
import { alignUp, formatBytes } from '../../quantities.js';
import { compressionOf } from './contents.js';
import { compress } from './frame.js';
import { COMPRESSED_FILE, FILE, ROMHDR } from './layout.js';
import { offsetOf, type Region, type RomFile, romLength } from './region.js';
import { type Bound, findRoom, type Surroundings } from './room.js';
import { joined, remainder, type Span } from './usage.js';

const ALIGNMENT = 4;

export interface Patch {
  readonly offset: number;
  readonly bytes: Buffer;
}

export interface Replaced {
  readonly name: string;
  readonly size: number;
  readonly storedSize: number;
  readonly compressed: boolean;
  readonly address: number;
}

export interface Edited {
  /** Disjoint, with offsets in the region. */
  readonly patches: readonly Patch[];
  readonly length: number;
  readonly replaced: readonly Replaced[];
}

interface Placed extends Span {
  readonly file: RomFile;
  readonly size: number;
  readonly stored: Buffer;
  readonly compressed: boolean;
}

const roomIn = ({ start, end }: Span): number => Math.max(end - alignUp(start, ALIGNMENT), 0);

/** The old place, or else the smallest gap that will do, or else the region's end. */
function choosePlace(free: readonly Span[], old: number, size: number, length: number): number | undefined {
  if (size === 0 || free.some(({ start, end }) => start <= old && old + size <= Math.min(end, length))) return old;
  const fitting = free.filter((span) => roomIn(span) >= size);
  const grows = ({ start }: Span): number => Number(alignUp(start, ALIGNMENT) + size > length);
  const [best] = fitting.sort((a, b) => grows(a) - grows(b) || roomIn(a) - roomIn(b));
  return best && alignUp(best.start, ALIGNMENT);
}

function noRoom(
  region: Region,
  { file, stored, compressed }: Omit<Placed, keyof Span>,
  free: readonly Span[],
  bound: Bound,
): Error {
  const length = romLength(region);
  const largest = free.reduce((most, span) => Math.max(most, roomIn(span)), 0);
  return inputError(
    `there is no room for ${file.name}: it needs ${formatBytes(stored.length)}${compressed ? ' compressed' : ''}, and the ` +
      `largest free place has ${formatBytes(largest)}. Its old data has ${formatBytes(file.storedSize)}, and the ` +
      `region ends ${formatBytes(Math.max(bound.end - length, 0))} before ${bound.what}. Nothing else is moved.`,
  );
}

export function wordPatch(offset: number, value: number): Patch {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value >>> 0);
  return { offset, bytes };
}

function entryPatch(region: Region, { file, size, stored, compressed, start }: Placed): Patch {
  const bytes = Buffer.from(region.source.read(file.offset, FILE.size));
  const attributes = (file.attributes & ~COMPRESSED_FILE) | (compressed ? COMPRESSED_FILE : 0);
  bytes.writeUInt32LE(attributes >>> 0, FILE.attributes);
  bytes.writeUInt32LE(size, FILE.length);
  bytes.writeUInt32LE(stored.length, FILE.storedLength);
  bytes.writeUInt32LE((region.physFirst + start) >>> 0, FILE.data);
  return { offset: file.offset, bytes };
}

export function replaceFiles(region: Region, contents: ReadonlyMap<RomFile, Buffer>, around: Surroundings): Edited {
  const oldLength = romLength(region);
  if (oldLength > region.source.size) {
    throw inputError(
      `the ROM has ${formatBytes(oldLength)}, but only ${formatBytes(region.source.size)} are there. It is cut short.`,
    );
  }
  const most = [...contents.values()].reduce((total, { length }) => total + length + ALIGNMENT, 0);
  const room = findRoom(region, new Set(contents.keys()), around, most);
  const packed = (bytes: Buffer): Buffer | undefined => {
    // All regions of a system have one kernel to expand them.
    const compression = [region, ...around.regions].reduce<ReturnType<typeof compressionOf>>(
      (found, one) => found ?? compressionOf(one),
      undefined,
    );
    return compression && compress(bytes, compression);
  };
  // Those that can stay where they are go first, so that none loses its place to another. Then the largest.
  const wanted = [...contents].map(([file, bytes]) => {
    const stored = (file.compressed ? packed(bytes) : undefined) ?? bytes;
    return { file, bytes, stored, outgrows: Number(stored.length > file.storedSize) };
  });
  wanted.sort((a, b) => a.outgrows - b.outgrows || b.stored.length - a.stored.length);

  let { free } = room;
  const placed = wanted.map(({ file, bytes, stored: first }): Placed => {
    const placeFor = (data: Buffer): number | undefined =>
      choosePlace(free, offsetOf(region, file.address), data.length, oldLength);
    const stored = placeFor(first) === undefined && !file.compressed ? (packed(bytes) ?? first) : first;
    const [start, item] = [placeFor(stored), { file, size: bytes.length, stored, compressed: stored !== bytes }];
    if (start === undefined) throw noRoom(region, item, free, room.bound);
    const span = { start, end: start + stored.length };
    free = free.flatMap((one) => remainder(one, joined([span])));
    return { ...item, ...span };
  });

  const taken = joined(placed);
  const end = taken.at(-1)?.end ?? 0;
  const length = end > oldLength ? Math.min(alignUp(end, ALIGNMENT), room.bound.end) : oldLength;
  // What is left of the old data is cleared: it may be another unit's secret, and zeros are room for the next time.
  const cleared = [...room.vacated, { start: oldLength, end: length }].flatMap((span) => remainder(span, taken));
  return {
    patches: [
      ...cleared.map((span) => ({ offset: span.start, bytes: Buffer.alloc(span.end - span.start) })),
      ...placed.flatMap((one) => [{ offset: one.start, bytes: one.stored }, entryPatch(region, one)]),
      ...(length > oldLength ? [wordPatch(region.headerOffset + ROMHDR.last, region.physFirst + length)] : []),
    ].filter(({ bytes }) => bytes.length > 0),
    length,
    replaced: placed.map(({ file, size, stored, compressed, start }) => ({
      name: file.name,
      size,
      storedSize: stored.length,
      compressed,
      address: (region.physFirst + start) >>> 0,
    })),
  };
}
