import { closeSync, openSync, statSync } from 'node:fs';
import { explained, inputError } from '../../errors.js';
import { hex, KiB } from '../../quantities.js';
import { type ByteSource, fileSource } from '../bytes.js';

const READ_AHEAD = 128 * KiB;

export interface NamedPath {
  readonly path: string;
  /** What messages call it. `path` may be that of a scratch copy. */
  readonly name: string;
}

/** A whole file on disk. */
export interface NamedFile extends NamedPath {
  readonly size: number;
}

/** An archive on disk. Its many small records are read in order, so one system call serves several. */
export class ArchiveFile implements ByteSource {
  readonly path: string;
  readonly name: string;
  readonly size: number;
  #fd: number | undefined;
  #ahead: Buffer = Buffer.alloc(0);
  #aheadStart = 0;

  constructor({ path, name }: NamedPath) {
    this.path = path;
    this.name = name;
    try {
      // Checked before opening, because opening a pipe would wait for its writer.
      const status = statSync(path);
      if (!status.isFile()) {
        throw inputError(`${name}: it is ${status.isDirectory() ? 'a folder' : 'a device or a pipe'}, not a file.`);
      }
      this.size = status.size;
      this.#fd = openSync(path, 'r');
    } catch (error) {
      throw explained(error, name);
    }
  }

  read(position: number, length: number): Buffer {
    if (this.#fd === undefined) throw new Error(`${this.name} was read after it was closed.`);
    const end = position + length;
    if (end > this.size) {
      throw inputError(`the file is cut short or damaged: it ends at ${hex(this.size)}, but needs ${hex(end)} bytes.`);
    }
    if (position < this.#aheadStart || end > this.#aheadStart + this.#ahead.length) {
      const wanted = Math.min(Math.max(length, READ_AHEAD), this.size - position);
      try {
        this.#ahead = fileSource(this.#fd, this.size).read(position, wanted);
      } catch (error) {
        throw explained(error, `offset ${hex(position)}`);
      }
      this.#aheadStart = position;
    }
    return this.#ahead.subarray(position - this.#aheadStart, end - this.#aheadStart);
  }

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
  }
}
