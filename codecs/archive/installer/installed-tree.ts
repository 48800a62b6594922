import { inputError } from '../../../errors.js';
import { checkMemberCount } from '../contract.js';
import type { FileEntry } from '../../file-entry.js';
import { memberPathParts, quotedName, safeMemberPath } from '../member-path.js';

export interface InstalledEntry extends FileEntry {
  /** For a file from the cabinet: its index in `archive.entries`. No two entries have the same. */
  readonly member?: number;
  /** For a shortcut: its content. */
  readonly bytes?: Buffer;
  /** A file that is already there must stay. */
  readonly keepExisting?: boolean;
}

function clash(path: string): Error {
  return inputError(`it installs ${quotedName(path)} both as a file and as a folder.`);
}

/** Collects files as the device would: case is ignored, the first spelling stays, and parents come before children. */
export class InstalledTree {
  readonly #entries = new Map<string, InstalledEntry>();
  readonly #folderTime: number;

  constructor(folderTime: number) {
    this.#folderTime = folderTime;
  }

  get entries(): InstalledEntry[] {
    return [...this.#entries.values()];
  }

  /** Gives the folder's path as it is spelt in the tree, ready for a name to be appended. */
  addFolder(folder: string): string {
    let prefix = '';
    for (const part of memberPathParts(folder)) {
      const path = prefix + part;
      let entry = this.#entries.get(path.toLowerCase());
      if (!entry) {
        checkMemberCount(this.#entries.size + 1);
        entry = { path, isFolder: true, size: 0, modified: this.#folderTime, attributes: 0 };
        this.#entries.set(path.toLowerCase(), entry);
      }
      if (!entry.isFolder) throw clash(path);
      prefix = `${entry.path}/`;
    }
    return prefix;
  }

  /** Gives false if the path was taken. The later file then replaces the earlier, unless it has `keepExisting`. */
  addFile(file: InstalledEntry): boolean {
    const wanted = safeMemberPath(file.path);
    const nameStart = wanted.lastIndexOf('/') + 1;
    const path = this.addFolder(wanted.slice(0, nameStart)) + wanted.slice(nameStart);
    const earlier = this.#entries.get(path.toLowerCase());
    if (earlier?.isFolder) throw clash(path);
    if (!earlier || !file.keepExisting) this.#entries.set(path.toLowerCase(), { ...file, path });
    return !earlier;
  }
}
