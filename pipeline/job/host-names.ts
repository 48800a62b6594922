/** Names that are about to become files on this machine. */
import { win32 } from 'node:path';
import type { FileEntry } from '../../codecs/file-entry.js';
import type { NameRules, PathLimits } from '../../codecs/fitting-names.js';
import { inputError, typingHint } from '../../errors.js';

const WINDOWS_FORBIDDEN = /[\\/:*?"<>|\p{Cc}]/u;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]) *(\.|$)/i;
/** Half of a UTF-16 pair, which has no form in UTF-8. */
const LONE_SURROGATE = /\p{Cs}/u;
const LONGEST_NAME = 255;

/** Why Windows cannot have a file of this name, if it cannot. */
export function windowsObjection(name: string): string | undefined {
  if (WINDOWS_FORBIDDEN.test(name)) return 'it has one of \\ / : * ? " < > | or a control character';
  if (WINDOWS_DEVICE.test(name)) return 'Windows keeps that name for a device';
  return /[. ]$/.test(name) ? 'it ends in a dot or a space' : undefined;
}

/** Node gets past Windows's own checks, and would make a file that Explorer can neither open nor delete. */
export function checkOutputPath(path: string, platform = process.platform): void {
  if (platform !== 'win32') return;
  const plain = win32.normalize(path);
  if (/^\\\\[.?]\\(PhysicalDrive\d+\\?|[A-Z]:)$/i.test(plain))
    throw inputError(`${path}: it is a disk, but flashkiln writes only files.`);
  for (const name of plain.slice(win32.parse(plain).root.length).split('\\')) {
    const objection = name === '.' || name === '..' ? undefined : windowsObjection(name);
    if (objection)
      throw inputError(
        `${path}: "${name}" cannot be the name of a file or folder here: ${objection}.${name.includes('"') ? typingHint(name) : ''}`,
      );
  }
}

/** For names that are stored as UTF-8, and may be unpacked on a system that ignores case. */
export const UTF8_NAMES: NameRules = {
  objection: (name) => (LONE_SURROGATE.test(name) ? 'is not valid Unicode' : undefined),
  clean: (name) => name.split(LONE_SURROGATE).join('_'),
  fold: (name) => name.toLowerCase(),
  measure: (text) => Buffer.byteLength(text),
  longestName: LONGEST_NAME,
};

/** Lengths count in UTF-8 here too: the folder may be a share of a Linux server, which holds no longer names. */
const WINDOWS_NAMES: NameRules = {
  ...UTF8_NAMES,
  objection(name) {
    const objection = windowsObjection(name);
    return objection ? `will not do on Windows, as ${objection}` : UTF8_NAMES.objection(name);
  },
  clean(name) {
    const plain = UTF8_NAMES.clean(name).split(WINDOWS_FORBIDDEN).join('_').replace(/[. ]$/, '_');
    return WINDOWS_DEVICE.test(plain) ? `_${plain}` : plain;
  },
};

/** What a system asks of the names of files, and of whole paths. */
export function hostNames(platform = process.platform): PathLimits {
  if (platform === 'win32') return { rules: WINDOWS_NAMES, longestPath: 32_000 };
  if (platform !== 'darwin') return { rules: UTF8_NAMES, longestPath: 4095 };
  // macOS takes composed and decomposed letters for the same.
  const fold = (name: string): string => name.normalize('NFD').toLowerCase();
  return { rules: { ...UTF8_NAMES, fold }, longestPath: 1023 };
}

/** Refuses a tree in which one file would take another's place, here or on a system that ignores case. */
export function checkHostNames(entries: readonly FileEntry[]): void {
  const taken = new Map<string, { readonly path: string; readonly isFolder: boolean }>();
  for (const entry of entries) {
    const parts = entry.path.split('/');
    for (const [index, part] of parts.entries()) {
      const objection = process.platform === 'win32' ? windowsObjection(part) : undefined;
      if (objection) throw inputError(`"${entry.path}" cannot be a file's name here: ${objection}.`);
      const next = { path: parts.slice(0, index + 1).join('/'), isFolder: entry.isFolder || index < parts.length - 1 };
      const other = taken.get(next.path.toLowerCase());
      if (other && !(other.isFolder && next.isFolder)) {
        throw inputError(
          `"${other.path}" and "${next.path}" clash: ${other.path === next.path ? 'they have the same name' : 'they differ only in case'}.`,
        );
      }
      taken.set(next.path.toLowerCase(), next);
    }
  }
}
