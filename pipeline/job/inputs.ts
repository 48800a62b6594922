import { closeSync, openSync, type Stats, statSync } from 'node:fs';
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { type ByteSource, fileSource } from '../../codecs/bytes.js';
import { at, inputError, naming } from '../../errors.js';
import { isInside } from '../../host.js';
import { formatSize, MiB } from '../../quantities.js';
import type { Given } from './given.js';

/** The same for every name of one file, and different once the file has changed. */
function stamp({ dev, ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${dev} ${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

/** Undefined if the file is gone, or no longer has that stamp. */
function statsIfUnchanged(path: string, before: string): Stats | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats && stamp(stats) === before ? stats : undefined;
}

/** The files that a job reads: none may be overwritten by it, and none may change under it. */
export class Inputs {
  private readonly stamps = new Map<string, string>();
  private readonly known = new Set<string>();

  /** The scratch files into which pipes and streams have been read. */
  readonly received = new Map<Given, NamedFile>();

  /** Where the bytes lie of what the user has given. */
  open(given: Given): NamedFile {
    const name = given as string;
    return this.received.get(given) ?? { name, path: name, size: this.add(name).size };
  }

  // On Windows, Node's own error has the absolute path, and not the one that the user gave.
  add(path: string, stats = naming(path, () => statSync(path))): Stats {
    if (!stats.isFile())
      throw inputError(`${path}: it is ${stats.isDirectory() ? 'a folder' : 'a device or a pipe'}, not a file.`);
    if (!this.stamps.has(path)) {
      const current = stamp(stats);
      this.stamps.set(path, current);
      this.known.add(current);
    }
    return stats;
  }

  /** For files that the job made itself, and is about to move. */
  forget(folder: string): void {
    for (const path of this.stamps.keys()) if (isInside(folder, path)) this.stamps.delete(path);
  }

  paths(): string[] {
    return [...this.stamps.keys()];
  }

  includes(stats: Stats): boolean {
    return this.known.has(stamp(stats));
  }

  checkUnchanged(): void {
    for (const [path, before] of this.stamps) {
      if (!statsIfUnchanged(path, before)) {
        throw inputError(`${path}: it changed while it was being read. Run the command again.`);
      }
    }
  }
}

export function isFolder(given: Given): boolean {
  try {
    return typeof given === 'string' && statSync(given).isDirectory();
  } catch {
    // Opening it will say what is wrong.
    return false;
  }
}

/** Runs `work` on a file's bytes, with its name in front of the errors. */
export function withFile<T>({ name, path, size }: NamedFile, work: (source: ByteSource) => T): T {
  return naming(name, () => {
    const fd = openSync(path, 'r');
    try {
      return at(name, () => work(fileSource(fd, size)));
    } finally {
      closeSync(fd);
    }
  });
}

export const headOf = (file: NamedFile, length: number): Buffer =>
  withFile(file, (source) => source.read(0, Math.min(source.size, length)));

export function readWhole(file: NamedFile, limit: number): Buffer {
  const { name, size } = file;
  if (size <= limit) return headOf(file, size);
  throw inputError(`${name}: it has ${formatSize(size)}, but the limit for such a file is ${formatSize(limit)}.`);
}

/** In pieces of a mebibyte, which the taker may keep. */
export function* fileChunks(file: NamedFile): Generator<Buffer> {
  for (let position = 0; position < file.size; position += MiB)
    yield withFile(file, (source) => source.read(position, Math.min(MiB, file.size - position)));
}
