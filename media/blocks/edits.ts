/**
 * A device's contents are a list of edits on logical addresses, applied in order to an erased chip or a base image.
 * Any block can be worked out from the edits that touch it, alone, on any thread, and in any order.
 */
import { contains, overlap, type Range } from './device.js';
import type { BlockStatus } from '../hardware/spare-layouts.js';

/** Bytes in a file. */
export interface FileRange {
  readonly path: string;
  readonly position: number;
}

/** A stretch of a data edit, `offset` bytes from the edit's origin. */
export type Piece = { readonly offset: number; readonly length: number } & (
  | (FileRange & { /** The NK.bin record whose checksum these bytes count towards. */ readonly record?: number })
  | { readonly bytes: Uint8Array }
);

export type FilePiece = Extract<Piece, FileRange>;

export interface DataEdit extends Range {
  readonly kind: 'data';
  readonly origin: number;
  /** Sorted and disjoint. */
  readonly pieces: readonly Piece[];
  /** What they leave of the range. Zero by default. */
  readonly fill?: number;
  /** Tells the byte sums of this edit's records from those of other edits. */
  readonly tally?: number;
}

export type Edit =
  | DataEdit
  | (Range & { readonly kind: 'erase' })
  /** SectorInfo for each page. With an `origin`, pages are numbered from that address. */
  | (Range & BlockStatus & { readonly kind: 'sectors'; readonly origin?: number; readonly flags: number })
  /** Sets OEM flags on the first page of each block, in the spare only. */
  | (Range & BlockStatus & { readonly kind: 'status' })
  /** Bytes for the spare of each page, from `offset` in it. */
  | (Range & { readonly kind: 'spare'; readonly offset: number; readonly bytes: readonly number[] })
  /** Pages, each followed by its SectorInfo. The file's first page belongs at `origin`. */
  | (Range & FileRange & { readonly kind: 'processed'; readonly origin: number });

export function bytesEdit(start: number, bytes: Uint8Array): DataEdit {
  const { length } = bytes;
  return { kind: 'data', start, end: start + length, origin: start, pieces: [{ offset: 0, length, bytes }] };
}

/** Whether `earlier` leaves no trace once `later` is applied, whatever comes between. Only like edits are compared. */
export function supersedes(later: Edit, earlier: Edit): boolean {
  if (earlier.start !== later.start || earlier.end !== later.end || earlier.kind !== later.kind) return false;
  // Marks add up, and a processed file keeps the SectorInfo of the pages for which it has none.
  if (later.kind === 'status' || later.kind === 'processed') return JSON.stringify(later) === JSON.stringify(earlier);
  return true;
}

export function samePiece(a: Piece, b: Piece): boolean {
  if (a === b) return true;
  if (a.offset !== b.offset || a.length !== b.length) return false;
  return 'bytes' in a
    ? 'bytes' in b && (a.bytes === b.bytes || Buffer.compare(a.bytes, b.bytes) === 0)
    : 'path' in b && a.path === b.path && a.position === b.position;
}

/** The pieces that lie between two offsets, cut to fit. */
export function clipPieces(pieces: readonly Piece[], from: number, to: number): Piece[] {
  let [low, high] = [0, pieces.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (pieces[middle]!.offset + pieces[middle]!.length <= from) low = middle + 1;
    else high = middle;
  }
  const clipped: Piece[] = [];
  for (let piece; (piece = pieces[low]) && piece.offset < to; low++) {
    const offset = Math.max(piece.offset, from);
    const length = Math.min(piece.offset + piece.length, to) - offset;
    const skipped = offset - piece.offset;
    if (length === piece.length) clipped.push(piece);
    // A copy, because a view would take its whole buffer along to a worker.
    else if ('bytes' in piece)
      clipped.push({ offset, length, bytes: new Uint8Array(piece.bytes.subarray(skipped, skipped + length)) });
    else clipped.push({ ...piece, offset, length, position: piece.position + skipped });
  }
  return clipped;
}

/** A record's header, say. */
const MOST_BETWEEN_NEIGHBOURS = 64;

/** How many pieces from `first` on follow each other in its file, and the length of that stretch of the file. */
export function neighbours(
  pieces: readonly Piece[],
  first: number,
  longestPiece = Infinity,
  longest = Infinity,
): { count: number; length: number } {
  const { path, position } = pieces[first] as FilePiece;
  let [count, length] = [1, pieces[first]!.length];
  for (let next; (next = pieces[first + count]) && 'path' in next && next.path === path; count++) {
    const gap = next.position - position - length;
    if (gap < 0 || gap > MOST_BETWEEN_NEIGHBOURS || next.length > longestPiece || length + gap + next.length > longest)
      break;
    length += gap + next.length;
  }
  return { count, length };
}

/** The edits that decide a range, cut to it. Nothing before an erase of the whole range matters. */
export function clipEdits(edits: readonly Edit[], range: Range): Edit[] {
  const first = edits.findLastIndex((edit) => edit.kind === 'erase' && contains(edit, range));
  const clipped: Edit[] = [];
  for (let index = Math.max(first, 0); index < edits.length; index++) {
    const edit = edits[index]!;
    if (!overlap(edit, range)) continue;
    const start = Math.max(edit.start, range.start);
    const end = Math.min(edit.end, range.end);
    if (edit.kind !== 'data') clipped.push({ ...edit, start, end });
    else clipped.push({ ...edit, start, end, pieces: clipPieces(edit.pieces, start - edit.origin, end - edit.origin) });
  }
  return clipped;
}

/** Whether edits, as `clipEdits` gives them, leave nothing of what the range held before. */
export function startsErased(clipped: readonly Edit[], range: Range): boolean {
  return clipped[0]?.kind === 'erase' && contains(clipped[0], range);
}
