/** A device as its file systems see it. On a used board, a writable partition's sectors lie anywhere, in many copies. */
import type { ByteSource } from '../../codecs/bytes.js';
import { isExtended, MAX_PARTITIONS } from '../../codecs/image/mbr.js';
import { type Area, blockRange, contains, overlap, type Range } from '../../media/blocks/device.js';
import { isLive, isReadOnly, isReserved, NO_SECTOR } from '../../media/hardware/spare-layouts.js';
import { alignDown } from '../../quantities.js';
import { type Contents, markBlocks, markedBlocks } from './contents.js';
import { areasFromTables, findTables, logicalPartitions, type PlacedPartition, type Table } from './partitions.js';
import { ContentsReader } from './reader.js';

/** A run shorter than this is read page by page, and not by decoding its whole block. */
const LONG_RUN = 4;

export interface SectorMap {
  /** By sector: 1 more than the number, counted from the table's, of the page that holds it. 0 if none does. */
  readonly pages: Uint32Array;
  /** The logical blocks that hold writable sectors, current or stale. */
  readonly blocks: ReadonlySet<number>;
  /** Whether every such page is current and at its sector's own address, as in a new image. */
  readonly inPlace: boolean;
}

export class SectorView {
  readonly reader: ContentsReader;
  readonly warnings: string[] = [];
  /** How often a sector without a live copy has been read. */
  unwrittenReads = 0;
  private readonly maps = new Map<Table, SectorMap>();
  private found?: readonly Table[];

  constructor(contents: Contents) {
    this.reader = new ContentsReader(contents);
  }

  get tables(): readonly Table[] {
    return (this.found ??= findTables(this.reader));
  }

  get tableAreas(): Area[] {
    return areasFromTables(this.tables, this.reader.contents.device.chip.pageSize);
  }

  /** The layout that the device was built with, or else the one that its tables give. */
  get areas(): readonly Area[] {
    const { areas } = this.reader.contents.device;
    return areas.length > 0 ? areas : this.tableAreas;
  }

  /** Those inside extended partitions. Their numbers follow those of all tables' own: from `p5`, if there is one table. */
  get logicalPartitions(): (PlacedPartition & Omit<Area, 'type'>)[] {
    const { pageSize } = this.reader.contents.device.chip;
    const inside = this.tables.flatMap(({ start: origin, end, partitions }) =>
      partitions
        .filter(isExtended)
        .flatMap((extended) =>
          logicalPartitions({ ...extended, end: Math.min(extended.end, end) }, pageSize, (address) =>
            this.read(address, pageSize),
          ),
        )
        .map((partition) => ({ ...partition, origin })),
    );
    return inside.map((partition, index) => ({
      ...partition,
      id: `p${this.tables.length * MAX_PARTITIONS + index + 1}`,
    }));
  }

  get logicalAreas(): Area[] {
    return this.logicalPartitions.map(({ id, start, end, origin, readOnly }) => ({
      id,
      type: 'partition',
      start,
      end,
      origin,
      readOnly,
    }));
  }

  map(table: Table): SectorMap {
    if (!this.maps.has(table)) this.maps.set(table, this.scan(table));
    return this.maps.get(table)!;
  }

  private scan(table: Table): SectorMap {
    const { chip, spareLayout } = this.reader.contents.device;
    const pages = new Uint32Array((table.end - table.start) / chip.pageSize);
    const blocks = new Set<number>();
    const doubles: number[] = [];
    let inPlace = true;
    const hasWritable = spareLayout && table.partitions.some(({ readOnly }) => !readOnly);
    for (const block of hasWritable ? markedBlocks(markBlocks(this.reader.contents)) : []) {
      const range = blockRange(chip, block);
      if (
        !contains(table, range) ||
        table.partitions.some((partition) => partition.readOnly && contains(partition, range))
      )
        continue;
      for (const [index, info] of this.reader.block(block).infos.entries()) {
        if (info.sector === NO_SECTOR || info.flags === 0xffff || isReadOnly(info) || isReserved(info)) continue;
        const page = (range.start - table.start) / chip.pageSize + index;
        blocks.add(block);
        inPlace &&= isLive(info) && info.sector === page;
        if (isLive(info) && info.sector >= pages.length)
          this.warnings.push(
            `logical block ${block} page ${index} claims sector ${info.sector}, which is not on the chip. Its SectorInfo is damaged.`,
          );
        if (!isLive(info) || info.sector >= pages.length) continue;
        if (pages[info.sector]) doubles.push(info.sector);
        pages[info.sector] = page + 1;
      }
    }
    if (doubles.length > 0) {
      const listed = `${doubles.slice(0, 8).join(', ')}${doubles.length > 8 ? ` and ${doubles.length - 8} more` : ''}`;
      this.warnings.push(
        `two live copies were found of sector ${listed}, as after a power cut. The later one on the chip is used.`,
      );
    }
    return { pages, blocks, inPlace };
  }

  /** Where the sector at a page's address is kept. Undefined if it was never written. */
  locate(address: number): number | undefined {
    const table = this.tables.find(({ start, end }) => start <= address && address < end);
    const partition = table?.partitions.find(({ start, end }) => start <= address && address < end);
    if (!table || partition?.readOnly || address === table.start) return address;
    const { pages, blocks, inPlace } = this.map(table);
    const { pageSize, blockSize } = this.reader.contents.device.chip;
    if (inPlace) return address;
    if (!partition) return blocks.has(Math.floor(address / blockSize)) ? undefined : address;
    const page = pages[(address - table.start) / pageSize]!;
    return page === 0 ? undefined : table.start + (page - 1) * pageSize;
  }

  /** Whether every sector of a range lies at its own address. */
  isInOrder(range: Range): boolean {
    const isFixed = ({ partitions }: Table): boolean =>
      partitions.some((partition) => partition.readOnly && contains(partition, range));
    return this.tables.every((table) => !overlap(table, range) || isFixed(table) || this.map(table).inPlace);
  }

  /** Whether a writable partition's sector has a live copy, even one of all 0xFF. */
  isWritten(address: number): boolean {
    const table = this.tables.find(({ start, end }) => start <= address && address < end);
    return (
      table !== undefined &&
      this.map(table).pages[(address - table.start) / this.reader.contents.device.chip.pageSize]! > 0
    );
  }

  private read(address: number, length: number): Buffer {
    const { pageSize } = this.reader.contents.device.chip;
    const first = alignDown(address, pageSize);
    const places = Array.from({ length: Math.ceil((address + length - first) / pageSize) }, (_, index) =>
      this.locate(first + index * pageSize),
    );
    if (places.every((place, index) => place === first + index * pageSize)) return this.reader.read(address, length);
    const bytes = Buffer.alloc(places.length * pageSize, 0xff);
    for (let index = 0, count; index < places.length; index += count) {
      const place = places[index];
      count = 1;
      if (place === undefined) {
        this.unwrittenReads++;
        continue;
      }
      while (places[index + count] === place + count * pageSize) count++;
      if (count < LONG_RUN) count = 1;
      bytes.set(count > 1 ? this.reader.read(place, count * pageSize) : this.reader.page(place).data, index * pageSize);
    }
    return bytes.subarray(address - first, address - first + length);
  }

  /** Sectors that were never written read as 0xFF. */
  source({ start, end }: Range): ByteSource {
    return { size: end - start, read: (position, length) => this.read(start + position, length) };
  }
}
