/**
 * A build's sources that are unpacked while their blocks are made, and so never lie whole on disk. Each is a scratch
 * file to the edits. Whoever needs more than its first page before the writing starts has it unpacked.
 */
import { statSync } from 'node:fs';
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { contains, overlap, type Range } from '../../media/blocks/device.js';
import { clipEdits, clipPieces, type Edit, type FileRange } from '../../media/blocks/edits.js';
import type { FedBytes } from '../../workers/source-reader.js';
import { ByteReader } from '../flow/byte-reader.js';
import type { Input } from './input.js';
import type { PackedFile, Segment } from './packed-file.js';
import { LEAST_STREAMED } from './unpack.js';

/** A gzip file tells its size only at its end, and a layout was made for the one that its trailer states. */
export class WrongTrailer extends Error {}

type Need = FileRange & { readonly address: number; readonly length: number };

/** A check that needs the head of a file, and this one more range of it. */
interface Watch extends Range {
  readonly check: () => void;
}

/** A file while it is read. Offsets count in the bytes that it gives. */
interface Reading {
  readonly path: string;
  readonly order: readonly Segment[];
  readonly size: number;
  readonly offsetOf: (position: number) => number;
}

function segmentAt({ segments }: PackedFile, position: number): Segment {
  let [low, high] = [0, segments.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (segments[middle]!.position <= position) low = middle;
    else high = middle - 1;
  }
  return segments[low]!;
}

/** Undefined unless the file can give what is needed of it in that order. */
function readingOf(file: PackedFile, needs: readonly Need[]): Reading | undefined {
  const starts = new Map<Segment, number>();
  let size = 0;
  for (const segment of needs.map(({ position }) => segmentAt(file, position)))
    if (!starts.has(segment)) starts.set(segment, (size += segment.size) - segment.size);
  const offsetOf = (position: number): number =>
    starts.get(segmentAt(file, position))! + position - segmentAt(file, position).position;
  const isForward = needs.every(
    ({ position }, index) =>
      index === 0 || offsetOf(position) >= offsetOf(needs[index - 1]!.position) + needs[index - 1]!.length,
  );
  const order = [...starts.keys()];
  return isForward && order.length > 0 && file.canGive(order) ? { path: file.path, order, size, offsetOf } : undefined;
}

export class StreamedSources {
  private readonly files = new Map<string, PackedFile>();
  private readonly readings = new Map<string, Reading>();
  private watches: (Watch & { readonly path: string })[] = [];
  private current?: Reading & { readonly chunks: AsyncGenerator<Uint8Array>; readonly reader: ByteReader };

  /** Unless `isOn`, every file is unpacked at once. */
  constructor(readonly isOn: boolean) {}

  get hasAny(): boolean {
    return this.files.size > 0;
  }

  async add(file: PackedFile): Promise<void> {
    const size = file.segments.reduce((total, segment) => total + segment.size, 0);
    if (this.isOn && size >= LEAST_STREAMED && !file.isUnpacked) this.files.set(file.path, file);
    else await file.unpack();
  }

  /** Gives the file that a source is to edits. Of one that stays packed, the size is that which its packing states. */
  async fileOf({ name, packed, file }: Input): Promise<NamedFile> {
    if (!packed || !this.isOn || packed.isUnpacked) return file();
    await this.add(packed);
    return { name, path: packed.path, size: packed.segments[0]!.size };
  }

  /** Runs the check now if it can, and else once the range has gone by. */
  watch(path: string, watch: Watch): void {
    if (this.files.has(path)) this.watches.push({ ...watch, path });
    else watch.check();
  }

  private runChecks(path: string): void {
    for (const watch of this.watches.filter((one) => one.path === path)) watch.check();
    this.watches = this.watches.filter((one) => one.path !== path);
  }

  private keepWatched({ path, position, bytes }: FedBytes): void {
    const taken = { start: position, end: position + bytes.length };
    for (const { start, end } of this.watches.filter((one) => one.path === path && overlap(one, taken))) {
      const from = Math.max(start, position);
      this.files.get(path)!.keep(bytes.subarray(from - position, end - position), from);
    }
  }

