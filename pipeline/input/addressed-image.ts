/** What `convert` reads: bytes at addresses, from a file of any of its formats. */
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { ADDRESSES, type RecordFormat } from '../../codecs/image/records/format.js';
import { hasRomSignature, readRomHeader } from '../../codecs/rom/rom-header.js';
import { inputError } from '../../errors.js';
import { clipPieces, type Piece } from '../../media/blocks/edits.js';
import { formatBytes, hex, MiB } from '../../quantities.js';
import type { Job } from '../job/job.js';
import { besideList, binIn, joinByAddress, listedParts, manifestParts, refuseTrailer } from './bin-set.js';
import type { Kind } from './kinds.js';
import { type Payload, recordsPayload, withFlatSource } from './payload.js';

export type AddressedFormat = 'bin' | 'nb0' | RecordFormat;

export interface AddressedImage {
  readonly start: number;
  readonly length: number;
  readonly entry: number | undefined;
  /** Sorted and disjoint, with offsets from `start`. */
  readonly pieces: readonly Piece[];
  /** What a gap is in a flat file. */
  readonly fill: number;
  /** A `.bin`, whose checksums are still to be checked, and where it starts in its file. */
  readonly bin?: { readonly payload: Payload; readonly position: number };
}

interface Window {
  readonly start?: number;
  readonly length?: number;
}

export const totalLength = (pieces: readonly Piece[]): number => pieces.reduce((sum, { length }) => sum + length, 0);

function cut(job: Job, name: string, image: AddressedImage, window: Window): AddressedImage {
  const start = window.start ?? image.start;
  // Addresses wrap, so the window starts inside the image, or else before it.
  const inside = (start - image.start) >>> 0;
  const skipped = inside <= image.length ? inside : inside - ADDRESSES;
  const length = window.length ?? image.length - skipped;
  if (length <= -skipped || (window.length === undefined && skipped < -256 * MiB)) {
    throw inputError(
      `${name} spans ${formatBytes(image.length)} from ${hex(image.start, 8)}, so a window from ${hex(start, 8)} misses it.`,
    );
  }
  const kept = clipPieces(image.pieces, skipped, skipped + length);
  const dropped = totalLength(image.pieces) - totalLength(kept);
  if (dropped > 0)
    job.report('left-out', name, `${formatBytes(dropped)} of its records lie outside the window, and are left out.`);
  return { ...image, start, length, pieces: kept.map((piece) => ({ ...piece, offset: piece.offset - skipped })) };
}

/** The window gives a flat file its address. Without one, its ROM header does, or else `fallbackStart`. */
export function flatImage(job: Job, flat: Payload, window: Window, fallbackStart?: number): AddressedImage {
  const { file, length: size } = flat;
  const start =
    window.start ??
    withFlatSource(flat, (bytes) => (hasRomSignature(bytes) ? readRomHeader(bytes).physFirst : fallbackStart));
  if (start === undefined) {
    throw inputError(
      `${file.name}: it is not a .bin image and has no ROM header, so its address is unknown. To make a .bin of it, give --start.`,
    );
  }
  const length = window.length ?? size;
  if (length < size)
    job.report('left-out', file.name, `its last ${formatBytes(size - length)} lie past --length, and are left out.`);
  return { start, length, entry: undefined, pieces: clipPieces(flat.pieces, 0, length), fill: 0 };
}

/** A set of `.bin` files counts as one. */
async function setImage(job: Job, file: NamedFile, kind: Kind): Promise<AddressedImage> {
  const { parts, end } =
    kind === 'manifest'
      ? await manifestParts(job, file)
      : { parts: await listedParts(job, file, besideList(job, file)), end: file.size };
  refuseTrailer(job, file, end);
  // Only the kernel's file has an entry point.
  const entry = parts.map(({ payload }) => payload.bin?.entry).find(Boolean);
  const { start, length, pieces } = joinByAddress(file, parts);
  return { start, length, pieces, entry, fill: 0 };
}

/** The part of a file with addresses of its own that lies in the window. */
export async function windowedImage(job: Job, file: NamedFile, kind: Kind, window: Window): Promise<AddressedImage> {
  if (kind === 'manifest' || kind === 'chain-list') return cut(job, file.name, await setImage(job, file, kind), window);
  if (kind === 'hex' || kind === 'srec') {
    const { addressed, length, pieces } = await recordsPayload(job, file, kind);
    return cut(job, file.name, { ...addressed!, length, pieces, fill: 0xff }, window);
  }
  const { position, payload } = binIn(file, kind);
  return cut(job, file.name, { ...payload.bin!, pieces: payload.pieces, fill: 0, bin: { payload, position } }, window);
}
