/** The script that rebuilds an image, and the sources that it needs. */
import { isBlank } from '../../codecs/bytes.js';
import { emptyMbr, PARTITION_TYPES, writePartition } from '../../codecs/image/mbr.js';
import { findRomHeader } from '../../codecs/rom/rom-header.js';
import { chipSize, pagesPerBlock } from '../../media/hardware/chip.js';
import { type Device, eccAt, FEWEST_FREE_BLOCKS, type Range } from '../../media/blocks/device.js';
import { alignDown, alignUp, hex } from '../../quantities.js';
import { MARK, markBlocks } from '../chip/contents.js';
import type { OnLoss } from '../chip/loss.js';
import type { PlacedPartition, Table } from '../chip/partitions.js';
import type { ChipReader } from '../chip/reader.js';
import { windowsObjection } from '../job/host-names.js';
import type { FixedLayout, ListedImage } from '../vendors/loader-family.js';
import { fixedLayout } from '../vendors/loaders.js';
import { type ListedOs, listedOs } from './listed-os.js';
import { idAt, type Piece, type Stretch } from './pieces.js';
import { action, type Attributes, comment, part, scriptText, tag } from '../samples/xml-text.js';

const OEM_WORDS: Readonly<Record<number, string>> = { 0xfc: 'reserved_readonly', 0xfd: 'readonly', 0xfe: 'reserved' };

const oemWord = ({ oem, badMark }: Stretch): string | undefined => (badMark ? 'reserved_bad' : OEM_WORDS[oem]);

export interface Source {
  readonly file: string;
  readonly range: Range;
  /** `stand-in` is for an OS partition that is empty. */
  readonly as: 'raw' | 'processed' | 'verbatim' | 'bin' | 'stand-in';
  /** For a `bin` whose address and entry a TOC gives. */
  readonly listed?: ListedImage;
}

export class RebuildingScript {
  readonly sources: Source[] = [];
  private readonly regions: string[] = [];
  private readonly actions: string[] = [];
  private readonly ids = new Set<string>();
  private readonly device: Device;
  private readonly layout: FixedLayout | undefined;
  private tocId?: string;

  /** With `asPages`, each table's region is one file of pages with their SectorInfo, which can express anything. */
  constructor(
    private readonly reader: ChipReader,
    pieces: readonly Piece[],
    private readonly asPages: boolean,
    private readonly onLoss: OnLoss,
  ) {
    this.device = reader.contents.device;
    this.layout = fixedLayout(reader);
    this.ids.add(this.device.id.toLowerCase());
    const isBare = (piece: Piece): boolean => 'oem' in piece && piece.dataEnd === piece.start;
    const last = pieces.at(-1);
    const reserve = last && pieces.length > 1 && isBare(last) && 'oem' in last && !(last.oem & 1) ? last : undefined;
    const rest = pieces.slice(0, reserve ? -1 : undefined);
    const used = rest.slice(0, rest.findLastIndex((piece) => !isBare(piece) || (piece as Stretch).oem !== 0xff) + 1);
    const { spans, chip } = this.device;
    const isAnchor = (address: number | undefined): boolean =>
      spans.some(({ firstBlock }) => firstBlock * chip.blockSize === address);
    for (const [index, piece] of used.entries()) {
      // An erased gap before an anchor is what absorbs bad blocks.
      if (isBare(piece) && (piece as Stretch).oem === 0xff && isAnchor(used[index + 1]?.start)) continue;
      if (!('table' in piece)) this.addStretch(piece, this.usualId(piece), isAnchor(used[index + 1]?.start));
      else this.addTable(piece, piece.table, index === used.length - 1 ? (rest.at(-1)?.end ?? piece.end) : piece.end);
    }
    if (reserve) this.addReserve(reserve);
  }

  private usualId({ start }: Range): string {
    const fixed = this.layout?.ids[start / this.device.chip.blockSize];
    if (fixed || start === 0) return fixed ?? 'loaders';
    return this.reader.page(start).data.toString('latin1', 0, 2) === 'BM' ? 'splash' : `data_${hex(start)}`;
  }

  /** Unique, and fit for a file's name. */
  private newId(start: number | undefined, usual: string): string {
    const own = start === undefined ? undefined : idAt(this.device.areas, start);
    const wanted = own === undefined || windowsObjection(own) || own.includes('${') ? usual : own;
    let id = wanted;
    for (let number = 2; this.ids.has(id.toLowerCase()); number++) id = `${wanted}${number}`;
    this.ids.add(id.toLowerCase());
    return id;
  }

