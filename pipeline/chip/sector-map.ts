/** The rules of Windows CE's flash layer. On a used board, a writable partition's sectors lie anywhere, in many copies. */
import { blockRange, contains, overlap, type Range } from '../../media/blocks/device.js';
import { isLive, isReadOnly, isReserved, NO_SECTOR } from '../../media/hardware/spare-layouts.js';
import { markBlocks, markedBlocks } from './contents.js';
import type { PageReader } from './pages.js';
import type { Table } from './partitions.js';

export interface SectorMap {
  /** By sector: 1 more than the number, counted from the table's, of the page that holds it. 0 if none does. */
  readonly pages: Uint32Array;
  /** The logical blocks that hold writable sectors, current or stale. */
  readonly blocks: ReadonlySet<number>;
  /** Whether every such page is current and at its sector's own address, as in a new image. */
  readonly inPlace: boolean;
  readonly warnings: readonly string[];
}

function scan(reader: PageReader, table: Table): SectorMap {
  const { chip, spareLayout } = reader.contents.device;
  const pages = new Uint32Array((table.end - table.start) / chip.pageSize);
  const blocks = new Set<number>();
  const doubles: number[] = [];
  const warnings: string[] = [];
  let inPlace = true;
  const hasWritable = spareLayout && table.partitions.some(({ readOnly }) => !readOnly);
  for (const block of hasWritable ? markedBlocks(markBlocks(reader.contents)) : []) {
    const range = blockRange(chip, block);
    if (
      !contains(table, range) ||
      table.partitions.some((partition) => partition.readOnly && contains(partition, range))
    )
      continue;
    for (const [index, info] of reader.block(block).infos.entries()) {
      if (info.sector === NO_SECTOR || info.flags === 0xffff || isReadOnly(info) || isReserved(info)) continue;
      const page = (range.start - table.start) / chip.pageSize + index;
      blocks.add(block);
      inPlace &&= isLive(info) && info.sector === page;
      if (isLive(info) && info.sector >= pages.length)
        warnings.push(
          `logical block ${block} page ${index} claims sector ${info.sector}, which is not on the chip. Its SectorInfo is damaged.`,
        );
      if (!isLive(info) || info.sector >= pages.length) continue;
      if (pages[info.sector]) doubles.push(info.sector);
      pages[info.sector] = page + 1;
    }
  }
  if (doubles.length > 0) {
    const listed = `${doubles.slice(0, 8).join(', ')}${doubles.length > 8 ? ` and ${doubles.length - 8} more` : ''}`;
    warnings.push(
      `two live copies were found of sector ${listed}, as after a power cut. The later one on the chip is used.`,
    );
  }
  return { pages, blocks, inPlace, warnings };
}

/** Where a chip's sectors lie. A table's blocks are scanned only once a question needs that. */
export class FlashLayer {
  private readonly maps = new Map<Table, SectorMap>();

  constructor(private readonly reader: PageReader & { readonly tables: readonly Table[] }) {}

  /** About the tables that have been scanned. */
  get warnings(): string[] {
    return [...this.maps.values()].flatMap(({ warnings }) => warnings);
  }

  map(table: Table): SectorMap {
    if (!this.maps.has(table)) this.maps.set(table, scan(this.reader, table));
    return this.maps.get(table)!;
  }

  /** Where the sector at a page's address is kept. Undefined if it was never written. */
  locate(address: number): number | undefined {
    const table = this.reader.tables.find(({ start, end }) => start <= address && address < end);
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
    return this.reader.tables.every((table) => !overlap(table, range) || isFixed(table) || this.map(table).inPlace);
  }

  /** Whether a writable partition's sector has a live copy, even one of all 0xFF. */
  isWritten(address: number): boolean {
    const table = this.reader.tables.find(({ start, end }) => start <= address && address < end);
    return (
      table !== undefined &&
      this.map(table).pages[(address - table.start) / this.reader.contents.device.chip.pageSize]! > 0
    );
  }
}
