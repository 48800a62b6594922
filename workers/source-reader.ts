import { closeSync, openSync } from 'node:fs';
import { copyShared, readExactly } from '../codecs/bytes.js';
import { explained, placed } from '../errors.js';
import { type DataEdit, type FilePiece, type FileRange, neighbours, type Piece } from '../media/blocks/edits.js';
import { byteSum } from '../media/ecc/memory.js';
import { KiB } from '../quantities.js';

/** What a task saw of an NK.bin record. The parts from all tasks add up to the record's checksum. */
export interface RecordSum {
  readonly tally: number;
  readonly record: number;
  sum: number;
  length: number;
}

/** A stretch of a source that is not on disk. */
export interface FedBytes extends FileRange {
  readonly bytes: Uint8Array;
}

const SHORT = { piece: 8 * KiB, window: 256 * KiB };
let window: Buffer | undefined;

const holds = (part: FedBytes, { path, position }: FileRange, length: number): boolean =>
  part.path === path && part.position <= position && position + length <= part.position + part.bytes.length;

const partOf = (part: FedBytes, { position }: FileRange, length: number): Uint8Array =>
  part.bytes.subarray(position - part.position, position - part.position + length);

/** Reads the source files that edits name. */
export class SourceReader {
  readonly sums: RecordSum[] = [];
  readMilliseconds = 0;
  private open?: { readonly path: string; readonly fd: number };

  /** With `summing`, every target must lie in WebAssembly memory. */
  constructor(
    private readonly summing: boolean,
    private readonly fed: readonly FedBytes[] = [],
  ) {}

  read(range: FileRange, target: Buffer): void {
    const { path, position } = range;
    const fed = this.fed.find((part) => holds(part, range, target.length));
    if (fed) return copyShared(partOf(fed, range, target.length), target);
    const started = performance.now();
    try {
      if (this.open?.path !== path) {
        this.close();
        this.open = { path, fd: openSync(path, 'r') };
      }
      readExactly(this.open.fd, target, position);
    } catch (error) {
      throw explained(placed(path, error), path);
    }
    this.readMilliseconds += performance.now() - started;
  }

  /** The bytes of a file from a piece on, as far as its short neighbours reach, which one read brings sooner than many. */
  private withNeighbours(pieces: readonly Piece[], index: number): FedBytes | undefined {
    const { path, position } = pieces[index] as FilePiece;
    const { count, length } = neighbours(pieces, index, SHORT.piece, SHORT.window);
    if (count === 1) return undefined;
    const bytes = (window ??= Buffer.allocUnsafeSlow(SHORT.window)).subarray(0, length);
    this.read({ path, position }, bytes);
    return { path, position, bytes };
  }

  /** Puts an edit's bytes into `target`, which starts at logical `address` and holds the whole edit. */
  paint(edit: DataEdit, target: Buffer, address: number): void {
    const { pieces, tally } = edit;
    let done = edit.start - address;
    let near: FedBytes | undefined;
    for (let index = 0; index < pieces.length; index++) {
      const piece = pieces[index]!;
      const start = edit.origin + piece.offset - address;
      if (start > done) target.fill(edit.fill ?? 0, done, start);
      done = start + piece.length;
      if ('bytes' in piece) {
        target.set(piece.bytes, start);
        continue;
      }
      const bytes = target.subarray(start, done);
      if (!near || !holds(near, piece, piece.length))
        near = this.fed.length > 0 ? undefined : this.withNeighbours(pieces, index);
      if (near) bytes.set(partOf(near, piece, piece.length));
      else this.read(piece, bytes);
      if (this.summing && tally !== undefined) this.count(tally, piece.record!, bytes);
    }
    if (edit.end - address > done) target.fill(edit.fill ?? 0, done, edit.end - address);
  }

  private count(tally: number, record: number, bytes: Buffer): void {
    let last = this.sums.at(-1);
    if (last?.tally !== tally || last.record !== record) this.sums.push((last = { tally, record, sum: 0, length: 0 }));
    last.sum += byteSum(bytes);
    last.length += bytes.length;
  }

  close(): void {
    if (this.open) closeSync(this.open.fd);
    this.open = undefined;
  }
}

export function withSourceReader<T>(summing: boolean, work: (sources: SourceReader) => T): T {
  const sources = new SourceReader(summing);
  try {
    return work(sources);
  } finally {
    sources.close();
  }
}