  private placed({ start, end }: Range, around = this.device.ecc): Record<string, string | undefined> {
    const { spans, chip } = this.device;
    const isAnchor = spans.some(({ firstBlock }) => firstBlock * chip.blockSize === start);
    const own = eccAt(this.device, start);
    return {
      start: isAnchor ? hex(start) : undefined,
      length: hex(end - start),
      ecc: own === around ? undefined : own,
    };
  }

  private store(
    id: string,
    range: Range & Partial<ListedOs>,
    as: Source['as'],
    params?: Record<string, string | undefined>,
  ): string {
    const isBin = as === 'bin' || as === 'stand-in';
    const file = `${id}.${isBin ? 'bin' : as}`;
    this.sources.push({ file, range, as, listed: range.listed });
    this.actions.push(action(`store ${as === 'processed' || as === 'verbatim' ? as : 'raw'}`, id, params));
    return tag('source', { file, format: isBin ? 'bin' : 'raw' });
  }

  private addStretch(stretch: Stretch, usualId: string, isBeforeAnchor: boolean): void {
    const { start, dataEnd, hasOwnInfo, isVerbatim } = stretch;
    const isEmpty = dataEnd === start;
    const id = this.newId(start, isEmpty ? `empty_${hex(start)}` : usualId);
    const params = oemWord(stretch) === undefined || hasOwnInfo ? undefined : { oem_attribute: oemWord(stretch) };
    const as = isVerbatim ? 'verbatim' : hasOwnInfo ? 'processed' : 'raw';
    const source = isEmpty ? [] : this.store(id, { start, end: dataEnd }, as, params);
    if (isEmpty && params) this.actions.push(action('erase', id, params));
    const config = this.placed(stretch);
    if (isVerbatim) config['ecc'] = 'none';
    // With no length, it gives up its empty blocks for bad ones.
    if (this.layout && isBeforeAnchor) config['length'] = undefined;
    if (this.layout && start === this.layout.tocBlock * this.device.chip.blockSize) this.tocId = id;
    this.regions.push(...part('region', id, { type: 'boot', ...config }, source));
  }

  private addReserve(stretch: Stretch): void {
    const { start } = stretch;
    const { chip } = this.device;
    const id = this.newId(start, 'spare_blocks');
    const config = { type: 'reserved', length: 'blocksize', replication: (chipSize(chip) - start) / chip.blockSize };
    this.regions.push(comment('Each bad block takes one of these.'), ...part('region', id, config));
    this.actions.unshift(action('reserve', id, { oem_attribute: oemWord(stretch) }));
  }

  /** The end of the last sector that holds anything. */
  private writtenEnd({ start, end, readOnly }: PlacedPartition): number {
    const { reader } = this;
    const { pageSize, blockSize } = this.device.chip;
    // Sectors that lie at their own addresses end with the last block that is not erased.
    const marks = reader.flashLayer.isInOrder({ start, end }) ? markBlocks(reader.contents) : undefined;
    let last = end;
    while (last > start && marks?.[Math.floor((last - 1) / blockSize)] === MARK.erased)
      last = alignDown(last - 1, blockSize);
    for (let to = last; to > start;) {
      const from = Math.max(start, alignDown(to - 1, blockSize));
      const bytes = reader.source({ start: from, end: to }, 'sectors', this.onLoss).read(0, to - from);
      for (; to > from; to -= pageSize) {
        if (!isBlank(bytes.subarray(to - from - pageSize, to - from))) return to;
        if (!readOnly && reader.flashLayer.isWritten(to - pageSize)) return to;
      }
    }
    return start;
  }

  private listedOs(partition: PlacedPartition): ListedOs | undefined {
    return this.layout && listedOs(this.layout, partition, this.writtenEnd(partition), this.device.chip.pageSize);
  }

