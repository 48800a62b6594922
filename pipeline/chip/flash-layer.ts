/** Where a chip's sectors lie. On a used board that is anywhere, in many copies. Blocks are scanned only once a question needs that. */
import { isBlank } from '../../codecs/bytes.js';
import { contains, overlap, type Range } from '../../media/blocks/device.js';
import { pagesPerBlock } from '../../media/hardware/chip.js';
import { infoIn } from '../../media/hardware/info-runs.js';
import { isOneBitApart } from '../../media/hardware/sound-infos.js';
import { isLive } from '../../media/hardware/spare-layouts.js';
import { holdsSector, isFree, kindOf } from './block-sectors.js';
import type { PageReader } from './pages.js';
import type { Table } from './partitions.js';
import { type Double, mapReadOnly, mapWritable, type ReadOnlyMap, type SectorMap } from './sector-map.js';

const at = <Own extends Range>(ranges: readonly Own[], address: number): Own | undefined =>
  ranges.find(({ start, end }) => start <= address && address < end);

/** A sector with two live copies, at its own address. */
export interface Doubled extends Range {
  /** A write that the power has cut leaves one such sector, and either copy will do. */
  readonly isPowerCut: boolean;
  readonly differs: boolean;
}

export class FlashLayer {
  private readonly writable = new Map<Table, SectorMap>();
  private readonly fixed = new Map<Table, ReadOnlyMap>();

  constructor(private readonly reader: PageReader & { readonly tables: readonly Table[] }) {}

  private get pageSize(): number {
    return this.reader.contents.device.chip.pageSize;
  }

  /** Of the writable blocks. */
  map(table: Table): SectorMap {
    if (!this.writable.has(table))
      this.writable.set(table, mapWritable(this.reader, table, table === this.reader.tables[0]));
    return this.writable.get(table)!;
  }

  readOnlyMap(table: Table): ReadOnlyMap {
    if (!this.fixed.has(table)) this.fixed.set(table, mapReadOnly(this.reader, table));
    return this.fixed.get(table)!;
  }

  /** Whether the table, or a sector of a read-only partition, has left its own address. */
  hasDisplaced(table: Table): boolean {
    return table.storedAt !== table.start || !this.readOnlyMap(table).inPlace || this.readOnlyMap(table).dirty.size > 0;
  }

  /** Where the sector at a page's address is kept. Undefined if it has no copy, and its own page belongs to another. */
  locate(address: number): number | undefined {
    const table = at(this.reader.tables, address);
    if (!table) return address;
    if (address === table.start) return table.storedAt;
    const { pageSize, blockSize } = this.reader.contents.device.chip;
    const [partition, sector] = [at(table.partitions, address), (address - table.start) / pageSize];
    const block = Math.floor(address / blockSize);
    if (partition?.readOnly) {
      const { pages, blocks, dirty } = this.readOnlyMap(table);
      const page = (dirty.has(sector) && this.map(table).pages[sector]) || pages[sector]!;
      return page > 0 ? (page - 1) * pageSize : blocks.has(block) ? undefined : address;
    }
    const { pages, blocks, inPlace } = this.map(table);
    if (!partition) {
      const isTaken =
        !inPlace && (blocks.has(block) || (this.hasDisplaced(table) && this.readOnlyMap(table).blocks.has(block)));
      return isTaken ? undefined : address;
    }
    return inPlace ? address : pages[sector] === 0 ? undefined : (pages[sector]! - 1) * pageSize;
  }

  /** Whether every sector of a range lies at its own address. */
  isInOrder(range: Range): boolean {
    return this.reader.tables.every((table) => {
      if (!overlap(table, range)) return true;
      if (range.start <= table.start && table.storedAt !== table.start) return false;
      const fixed = table.partitions.filter((partition) => partition.readOnly && overlap(partition, range));
      if (fixed.length > 0 && this.hasDisplaced(table)) return false;
      return fixed.some((partition) => contains(partition, range)) || this.map(table).inPlace;
    });
  }

  /** Whether a writable partition's sector has a live copy, even one of all 0xFF. */
  isWritten(address: number): boolean {
    const table = at(this.reader.tables, address);
    return table !== undefined && this.map(table).pages[(address - table.start) / this.pageSize]! > 0;
  }

