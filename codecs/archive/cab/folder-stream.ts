import { inputError } from '../../../errors.js';
import { formatBytes, MiB } from '../../../quantities.js';
import { decodeFolder } from './blocks.js';
import type { Extent } from './cabinet.js';

/** Files that share up to this much are served from memory. Past it, the folder is decoded again from its start. */
const MAX_KEPT = 16 * MiB;

interface Block {
  readonly start: number;
  readonly end: number;
  readonly bytes: Buffer;
}

const BEFORE_START: Block = { start: 0, end: 0, bytes: Buffer.alloc(0) };

function within(block: Block, start: number, end: number): Buffer {
  return block.bytes.subarray(Math.max(start - block.start, 0), Math.max(end - block.start, 0));
}

/** Cuts ranges out of a folder, which can only be decoded in order. Identical files often share one range. */
export class FolderStream {
  readonly #extents: readonly Extent[];
  #blocks: Iterator<Buffer, void>;
  #current = BEFORE_START;
  /** Copies of the blocks just before the current one. */
  #kept: Block[] = [];

  constructor(extents: readonly Extent[]) {
    this.#extents = extents;
    this.#blocks = decodeFolder(extents);
  }

  /**
   * `nextStart` is where the following range will start. A block that is only passed over gives an empty chunk,
   * so that the caller keeps control during a long skip.
   */
  *range(start: number, end: number, nextStart: number): Generator<Buffer, void> {
    if (start === end) return;
    if (start < (this.#kept[0] ?? this.#current).start) this.#rewind();
    for (const block of this.#kept) {
      if (block.start >= end) break;
      yield within(block, start, end);
    }
    const keepFrom = end - nextStart <= MAX_KEPT || end <= this.#current.end ? nextStart : Infinity;
    while (this.#kept[0] && this.#kept[0].end <= keepFrom) this.#kept.shift();

    yield within(this.#current, start, end);
    while (this.#current.end < end) {
      this.#advance(keepFrom, end);
      yield within(this.#current, start, end);
    }
  }

  #rewind(): void {
    this.#blocks = decodeFolder(this.#extents);
    this.#current = BEFORE_START;
    this.#kept = [];
  }

  #advance(keepFrom: number, wantedEnd: number): void {
    const { start, end, bytes } = this.#current;
    if (end > keepFrom) this.#kept.push({ start, end, bytes: Buffer.from(bytes) });
    const next = this.#blocks.next();
    if (next.done) throw inputError(`the data ends ${formatBytes(wantedEnd - end)} early. The cabinet is damaged.`);
    this.#current = { start: end, end: end + next.value.length, bytes: next.value };
  }
}