  /**
   * An EBOOT with a TOC sizes the OS's partition by the OS, and gives the rest to one other. While that is empty, the
   * script can do the same, so that a longer OS fits. Gives how each of the two is then placed.
   */
  private placesByOs({ partitions }: Table): Attributes[] {
    const [first, second, third] = partitions;
    const os = first && this.listedOs(first);
    const { blockSize } = this.device.chip;
    if (!os || !second || third || second.readOnly || this.writtenEnd(second) > second.start) return [];
    if (first.start % blockSize !== 0 || alignUp(os.end, blockSize) !== first.end || second.start !== first.end)
      return [];
    return [
      { length: 'auto', alignment: 'blocksize' },
      { offset: undefined, length: undefined },
    ];
  }

  private addPartition(
    partition: PlacedPartition,
    origin: number,
    place?: Attributes,
  ): { lines: string[]; create: string } {
    const { start, slot, type, active, readOnly } = partition;
    const listed = this.listedOs(partition);
    const range = listed ?? { start, end: this.writtenEnd(partition) };
    const isOs =
      range.end > start
        ? listed !== undefined || findRomHeader(this.reader.source(range, 'sectors', this.onLoss)) !== undefined
        : type === PARTITION_TYPES.bootsection || type === PARTITION_TYPES.binfs;
    const id = this.newId(start, isOs ? 'nk' : readOnly ? `p${slot + 1}` : 'storage');
    const as = range.end === start ? 'stand-in' : isOs ? 'bin' : 'raw';
    const source = range.end > start || isOs ? this.store(id, range, as) : [];
    if (listed) this.actions.push(action('update_parameter toc', this.tocId!, { image_entity: id }));
    const { length, ecc } = this.placed(partition, eccAt(this.device, origin));
    const name = Object.entries(PARTITION_TYPES).find(([, number]) => number === type)?.[0] ?? hex(type, 2);
    return {
      lines: part('entity', id, { type: 'partition', offset: hex(start - origin), length, ecc, ...place }, source),
      create: action('create_partition', id, { part_type: name, part_active: active, part_readonly: readOnly }),
    };
  }

  private isAsWeWriteIt({ start, partitions }: Table): boolean {
    const { chip } = this.device;
    const sector = emptyMbr(chip.pageSize);
    for (const [slot, partition] of partitions.entries())
      writePartition(sector, { ...partition, slot }, pagesPerBlock(chip));
    const { data, lost } = this.reader.page(start);
    lost.forEach(this.onLoss);
    return sector.equals(data);
  }

  /** `limit` is how far the region may reach. */
  private addTable(reach: Range, table: Table, limit: number): void {
    const { pageSize, blockSize } = this.device.chip;
    const { start } = table;
    const id = this.newId(undefined, 'os');
    const compacts = table.partitions.some(({ readOnly }) => !readOnly);
    const end = Math.min(reach.end + (compacts ? FEWEST_FREE_BLOCKS * blockSize : 0), limit);
    if (this.asPages) {
      const whole = {
        start,
        end: Math.max(end, ...[...this.reader.flashLayer.map(table).blocks].map((block) => (block + 1) * blockSize)),
      };
      this.regions.push(
        ...part('region', id, { type: 'os', ...this.placed(whole) }, this.store(id, whole, 'processed')),
      );
      return;
    }
    const tableId = this.newId(start, 'table');
    const firstAction = this.actions.length;
    const lastEnd = table.partitions.at(-1)?.end ?? end;
    const places = end > lastEnd ? this.placesByOs(table) : [];
    const compaction = { type: 'raw', offset: hex(lastEnd - start), length: hex(end - lastEnd) };
    const entities = table.partitions.map((partition, index) => ({
      ...this.addPartition(partition, start, places[index]),
      start: partition.start,
    }));
    this.actions.splice(firstAction, 0, action('erase', id), ...entities.map(({ create }) => create));
    const own = this.isAsWeWriteIt(table) ? [] : this.store(tableId, { start, end: start + pageSize }, 'raw');
    this.regions.push(
      ...part(
        'region',
        id,
        { type: 'os', ...this.placed({ start, end }) },
        part('entity', tableId, { type: 'partition_table' }, own),
        entities.toSorted((a, b) => a.start - b.start).flatMap(({ lines }) => lines),
        places.length > 0 ? part('entity', this.newId(undefined, 'compaction'), compaction) : [],
      ),
    );
  }

  text(boardFile: string, allow?: string): string {
    const { id, chip } = this.device;
    return scriptText(
      part('device', id, { type: chip.type, chipid: 1, board: boardFile, allow }, this.regions),
      this.actions,
    );
  }
}
