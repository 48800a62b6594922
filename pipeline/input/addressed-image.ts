/** What `convert` reads: bytes at addresses, from a file of any of its formats. */
import { isNkBin, otherBinFormat } from '../../codecs/image/nk-bin.js';
import { packedFormat } from '../../codecs/archive/packed.js';
import { ADDRESSES, type RecordFormat } from '../../codecs/image/records/format.js';
import { hasRomSignature, readRomHeader } from '../../codecs/rom/rom-header.js';
import { isChainListName } from '../../codecs/rom/manifest.js';
import { inputError } from '../../errors.js';
import { clipPieces, type Piece } from '../../media/blocks/edits.js';
import { formatBytes, hex, MiB } from '../../quantities.js';
import { headOf, withFile } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { besideList, headedPayload, isManifestFile, joinByAddress, listedParts, manifestParts } from './bin-set.js';
import { binPayload, type NamedFile, type Payload, rawPayload } from './payload.js';
import { readRecords, recordFormatOf } from './records.js';

export type AddressedFormat = 'bin' | 'nb0' | RecordFormat;

export interface AddressedImage {
  readonly start: number;
  readonly length: number;
  readonly entry: number | undefined;
  /** Sorted and disjoint, with offsets from `start`. */
  readonly pieces: readonly Piece[];
  /** What a gap is in a flat file. */
  readonly fill: number;
  /** A `.bin`, whose checksums are still to be checked. */
  readonly unchecked?: Payload;
}

interface Window {
  readonly start?: number;
  readonly length?: number;
}

export const totalLength = (pieces: readonly Piece[]): number => pieces.reduce((sum, { length }) => sum + length, 0);

/** A set of `.bin` files counts as one. So does one behind a header, unless the window gives the whole file an address. */
export function addressedFormat(job: Job, file: NamedFile, window: Window): AddressedFormat {
  if (withFile(file, (source) => isNkBin(source) || otherBinFormat(source) !== undefined)) return 'bin';
  if (isManifestFile(file) || (window.start === undefined && (isChainListName(file.name) || headedPayload(file))))
    return 'bin';
  const warn = (message: string): void => job.warn(`${file.name}: ${message}`);
  const packed = packedFormat(headOf(file));
  if (packed) warn(`it is ${packed.name}, and is taken as it is. To convert what it holds, run ${packed.tool} first.`);
  return recordFormatOf(file, warn) ?? 'nb0';
}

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
    job.warn(`${name}: ${formatBytes(dropped)} of its records lie outside the window, and are left out.`);
  return { ...image, start, length, pieces: kept.map((piece) => ({ ...piece, offset: piece.offset - skipped })) };
}

/** The window gives a flat file its address. Without one, its ROM header does, or else `fallbackStart`. */
export function flatImage(job: Job, file: NamedFile, window: Window, fallbackStart?: number): AddressedImage {
  const { name, size } = file;
  const start =
    window.start ?? withFile(file, (flat) => (hasRomSignature(flat) ? readRomHeader(flat).physFirst : fallbackStart));
  if (start === undefined) {
    throw inputError(
      `${name}: it is not a .bin image and has no ROM header, so its address is unknown. To make a .bin of it, give --start.`,
    );
  }
  const length = window.length ?? size;
  if (length < size) job.warn(`${name}: its last ${formatBytes(size - length)} lie past --length, and are left out.`);
  return { start, length, entry: undefined, pieces: clipPieces(rawPayload(file).pieces, 0, length), fill: 0 };
}

async function binImage(job: Job, file: NamedFile): Promise<AddressedImage> {
  const isBin = withFile(file, (source) => isNkBin(source));
  if (!isBin && (isManifestFile(file) || isChainListName(file.name))) {
    const parts = await (isManifestFile(file)
      ? manifestParts(job, file)
      : listedParts(job, file, besideList(job, file)));
    // Only the kernel's file has an entry point.
    const entry = parts.map(({ payload }) => payload.bin?.entry).find(Boolean);
    return { ...joinByAddress(file, parts), entry, fill: 0 };
  }
  const headed = isBin ? undefined : headedPayload(file);
  if (headed) job.warn(`${file.name}: the ${formatBytes(headed.position)} before its B000FF are left out.`);
  const payload = headed?.payload ?? binPayload(file);
  return { ...payload.bin!, pieces: payload.pieces, fill: 0, unchecked: payload };
}

/** The part of a file with addresses of its own that lies in the window. */
export async function windowedImage(
  job: Job,
  file: NamedFile,
  format: 'bin' | RecordFormat,
  window: Window,
): Promise<AddressedImage> {
  if (format !== 'bin') return cut(job, file.name, { ...(await readRecords(job, file, format)), fill: 0xff }, window);
  return cut(job, file.name, await binImage(job, file), window);
}
