/**
 * Which page holds which sector, by the rules with which Windows CE's flash layer mounts a chip. Read-only and writable
 * blocks are mapped apart, so that reading an OS does not cost a pass over the storage, nor the other way round.
 */
import { blockRange, contains, overlap } from '../../media/blocks/device.js';
import { pagesPerBlock } from '../../media/hardware/chip.js';
import { FLAGS, isLive, NO_SECTOR } from '../../media/hardware/spare-layouts.js';
import { holdsSector, isFree, kindOf } from './block-sectors.js';
import type { PageReader } from './pages.js';
import type { Table } from './partitions.js';

/** A sector with two live copies. Pages are logical, and count from the chip's start. */
export interface Double {
  readonly sector: number;
  readonly earlier: number;
  readonly later: number;
}

export interface SectorMap {
  /** By sector: 1 more than the page that holds it. 0 if none does. */
  readonly pages: Uint32Array;
  /** The logical blocks that hold such sectors, current or stale. */
  readonly blocks: ReadonlySet<number>;
  /** Whether every such page is current and at its sector's own address, as in a new image. */
  readonly inPlace: boolean;
  readonly doubles: readonly Double[];
}

export interface ReadOnlyMap extends SectorMap {
  /** The sectors that have been written anew, into a writable block. */
  readonly dirty: ReadonlySet<number>;
  /** Those whose page has no SectorInfo of its own. */
  readonly bare: ReadonlySet<number>;
}

class MapBuilder implements SectorMap {
  readonly pages: Uint32Array;
  readonly blocks = new Set<number>();
  readonly doubles: Double[] = [];
  /** The page of sector 0 on a new chip. */
  readonly origin: number;
  inPlace = true;

  constructor({ start, end }: Table, pageSize: number) {
    this.pages = new Uint32Array((end - start) / pageSize);
    this.origin = start / pageSize;
  }

  /** Of two copies, the later on the chip wins. A number beyond the disk is ignored. */
  enter(first: number, page: number, count: number): void {
    this.inPlace &&= page === this.origin + first;
    for (let sector = first; sector < Math.min(first + count, this.pages.length); sector++) {
      const [earlier, later] = [this.pages[sector]! - 1, page + sector - first];
      if (earlier >= 0) this.doubles.push({ sector, earlier, later });
      this.pages[sector] = later + 1;
    }
  }
}

/** The flash layer takes any block that is not reserved, so the first table's sectors may lie before it too. */
export function mapWritable({ contents, sectors }: PageReader, table: Table, isFirst: boolean): SectorMap {
  const { chip } = contents.device;
  const map = new MapBuilder(table, chip.pageSize);
  const fixed = table.partitions.filter(({ readOnly }) => readOnly);
  const writable = table.partitions.filter(({ readOnly }) => !readOnly);
  const isWanted = writable.length > 0 || contents.edits.length === 0;
  for (const block of isWanted ? sectors.programmed(isFirst ? 0 : table.start, table.end) : []) {
    const [range, start] = [blockRange(chip, block), block * pagesPerBlock(chip)];
    if (range.start < table.start || fixed.some((partition) => contains(partition, range))) {
      const first = sectors.isEdited(block) ? undefined : sectors.first(block);
      if (!first || !holdsSector(first) || kindOf(first) === 'reserved') continue;
      if (kindOf(first) === 'read-only' && first.sector === start - map.origin) continue;
    }
    const runs = sectors.runs(block);
    const [first, kind] = [runs[0]!, kindOf(runs[0]!)];
    for (const run of kind === 'reserved' ? [] : runs.filter(holdsSector)) {
      if (kind === 'writable') {
        map.blocks.add(block);
        // A block whose first page is free is taken for empty.
        if (isLive(run) && !isFree(first)) map.enter(run.sector, start + run.page, run.count);
        else map.inPlace = false;
      } else if (first.sector !== NO_SECTOR && run.flags & FLAGS.dirty) {
        // A writable partition may start in the last read-only block.
        for (const { firstSector, sectors: count } of writable) {
          const from = Math.max(first.sector + run.page, firstSector);
          const to = Math.min(first.sector + run.page + run.count, firstSector + count);
          if (from < to) map.enter(from, start + from - first.sector, to - from);
        }
      }
    }
  }
  return map;
}

/** A read-only block holds consecutive sectors from its first page's number. What a script has just written is in place. */
export function mapReadOnly({ contents, sectors }: PageReader, table: Table): ReadOnlyMap {
  const { chip } = contents.device;
  const map = Object.assign(new MapBuilder(table, chip.pageSize), {
    dirty: new Set<number>(),
    bare: new Set<number>(),
  });
  const fixed = table.partitions.filter(({ readOnly }) => readOnly);
  const end = Math.min(table.end, Math.max(table.start, ...fixed.map((partition) => partition.end)));
  for (const block of sectors.programmed(table.start, end)) {
    const [range, start] = [blockRange(chip, block), block * pagesPerBlock(chip)];
    const isInside = fixed.some((partition) => overlap(partition, range));
    if (sectors.isEdited(block)) {
      const from = Math.max(start, map.origin);
      if (isInside) map.enter(from - map.origin, from, start + pagesPerBlock(chip) - from);
      continue;
    }
    if (!isInside && kindOf(sectors.first(block)) !== 'read-only') continue;
    const runs = sectors.runs(block);
    // If the first page is lost, the others still tell what the block holds.
    const lead = runs.find(holdsSector);
    if (!lead || kindOf(runs[0]!) === 'reserved') continue;
    if (kindOf(isFree(runs[0]!) ? lead : runs[0]!) === 'writable') {
      // A tool may have written a read-only partition as any other, or the flash layer may have taken a free block of it.
      for (const run of runs.filter(isLive))
        if (
          fixed.some(({ firstSector, sectors: count }) => firstSector <= run.sector && run.sector < firstSector + count)
        )
          map.enter(run.sector, start + run.page, run.count);
      map.inPlace &&= runs.every(
        (run) => !holdsSector(run) || (isLive(run) && run.sector === start + run.page - map.origin),
      );
      map.blocks.add(block);
      continue;
    }
    const first = lead.sector - lead.page;
    map.blocks.add(block);
    for (const { page, count, sector, flags } of first < 0 ? [] : runs) {
      map.enter(first + page, start + page, count);
      const set = sector === NO_SECTOR ? map.bare : flags & FLAGS.dirty ? undefined : map.dirty;
      for (let index = 0; set && index < count; index++) set.add(first + page + index);
    }
  }
  return map;
}