  /** The end of a partition's last sector that has a copy, or else its start. */
  writtenEnd({ start, end }: Range): number {
    const table = at(this.reader.tables, start);
    const partition = table && at(table.partitions, start);
    if (!table || !partition) return start;
    const fixed = partition.readOnly ? this.readOnlyMap(table) : undefined;
    const { pages } = fixed ?? this.map(table);
    const first = Math.floor((start - table.start) / this.pageSize);
    const last = pages
      .subarray(first, (end - table.start) / this.pageSize)
      .findLastIndex((page, index) => page > 0 && !fixed?.bare.has(first + index));
    return start + (last + 1) * this.pageSize;
  }

  /** The runs of sectors in a range of one partition that have no copy. Where no page is numbered, nothing can be told. */
  missing(range: Range): Range[] {
    const table = at(this.reader.tables, range.start);
    const partition = table && at(table.partitions, range.start);
    if (!table || !partition) return [];
    const { pageSize } = this;
    const fixed = partition.readOnly ? this.readOnlyMap(table) : undefined;
    const { pages, blocks } = fixed ?? this.map(table);
    // A loader does not look at the number of a page that has data.
    const isThere = (sector: number): boolean => {
      const storedAt = this.locate(table.start + sector * pageSize);
      return storedAt !== undefined && !isBlank(this.reader.page(storedAt).data);
    };
    const runs: Range[] = [];
    const end = blocks.size === 0 ? 0 : Math.min(range.end, partition.end, table.end);
    for (
      let sector = Math.floor((range.start - table.start) / pageSize);
      table.start + sector * pageSize < end;
      sector++
    ) {
      if ((pages[sector]! > 0 && !fixed?.bare.has(sector)) || (fixed && isThere(sector))) continue;
      const start = table.start + sector * pageSize;
      runs.push({ start: runs.at(-1)?.end === start ? runs.pop()!.start : start, end: start + pageSize });
    }
    return runs;
  }

  /** The address of the sector that a page holds. It is `stale` if the flash layer passes over it, and undefined if it is no sector's. */
  sectorIn(storedAt: number): number | 'stale' | undefined {
    const { tables, sectors, contents } = this.reader;
    const { pageSize, blockSize } = contents.device.chip;
    const table = at(tables, storedAt) ?? tables[0];
    if (!table || !contents.device.spareLayout) return storedAt;
    const [runs, page] = [sectors.runs(Math.floor(storedAt / blockSize)), (storedAt % blockSize) / pageSize];
    const [info, kind] = [infoIn(runs, page), kindOf(runs[0]!)];
    const address = table.start + (kind === 'read-only' ? runs[0]!.sector + page : info.sector) * pageSize;
    const isNumbered = kind === 'read-only' ? holdsSector(runs[0]!) : kind === 'writable' && holdsSector(info);
    if (isNumbered && address < table.end) {
      if (this.locate(address) === storedAt && (kind === 'read-only' || isLive(info))) return address;
      if (kind === 'writable' && info.flags >= 0xfff8 && (!isLive(info) || isFree(runs[0]!))) return 'stale';
    }
    return this.locate(storedAt) === storedAt ? storedAt : undefined;
  }

  /** Whether a page's neighbours say that it holds another sector, whose number is one bit apart and has no copy. */
  private isMisnumbered(table: Table, sector: number, page: number): boolean {
    const count = pagesPerBlock(this.reader.contents.device.chip);
    const [runs, own] = [this.reader.sectors.runs(Math.floor(page / count)), page % count];
    const [meant, ...others] = [-1, 1].flatMap((step) => {
      const info = own + step >= 0 && own + step < count ? infoIn(runs, own + step) : undefined;
      return info && holdsSector(info) ? info.sector - step : [];
    });
    return (
      meant !== undefined &&
      others.every((other) => other === meant) &&
      isOneBitApart(meant, sector) &&
      this.map(table).pages[meant] === 0
    );
  }

  /** Those in a range of one partition. */
  doubled(range: Range): Doubled[] {
    const table = at(this.reader.tables, range.start);
    const partition = table && at(table.partitions, range.start);
    if (!table || !partition) return [];
    const { pageSize } = this;
    const { doubles } = partition.readOnly ? this.readOnlyMap(table) : this.map(table);
    const dataOf = (page: number): Buffer => this.reader.page(page * pageSize).data;
    return doubles.flatMap(({ sector, earlier, later }: Double) => {
      const own = { start: table.start + sector * pageSize, end: table.start + (sector + 1) * pageSize };
      if (!overlap(own, range) || (partition.readOnly && isBlank(dataOf(earlier)))) return [];
      const isPowerCut =
        doubles.length === 1 && ![earlier, later].some((page) => this.isMisnumbered(table, sector, page));
      return { ...own, isPowerCut, differs: !dataOf(earlier).equals(dataOf(later)) };
    });
  }
}
