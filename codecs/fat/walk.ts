/** Goes through the folders of a volume of either family, trusting nothing that they say. */

import { at } from '../../errors.js';
import { formatBytes, KiB } from '../../quantities.js';
import type { ByteSource } from '../bytes.js';
import { FolderNames } from '../fitting-names.js';
import { damage, Warnings } from './damage.js';
import { Heap } from './heap.js';
import { labelProblem } from './label.js';
import { FOLDER_ATTRIBUTE, type Layout, SLOT_SIZE } from './layout.js';
import type { Extent, StoredEntry, Volume, VolumeFormat } from './model.js';
import { checkPathSize, shown, VOLUME_NAMES } from './names.js';
import { checkEntryCount, KEPT_ATTRIBUTES } from './tree.js';

const READ_SIZE = 32 * KiB;
const END_OF_FOLDER = 0;
const ERASED_SLOT = Buffer.alloc(SLOT_SIZE, 0xff);

/** A file or folder as its parent describes it. */
export interface Listed {
  readonly name: string;
  readonly attributes: number;
  readonly modified: number;
  readonly cluster: number;
  /** Undefined where the chain alone gives the size. */
  readonly size: number | undefined;
  /** How much of the size was ever written. */
  readonly validSize: number | undefined;
  readonly contiguous: boolean;
}

export interface Label {
  readonly label: string;
  readonly time?: number;
}

interface Listing {
  readonly items: readonly Listed[];
  readonly label: Label | undefined;
}

interface Dialect {
  readonly mostSlots: number;
  parseFolder(slots: Iterable<Buffer>, warn: (message: string) => void): Iterable<Listed | Label>;
}

export function isFolder(item: Listed): boolean {
  return (item.attributes & FOLDER_ATTRIBUTE) !== 0;
}

function firstBytes(extents: readonly Extent[], size: number): Extent[] {
  const kept = [];
  let left = size;
  for (const { offset, length } of extents) {
    if (left <= 0) break;
    kept.push({ offset, length: Math.min(length, left) });
    left -= length;
  }
  return kept;
}

/** A name that no volume should have is replaced, so that it is safe as a part of a path, and its file is not lost. */
function withSoundNames(items: readonly Listed[], warn: (message: string) => void): Listed[] {
  const names = new FolderNames(VOLUME_NAMES);
  const causes = items.map(({ name }) => names.claim(name));
  return items.map((item, index) => {
    if (!causes[index]) return item;
    const name = names.claimLike(item.name);
    warn(`the name "${shown(item.name)}" ${causes[index]}, so it becomes "${shown(name)}".`);
    return { ...item, name };
  });
}

export class Walk {
  readonly warnings = new Warnings();
  readonly #source: ByteSource;
  readonly #layout: Layout;
  readonly #dialect: Dialect;
  readonly #heap: Heap;
  #count = 0;

  constructor(source: ByteSource, layout: Layout, activeTable: number, dialect: Dialect) {
    this.#source = source;
    this.#layout = layout;
    this.#dialect = dialect;
    this.#heap = new Heap(source, layout, activeTable);
  }

  *#slots(extents: readonly Extent[], warn: (message: string) => void): Generator<Buffer> {
    const most = this.#dialect.mostSlots * SLOT_SIZE;
    const size = extents.reduce((sum, extent) => sum + extent.length, 0);
    if (size > most) throw damage(`the folder takes ${formatBytes(size)}, but the most is ${formatBytes(most)}.`);
    for (const { offset, length } of extents) {
      for (let done = 0; done < length; done += READ_SIZE) {
        const bytes = this.#source.read(offset + done, Math.min(READ_SIZE, length - done));
        for (let start = 0; start + SLOT_SIZE <= bytes.length; start += SLOT_SIZE) {
          if (bytes[start] === END_OF_FOLDER) return;
          const slot = bytes.subarray(start, start + SLOT_SIZE);
          if (slot[0] === 0xff && slot.equals(ERASED_SLOT)) warn('a part of the folder is erased flash.');
          else yield slot;
        }
      }
    }
  }

  #locate(item: Listed, path: string): Extent[] {
    const warn = (message: string): void => this.warnings.add(shown(path), message);
    const { cluster, size, validSize } = item;
    const extents =
      size === undefined ? this.#heap.whole(cluster) : this.#heap.sized(cluster, size, item.contiguous, warn);
    return validSize === size ? extents : firstBytes(extents, validSize!);
  }

  /** Reads one folder, given by its entry, by the first cluster of its chain, or as a fixed range. */
  list(folder: Listed | number | Extent, path = '/'): Listing {
    const place = shown(path);
    const warn = (message: string): void => this.warnings.add(place, message);
    return at(place, () => {
      const extents =
        typeof folder === 'number'
          ? this.#heap.whole(folder)
          : 'name' in folder
            ? this.#locate(folder, path)
            : [folder];
      const items: Listed[] = [];
      let label: Label | undefined;
      for (const item of this.#dialect.parseFolder(this.#slots(extents, warn), warn)) {
        if ('label' in item) label ??= item;
        else {
          checkEntryCount(++this.#count);
          items.push(item);
        }
      }
      return { items: withSoundNames(items, warn), label };
    });
  }

  #descend(listing: Listing, prefix: string, depth: number, entries: StoredEntry[]): void {
    for (const item of listing.items) {
      const path = prefix + item.name;
      checkPathSize(path, depth);
      const { modified } = item;
      const attributes = item.attributes & KEPT_ATTRIBUTES;
      if (isFolder(item)) {
        entries.push({ path, isFolder: true, size: 0, modified, attributes, extents: [] });
        this.#descend(this.list(item, path), `${path}/`, depth + 1, entries);
      } else {
        const extents = at(shown(path), () => this.#locate(item, path));
        entries.push({ path, isFolder: false, size: item.size!, modified, attributes, extents });
      }
    }
  }

  /** Reads everything below `top`. The layout gives the format's sizes. */
  volume(top: Listing, label: string, identity: Omit<VolumeFormat, 'sectorSize' | 'sectors'>): Volume {
    const entries: StoredEntry[] = [];
    this.#descend(top, '', 1, entries);
    const problem = labelProblem(label, identity.family, identity.encoding);
    if (problem) this.warnings.add('', `the label "${shown(label)}" ${problem}. It is ignored.`);
    const { name, sectorSize, sectors, clusterSize, tableOffset, tables, tableSize } = this.#layout;
    const format = { ...identity, sectorSize, sectors, clusterSize, ...(label && !problem ? { label } : {}) };
    return { name, format, tablesEnd: tableOffset + tables * tableSize, entries, warnings: this.warnings.list() };
  }
}
