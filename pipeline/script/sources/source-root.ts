/** Where a script's files are found. */
import type { FileEntry } from '../../../codecs/file-entry.js';
import { inputError } from '../../../errors.js';
import type { FileRange } from '../../../media/blocks/edits.js';

/** A whole file on disk. */
export interface SourceFile {
  /** For messages. */
  readonly name: string;
  readonly path: string;
  readonly size: number;
  readonly modified: number;
}

/** A file or a folder on its way into a volume. */
export interface TreeEntry extends FileEntry {
  readonly content?: FileRange | { readonly bytes: Uint8Array };
  /** It gives way to a file that is already there. */
  readonly keepExisting?: boolean;
}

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

export const foldCase = (name: string): string => name.normalize('NFC').toLowerCase();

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

/** The one of `names` that is `wanted`: exactly, or else but for case. */
export function matchName(names: readonly string[], wanted: string): string | undefined {
  if (names.includes(wanted)) return wanted;
  const [first, second] = names.filter((name) => foldCase(name) === foldCase(wanted));
  if (second) throw inputError(`"${wanted}" could be ${first} or ${second}, as case is ignored. Rename one of them.`);
  return first;
}
