import { closeSync, openSync } from 'node:fs';
import { copyShared, readExactly } from '../codecs/bytes.js';
import { explained, placed } from '../errors.js';
import type { DataEdit, FileRange } from '../media/blocks/edits.js';
import { byteSum } from '../media/ecc/memory.js';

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

  read({ path, position }: FileRange, target: Buffer): void {
    const fed = this.fed.find(
      (part) =>
        part.path === path &&
        part.position <= position &&
        position + target.length <= part.position + part.bytes.length,
    );
    if (fed)
      return copyShared(fed.bytes.subarray(position - fed.position, position - fed.position + target.length), target);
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

  /** Puts an edit's bytes into `target`, which starts at logical `address` and holds the whole edit. */
  paint(edit: DataEdit, target: Buffer, address: number): void {
    let done = edit.start - address;
    for (const piece of edit.pieces) {
      const start = edit.origin + piece.offset - address;
      if (start > done) target.fill(edit.fill ?? 0, done, start);
      done = start + piece.length;
      if ('bytes' in piece) {
        target.set(piece.bytes, start);
        continue;
      }
      const bytes = target.subarray(start, done);
      this.read(piece, bytes);
      if (this.summing && edit.tally !== undefined) this.count(edit.tally, piece.record!, bytes);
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