  /** By default, all of them. */
  async unpack(paths: Iterable<string> = this.files.keys()): Promise<void> {
    for (const file of [...paths].flatMap((path) => this.files.get(path) ?? [])) {
      this.files.delete(file.path);
      await file.unpack();
      if (file.packing.kind === 'gzip' && statSync(file.path).size !== file.segments[0]!.size) throw new WrongTrailer();
      this.runChecks(file.path);
    }
  }

  /** An error in planning may come of a trailer's wrong size, which only unpacking shows. */
  checkTrailers(): Promise<void> {
    return this.unpack([...this.files.values()].flatMap(({ packing, path }) => (packing.kind === 'gzip' ? path : [])));
  }

  private needsOf(edits: readonly Edit[]): Need[] {
    const needs = edits.flatMap((edit) =>
      edit.kind !== 'data' || this.files.size === 0
        ? []
        : clipPieces(edit.pieces, edit.start - edit.origin, edit.end - edit.origin).flatMap((piece) =>
            'path' in piece && this.files.has(piece.path) ? { ...piece, address: edit.origin + piece.offset } : [],
          ),
    );
    return needs.sort((a, b) => a.address - b.address);
  }

  /** Unpacks the files, if the range needs any. */
  async makeReadable(edits: readonly Edit[], range: Range): Promise<void> {
    if (this.reach(edits, range)) await this.unpack();
  }

  /** Whether the range cannot be read before it is written. */
  reach(edits: readonly Edit[], range: Range): boolean {
    return this.files.size > 0 && this.needsOf(clipEdits(edits, range)).length > 0;
  }

  /**
   * Decides, for each file, whether it stays packed: the chip must have its bytes once, in an order that it can give,
   * with no other's among them. One that the chip does not have is unpacked too, as only that checks it.
   * Gives the edits without those of packed files that a later action has erased.
   */
  async decide(edits: readonly Edit[]): Promise<Edit[]> {
    const unfit = new Set<string>();
    const live = edits.filter((edit, index) => {
      const own = this.needsOf([edit]);
      const erases = own.length > 0 ? edits.filter((later, at) => at > index && later.kind === 'erase') : [];
      if (erases.some((erase) => contains(erase, edit))) return false;
      if (erases.some((erase) => overlap(erase, edit))) for (const { path } of own) unfit.add(path);
      return true;
    });
    const needs = this.needsOf(live);
    for (let first = 0, end = 0, reach = 0; first < needs.length; first = end) {
      const { path } = needs[first]!;
      for (; needs[end]?.path === path; end++) {
        if (needs[end]!.address < reach) unfit.add(path);
        reach = Math.max(reach, needs[end]!.address + needs[end]!.length);
      }
      const reading = !this.readings.has(path) && readingOf(this.files.get(path)!, needs.slice(first, end));
      if (reading) this.readings.set(path, reading);
      else unfit.add(path);
    }
    await this.unpack([...this.files.keys()].filter((path) => unfit.has(path) || !this.readings.has(path)));
    return live;
  }

  /** The checksum of the file that is being read comes at its end. */
  async end(): Promise<void> {
    if (!this.current) return;
    const { reader, size, path } = this.current;
    await reader.skip(size - reader.position);
    if (reader.position < size || (await reader.hasMore())) throw new WrongTrailer();
    this.runChecks(path);
  }

  /**
   * Reads what one task's edits need into the end of `memory`. The task may fill the same memory with its blocks from the
   * start, as those never reach the bytes of a later block. Tasks must come in the order of their addresses.
   */
  async take(edits: readonly Edit[], memory: Buffer): Promise<FedBytes[]> {
    const fed: FedBytes[] = [];
    const needs = this.needsOf(edits);
    let used = needs.reduce((left, { length }) => left - length, memory.length);
    for (const { path, position, length } of needs) {
      const reading = this.readings.get(path)!;
      if (path !== this.current?.path) {
        await this.end();
        const chunks = this.files.get(path)!.chunks(reading.order);
        this.current = { ...reading, chunks, reader: new ByteReader(chunks) };
      }
      const { reader } = this.current;
      const bytes = memory.subarray(used, (used += length));
      await reader.skip(reading.offsetOf(position) - reader.position);
      if ((await reader.fill(bytes)) < length) throw new WrongTrailer();
      fed.push({ path, position, bytes });
      this.keepWatched(fed.at(-1)!);
    }
    return fed;
  }

  async close(): Promise<void> {
    await this.current?.chunks.return(undefined);
  }
}
