/** Sources that are unpacked while their blocks are made, and so never lie whole on disk. */
import { copyShared, isBlank } from '../../codecs/bytes.js';
import { contains, overlap, type Range } from '../../media/blocks/device.js';
import { clipEdits, clipPieces, type Edit, type FileRange } from '../../media/blocks/edits.js';
import { NeedsWholeFiles } from '../../workers/head-file.js';
import type { FedBytes } from '../../workers/source-reader.js';

/** One file's worth of bytes in what edits take for a scratch file. */
export interface Segment {
  readonly position: number;
  readonly size: number;
}

export interface Feed<Own extends Segment = Segment> {
  /** Ascending, and none is empty. */
  readonly segments: readonly Own[];
  /** The bytes of these segments, in this order. Undefined if that order would take too long. Nothing starts before the first is taken. */
  open(order: readonly Own[]): AsyncGenerator<Uint8Array> | undefined;
}

type Need = FileRange & { readonly address: number; readonly length: number };

/** A feed while it is read. Offsets count in the bytes that it gives. */
class Reading {
  private offset = 0;
  private rest: Uint8Array = new Uint8Array();

  constructor(
    readonly chunks: AsyncGenerator<Uint8Array>,
    private readonly size: number,
    readonly offsetOf: (position: number) => number,
  ) {}

  /** Passes over what lies before `offset`. */
  async read(offset: number, into: Uint8Array): Promise<void> {
    for (const end = offset + into.length; this.offset < end;) {
      if (this.rest.length === 0) {
        const next = await this.chunks.next();
        if (next.done) throw new NeedsWholeFiles();
        this.rest = next.value;
      }
      const count = Math.min(this.rest.length, (this.offset < offset ? offset : end) - this.offset);
      if (this.offset >= offset) copyShared(this.rest.subarray(0, count), into, this.offset - offset);
      this.rest = this.rest.subarray(count);
      this.offset += count;
    }
  }

  /** The checksum comes at the end. A size that was guessed wrongly shows there too. */
  async finish(): Promise<void> {
    await this.read(this.size, new Uint8Array());
    if (this.rest.length > 0 || !(await this.chunks.next()).done) throw new NeedsWholeFiles();
  }
}

function segmentAt({ segments }: Feed, position: number): Segment {
  let [low, high] = [0, segments.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (segments[middle]!.position <= position) low = middle;
    else high = middle - 1;
  }
  return segments[low]!;
}

function startReading(feed: Feed, needs: readonly Need[]): Reading {
  const starts = new Map<Segment, number>();
  let size = 0;
  for (const segment of needs.map(({ position }) => segmentAt(feed, position)))
    if (!starts.has(segment)) starts.set(segment, (size += segment.size) - segment.size);
  const offsetOf = (position: number): number =>
    starts.get(segmentAt(feed, position))! + position - segmentAt(feed, position).position;
  const isForward = needs.every(
    ({ position }, index) =>
      index === 0 || offsetOf(position) >= offsetOf(needs[index - 1]!.position) + needs[index - 1]!.length,
  );
  const chunks = isForward ? feed.open([...starts.keys()]) : undefined;
  if (!chunks) throw new NeedsWholeFiles();
  return new Reading(chunks, size, offsetOf);
}

export class Feeds {
  private readonly feeds = new Map<string, Feed>();
  private readonly readings = new Map<string, Reading>();
  private current?: Reading;
  /** Where fed bytes were taken for data, and have been all 0xFF so far. */
  private trusted: Range[] = [];

  get isEmpty(): boolean {
    return this.feeds.size === 0;
  }

  add<Own extends Segment>(path: string, feed: Feed<Own>): void {
    this.feeds.set(path, feed);
  }

  private needsOf(edits: readonly Edit[]): Need[] {
    const needs = edits.flatMap((edit) => {
      if (edit.kind === 'processed' && this.feeds.has(edit.path)) throw new NeedsWholeFiles();
      const pieces =
        edit.kind === 'data' ? clipPieces(edit.pieces, edit.start - edit.origin, edit.end - edit.origin) : [];
      return pieces.flatMap((piece) =>
        'path' in piece && 'origin' in edit && this.feeds.has(piece.path)
          ? { ...piece, address: edit.origin! + piece.offset }
          : [],
      );
    });
    return needs.sort((a, b) => a.address - b.address);
  }

  /** Whether a feed has the last word on this range. Its bytes there are then taken for data, which `end` confirms. */
  trustsForData(edits: readonly Edit[], range: Range): boolean {
    const own = clipEdits(edits, range).filter(
      ({ kind }) => kind === 'data' || kind === 'erase' || kind === 'processed',
    );
    const [last] = this.needsOf(own.slice(-1)).slice(-1);
    if (last) this.trusted.push({ start: Math.max(range.start, own.at(-1)!.start), end: last.address + last.length });
    return last !== undefined;
  }

  /** Gives the edits to write. Throws unless the chip has the feeds' bytes once, one feed after another, and in an order that each can give. */
  arrange(edits: readonly Edit[]): Edit[] {
    const isErasedLater = (edit: Edit, index: number): boolean =>
      edits.some((later, at) => at > index && later.kind === 'erase' && contains(later, edit));
    const live = edits.filter((edit, index) => this.needsOf([edit]).length === 0 || !isErasedLater(edit, index));
    const needs = this.needsOf(live);
    if (needs.some(({ address }, index) => index > 0 && address < needs[index - 1]!.address + needs[index - 1]!.length))
      throw new NeedsWholeFiles();
    for (let first = 0, end = 0; first < needs.length; first = end) {
      const { path } = needs[first]!;
      while (needs[end]?.path === path) end++;
      if (this.readings.has(path)) throw new NeedsWholeFiles();
      this.readings.set(path, startReading(this.feeds.get(path)!, needs.slice(first, end)));
    }
    // Only reading a feed checks it, and its size.
    if (this.readings.size < this.feeds.size) throw new NeedsWholeFiles();
    return live;
  }

  /**
   * Reads what one task's edits need into the end of `memory`. The task may fill the same memory with its blocks from the
   * start, as those never reach the bytes of a later block. Tasks must come in the order of their addresses.
   */
  async take(edits: readonly Edit[], memory: Buffer): Promise<FedBytes[]> {
    const fed: FedBytes[] = [];
    const needs = this.needsOf(edits);
    let used = needs.reduce((left, { length }) => left - length, memory.length);
    for (const { path, position, length, address } of needs) {
      const reading = this.readings.get(path)!;
      if (reading !== this.current) await this.current?.finish();
      const bytes = memory.subarray(used, (used += length));
      await (this.current = reading).read(reading.offsetOf(position), bytes);
      fed.push({ path, position, bytes });
      this.trusted = this.trusted.filter(
        (range) =>
          !overlap(range, { start: address, end: address + length }) ||
          isBlank(bytes.subarray(Math.max(range.start - address, 0), range.end - address)),
      );
    }
    return fed;
  }

  async end(): Promise<void> {
    await this.current?.finish();
    this.current = undefined;
    if (this.trusted.length > 0) throw new NeedsWholeFiles();
  }

  async close(): Promise<void> {
    await this.current?.chunks.return(undefined);
  }
}
