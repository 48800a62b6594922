/** Where a script's files are found. */
import type { FileEntry } from '../../../codecs/file-entry.js';
import { inputError } from '../../../errors.js';
import type { TreeEntry } from '../../input/archive-tree.js';
import type { Input } from '../../input/input.js';
import { foldCase } from '../../input/names.js';

export type SourceFile = Input & { readonly modified: number };

/** Paths in it are relative, with `/` between their parts, and exactly as `find` gave them. */
export interface SourceRoot {
  readonly name: string;
  /** Ignores case. */
  find(parts: readonly string[]): { readonly path: string; readonly isFolder: boolean } | undefined;
  /** `limit` is the most that may be unpacked to get it. */
  file(path: string, limit: number): Promise<SourceFile>;
  folder(path: string, limit: number): Promise<TreeEntry[]>;
}

/** A folder's own time changes with every file that comes or goes, so it is not taken over. */
export const folderEntry = (path: string): FileEntry => ({
  path,
  isFolder: true,
  size: 0,
  modified: Number.NaN,
  attributes: 0,
});

/** A script's file name as parts. A board mounts the source at `mountPath`, so a name may start with that. */
export function nameParts(name: string, mountPath = ''): string[] {
  const split = (text: string): string[] => text.split(/[\\/]/).filter((part) => part !== '' && part !== '.');
  const [given, mount] = [split(name), split(mountPath)];
  const mounted = /^[\\/]/.test(name) && mount.every((part, index) => foldCase(part) === foldCase(given[index] ?? ''));
  const parts: string[] = [];
  for (const part of given.slice(mounted ? mount.length : 0)) {
    const leaves = part === '..' ? parts.pop() === undefined : /[:\0]/.test(part);
    if (leaves) throw inputError(`"${name}" is not a path inside its folder, and nothing outside is used.`);
    if (part !== '..') parts.push(part);
  }
  return parts;
}

/** Those of NAME.gz, which stands in for a missing NAME. */
export const gzipParts = (parts: readonly string[]): string[] => [...parts.slice(0, -1), `${parts.at(-1)}.gz`];
