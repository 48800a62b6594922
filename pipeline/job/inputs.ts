import { closeSync, openSync, readFileSync, type Stats, statSync } from 'node:fs';
import { basename } from 'node:path';
import { type ByteSource, fileSource } from '../../codecs/bytes.js';
import { isMadeText, MADE_TEXT } from '../../codecs/made-text.js';
import { PACKED_HEAD } from '../../codecs/archive/packed.js';
import { explained, FlashkilnError, inputError, placed } from '../../errors.js';
import { isInside } from '../../host.js';
import { formatSize } from '../../quantities.js';
import { requireOnDisk } from '../../workers/head-file.js';
import { inputName } from './pipe-names.js';

/** The same for every name of one file, and different once the file has changed. */
function stamp({ dev, ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${dev} ${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

/** Undefined if the file is gone, or no longer has that stamp. */
function statsIfUnchanged(path: string, before: string): Stats | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats && stamp(stats) === before ? stats : undefined;
}

/** On Windows, Node's own error has the absolute path, and not the one that the user gave. */
function statOf(path: string): Stats {
  try {
    return statSync(path);
  } catch (error) {
    throw explained(error, path);
  }
}

/** The files that a job reads: none may be overwritten by it, and none may change under it. */
export class Inputs {
  private readonly stamps = new Map<string, string>();
  private readonly known = new Set<string>();

  private readonly piped = new Map<string, string>();

  /** `path` is the scratch file into which what the user calls `name` has been read. */
  addPiped(name: string, path: string): void {
    this.piped.set(name, path);
  }

  isPiped(name: string): boolean {
    return this.piped.has(name);
  }

  isPipedCopy(path: string): boolean {
    return [...this.piped.values()].includes(path);
  }

  get hasPiped(): boolean {
    return this.piped.size > 0;
  }

  /** Where the bytes lie of what the user has named. */
  open(name: string): { name: string; path: string; size: number } {
    const path = this.piped.get(name) ?? name;
    return { name: inputName(name), path, size: this.add(path).size };
  }

  add(path: string, stats = statOf(path)): Stats {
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

  /** A whole small file. */
  read(name: string, limit: number): Buffer {
    const { path, size } = this.open(name);
    if (size > limit)
      throw inputError(`${name}: it has ${formatSize(size)}, but the limit for such a file is ${formatSize(limit)}.`);
    return readFileSync(path);
  }

  /** A file that has been through a text conversion fails in any of many ways, and none of their remedies helps. */
  causeOf(error: unknown): unknown {
    if (!(error instanceof FlashkilnError) || error.kind === 'io') return error;
    const names = new Map([...this.piped].map(([name, path]) => [path, inputName(name)]));
    for (const [path, before] of this.stamps) {
      const name = names.get(path) ?? path;
      const stats = error.message.includes(basename(name)) && statsIfUnchanged(path, before);
      if (stats && withFile({ path, size: stats.size }, isMadeText))
        return new FlashkilnError(error.kind, `${name}: it is ${MADE_TEXT}`, { cause: error });
    }
    return error;
  }

  checkUnchanged(): void {
    for (const [path, before] of this.stamps) {
      if (!statsIfUnchanged(path, before)) {
        throw inputError(`${path}: it changed while it was being read. Run the command again.`);
      }
    }
  }
}

/** Runs `work` on a file's bytes, with `name` in front of its errors. */
export function withFile<T>(file: { path: string; size: number; name?: string }, work: (source: ByteSource) => T): T {
  const fd = openSync(file.path, 'r');
  try {
    const source = fileSource(fd, file.size);
    return work({
      size: file.size,
      read: (position, length) => (requireOnDisk(file.path, position + length), source.read(position, length)),
    });
  } catch (error) {
    throw explained(placed(file.name ?? file.path, error), file.path);
  } finally {
    closeSync(fd);
  }
}

/** A file's first bytes, enough to tell its kind. */
export function headOf(file: { path: string; size: number }): Buffer {
  return withFile(file, (source) => source.read(0, Math.min(source.size, PACKED_HEAD)));
}
