/** What lies in the place of a raw block's bad-block marker. */
import { isBlank } from '../../codecs/bytes.js';
import { type Chip, markerOffsets, pagesPerBlock, rawPageSize, spareOffset } from '../../media/hardware/chip.js';
import { encodePages, toPlain } from '../../media/ecc/engine.js';
import type { EccLayout } from '../../media/ecc/layout.js';
import {
  driverMarkers,
  infoOffsets,
  isLoadersMark,
  type SpareLayout,
  takesBadMarks,
} from '../../media/hardware/spare-layouts.js';
import { buffer } from '../buffers.js';
import { eraseSpares } from './spares.js';

/**
 * `flipped` is one cleared bit in a written block: more likely a flip than a mark. `own` is a loader's mark on its own
 * block. `data` is bytes that differ from one written page to the next.
 */
export type Marker = 'blank' | 'flipped' | 'bad' | 'own' | 'data';

/** So many cleared bits in a byte are no flips. */
const LEAST_MARK = 4;

const zeroBits = (byte: number): number => (byte === 0xff ? 0 : 1 + zeroBits(byte | (byte + 1)));

export const markerPlaces = (chip: Chip, layout: SpareLayout | null): number[] => [
  ...new Set([...markerOffsets(chip), ...driverMarkers(layout)]),
];

/** The spare bytes that a code may use. */
export function freeOffsets(chip: Chip, layout: SpareLayout | null): number[] {
  const taken = [...markerPlaces(chip, layout), ...(layout ? infoOffsets(layout) : [])];
  return Array.from({ length: chip.spareSize }, (_, offset) => offset).filter((offset) => !taken.includes(offset));
}

/** Where a chip's marks lie. */
export interface Marking {
  readonly chip: Chip;
  readonly spareLayout: SpareLayout | null;
  /** The part is known to have them in a block's last page. */
  readonly marksLastPage: boolean;
}

/** Vendors mark the first, the second or the last page. */
export function markedPages(chip: Chip): number[] {
  const last = pagesPerBlock(chip) - 1;
  return [0, Math.min(1, last), last];
}

const rawPlaces = new WeakMap<object, readonly number[]>();

/** Whether any byte is not blank that could mark a raw block. */
export function hasAnyMark(marking: Pick<Marking, 'chip' | 'spareLayout'>, raw: Buffer): boolean {
  const { chip, spareLayout } = marking;
  if (!rawPlaces.has(marking)) {
    const places = markerPlaces(chip, spareLayout);
    rawPlaces.set(
      marking,
      markedPages(chip).flatMap((page) => places.map((offset) => spareOffset(chip, page) + offset)),
    );
  }
  return rawPlaces.get(marking)!.some((offset) => raw[offset] !== 0xff);
}

/** `sample` gives some of the block's written pages, and `hasData` says whether they hold more than a spare. */
export function readMarker(
  { chip, spareLayout: layout, marksLastPage }: Marking,
  raw: Buffer,
  sample: () => readonly Buffer[],
  hasData: boolean,
): Marker {
  const places = markerPlaces(chip, layout);
  const starts = markedPages(chip).map((page) => spareOffset(chip, page));
  const [first, second, final] = starts.map((start) =>
    places.reduce((total, offset) => total + zeroBits(raw[start + offset]!), 0),
  );
  // On other parts no driver looks at the last page, and one that has written the block has found it good.
  const cleared = Math.max(first!, second!, final! >= LEAST_MARK && (marksLastPage || !hasData) ? final! : 0);
  if (cleared === 0) return 'blank';
  const spares = starts.map((start) => raw.subarray(start, start + chip.spareSize));
  if ((!layout || takesBadMarks(layout)) && spares.some((spare) => isLoadersMark(chip, spare))) return 'own';
  const written = sample();
  const values = written.map((page) => page[chip.pageSize + places[0]!]!).filter((value) => value !== 0xff);
  if (hasData && 2 * values.length > written.length && values.some((value) => value !== 0 && zeroBits(value) > 1))
    return 'data';
  return cleared === 1 && written.length > 0 ? 'flipped' : 'bad';
}

/** Whether a raw page under this format may have anything else than the marker in that place. */
export const disturbsMarker = (chip: Chip, format: EccLayout): boolean =>
  !format.isPlain || markerOffsets(chip).some((offset) => format.rawMarker(offset) === undefined);

/** For a block that `format` explains: the marker as its driver sees it. `raw` is left in its plain form. */
export function readPlainMarker(marking: Marking, format: EccLayout, raw: Buffer, written: readonly Buffer[]): Marker {
  const { chip } = marking;
  toPlain(format, raw);
  eraseSpares(chip, raw, format.spareSpans);
  return readMarker(marking, raw, () => written, true);
}

/** For a block that is too plain to prove a scheme: whether its first page has a flawless code, which no mark would leave. */
export function startsWithCode(chip: Chip, format: EccLayout, raw: Buffer): boolean {
  const page = buffer('otherRaw', rawPageSize(chip));
  raw.copy(page);
  encodePages(format, page, Uint8Array.of(1));
  if (!page.equals(raw.subarray(0, page.length))) return false;
  // A Hamming code does not see a whole byte of zeros, so a mark alone may pass.
  for (const offset of markerOffsets(chip)) page[chip.pageSize + offset] = 0xff;
  return !isBlank(page);
}

/** For a block without data: a driver puts its mark in the spare as it sees that, which may be anywhere in the raw page. */
export function hasDriversMark(chip: Chip, format: EccLayout, raw: Buffer): boolean {
  const page = Buffer.from(raw.subarray(0, rawPageSize(chip)));
  toPlain(format, page);
  return !format.spareOffsets.includes(0) && zeroBits(page[chip.pageSize]!) >= LEAST_MARK;
}
