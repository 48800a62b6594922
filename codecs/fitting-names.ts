/** Other names for the files that cannot keep theirs where they are going. No file is dropped, and none replaces another. */
import { addTo } from '../groups.js';
import type { FileEntry } from './file-entry.js';

/** A name is shortened to no less than this. Where its folder leaves less room, it moves to the top. */
const LEAST_ROOM = 32;
const LONGEST_EXTENSION = 6;

export interface NameRules {
  /** Why the name's characters will not do, as in `has a colon`. */
  objection(name: string): string | undefined;
  /** The nearest name to which there is no objection. */
  clean(name: string): string;
  /** Two names clash if they fold to the same text. */
  fold(name: string): string;
  /** In the unit of the limits. */
  measure(text: string): number;
  readonly longestName: number;
}

export interface PathLimits {
  readonly rules: NameRules;
  readonly longestPath: number;
}

/** The names of one folder. Those that can stay are claimed first, so that a new name never displaces one. */
export class FolderNames {
  readonly #taken = new Map<string, string>();
  #number = 0;

  constructor(
    private readonly rules: NameRules,
    readonly room = rules.longestName,
  ) {}

  /** Takes the name, or else tells why it cannot be had. */
  claim(name: string): string | undefined {
    const { rules, room } = this;
    const objection = rules.objection(name);
    if (objection) return objection;
    if (rules.measure(name) > room) return room < rules.longestName ? 'makes its path too long' : 'is too long';
    const folded = rules.fold(name);
    const twin = this.#taken.get(folded);
    if (twin !== undefined) return twin === name ? 'is there twice' : 'differs from another only in case';
    this.#taken.set(folded, name);
    return undefined;
  }

  /** Takes a free name that is like this one, and has its extension. */
  claimLike(name: string): string {
    const clean = this.rules.clean(name);
    if (this.claim(clean) === undefined) return clean;
    const dot = clean.lastIndexOf('.');
    const stemEnd = dot > 0 && clean.length - dot <= LONGEST_EXTENSION ? dot : clean.length;
    for (;;) {
      const tail = `~${++this.#number}${clean.slice(stemEnd)}`;
      // Shortening can make a name that needs cleaning again, which may add a character.
      let [stem, left] = ['', this.room - this.rules.measure(tail) - 1];
      for (const character of clean.slice(0, stemEnd)) {
        if ((left -= this.rules.measure(character)) < 0) break;
        stem += character;
      }
      const numbered = this.rules.clean(stem + tail);
      if (this.claim(numbered) === undefined) return numbered;
    }
  }
}

/** Gives each entry's new path. Every folder must be listed, and before what it holds. */
export function fitPaths(
  entries: readonly FileEntry[],
  { rules, longestPath }: PathLimits,
  renamed: (entry: FileEntry, path: string, cause: string) => void,
): string[] {
  const children = new Map<string, { index: number; name: string }[]>();
  for (const [index, { path }] of entries.entries()) {
    const slash = path.lastIndexOf('/');
    const parent = path.slice(0, Math.max(slash, 0));
    addTo(children, parent, { index, name: path.slice(slash + 1) });
  }
  const namesUnder = (prefix: string): FolderNames =>
    new FolderNames(rules, Math.min(rules.longestName, longestPath - rules.measure(prefix)));
  const top = new FolderNames(rules, Math.max(namesUnder('').room, LEAST_ROOM));
  const paths: string[] = [];
  function place(folder: string, prefix: string, names: FolderNames): void {
    const inside = children.get(folder) ?? [];
    const causes = inside.map(({ name }) => names.claim(name));
    for (const [at, { index, name }] of inside.entries()) {
      const [entry, cause] = [entries[index]!, causes[at]];
      let path = prefix + name;
      if (cause) {
        path = names.room < LEAST_ROOM ? top.claimLike(name) : prefix + names.claimLike(name);
        renamed(entry, path, cause);
      }
      paths[index] = path;
      if (entry.isFolder) place(entry.path, `${path}/`, namesUnder(`${path}/`));
    }
  }
  place('', '', top);
  return paths;
}
