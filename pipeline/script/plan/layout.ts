/** Gives each region and entity its logical place. */
import { at, FlashkilnError, inputError } from '../../../errors.js';
import { chipSize, isDisk } from '../../../media/hardware/chip.js';
import {
  type Area,
  checkSpare,
  type Device,
  type EccRange,
  FEWEST_FREE_BLOCKS,
  type Hardware,
  type Range,
  type Span,
} from '../../../media/blocks/device.js';
import { alignDown, alignUp, formatBytes, hex } from '../../../quantities.js';
import type { ScriptDevice, Section, Unit } from '../script.js';
import { freeBlocks, needingFreeBlocks } from './free-blocks.js';

/** What the layout depends on besides the script's `<target_storage>`. */
export interface LayoutFacts {
  /** For length="auto": the size of the source. */
  readonly autoLengths: ReadonlyMap<Section, number>;
  readonly readOnly: ReadonlySet<Section>;
  /** What an existing image has already settled. A raw entity keeps its size, anything else its place too. */
  readonly pinned: ReadonlyMap<Section, Range>;
  /** Where the script's reach ends: with the chip, or before. */
  readonly end: number;
  /** Where the script makes a volume for the flash layer: the sections, and the ranges of a base, that it cannot use. */
  readonly taken?: { readonly sections: ReadonlySet<Section>; readonly ranges: readonly Range[] };
}

export type Layout = Pick<Device, 'areas' | 'spans' | 'eccRanges'>;

/** Up to where something without a length may reach, and what stops it. */
interface Limit {
  readonly end: number;
  readonly name: string;
}

interface Placed extends Area {
  readonly section: Section;
  /** It has no length of its own and holds no partition, so nothing depends on its exact size. */
  readonly elastic?: boolean;
}

const describe = ({ section, start, end }: Placed): string => `${section.path} (${hex(start)}-${hex(end - 1)})`;
const fail = (section: Section, message: string): Error => inputError(`${section.place}: ${section.path}: ${message}`);
const hasPartitions = (region: Section): boolean => region.entities.some(({ type }) => type !== 'raw');

/** The flash layer needs free blocks to compact into. The boot library asks for two or more; we leave four. */
export const compactionBlocks = (blocks: number): number => Math.max(4, Math.floor(blocks / 400));

const room = ({ chip }: Hardware, { end }: LayoutFacts): string =>
  `${end < chipSize(chip) ? "the device's length is" : `the ${isDisk(chip) ? 'disk' : 'chip'} holds`} ${formatBytes(end)}`;

class Placer {
  private readonly pageSize: number;
  private readonly blockSize: number;
  /** A disk has no flash layer. Its partitions start on a block unless they are told where, and else on any sector. */
  private readonly isDisk: boolean;

  constructor(
    private readonly hardware: Hardware,
    private readonly facts: LayoutFacts,
    /** Whether all that has no length leaves free blocks, and not only a writable partition that ends its region. */
    private readonly isSparing: boolean,
  ) {
    this.pageSize = hardware.chip.pageSize;
    this.blockSize = hardware.chip.blockSize;
    this.isDisk = isDisk(hardware.chip);
  }

  private bytes(unit: Unit = 1): number {
    return unit === 'blocksize' ? this.blockSize : unit === 'sectorsize' ? this.pageSize : unit;
  }

  /** Length times replication, plus the reserve, rounded up to the alignment. */
  private grown(section: Section, length: number): number {
    const copies = length * section.replication;
    const reserve = Math.ceil((copies * Math.round(section.reservePercent * 100)) / 10000);
    return alignUp(copies + reserve, this.bytes(section.alignment));
  }

  private statedSize(section: Section): number | undefined {
    const pin = this.facts.pinned.get(section);
    if (pin) return pin.end - pin.start;
    const { length = section.type === 'partition_table' ? 'sectorsize' : undefined } = section;
    const one = length === 'auto' ? this.facts.autoLengths.get(section) : length && this.bytes(length);
    return one === undefined ? undefined : this.grown(section, one);
  }

  /** Where an entity starts if the script does not say. */
  private naturalStart(entity: Section, cursor: number, startsBlock: boolean): number {
    const aligned = alignUp(cursor, this.bytes(entity.alignment));
    return alignUp(aligned, startsBlock ? this.blockSize : entity.type === 'partition' ? this.pageSize : 1);
  }

  private entities(region: Section, start: number, limit: Limit): { placed: Placed[]; openEnded: boolean } {
    const placed: Placed[] = [];
    const tables = region.entities.filter(({ type }) => type === 'partition_table');
    if (tables[1]) throw fail(tables[1], `the region already has a partition table, ${tables[0]!.id}.`);
    // Without an entity for it, the table takes the region's first sector.
    let origin = hasPartitions(region) && !tables[0] ? start : undefined;
    let cursor = origin === undefined ? start : start + this.pageSize;
    let lastReadOnly = true;
    let openEnded = false;
    for (const [index, entity] of region.entities.entries()) {
      const isPartition = entity.type === 'partition';
      if (isPartition && origin === undefined)
        throw fail(entity, `it comes before the partition table, ${tables[0]!.id}.`);
      const readOnly = isPartition ? this.facts.readOnly.has(entity) : undefined;
      // A block is either read-only or writable, and the table's sector is read-only.
      const startsBlock =
        entity.type === 'partition_table' || (isPartition && !this.isDisk && readOnly !== lastReadOnly);
      const pin = isPartition ? this.facts.pinned.get(entity) : undefined;
      const from =
        pin?.start ??
        (entity.position === undefined
          ? this.naturalStart(
              entity,
              cursor,
              startsBlock || (this.isDisk && isPartition && entity.alignment === undefined),
            )
          : start + entity.position);
      if (!pin && entity.type !== 'raw' && from % (startsBlock ? this.blockSize : this.pageSize) !== 0) {
        const why =
          entity.type === 'partition_table'
            ? 'the board looks for the table there'
            : 'read-only and writable pages cannot share a block';
        throw fail(
          entity,
          `it starts at ${hex(from)}, but must start ${startsBlock ? `a block, as ${why}` : 'a sector'}. Change its offset.`,
        );
      }
      const next = region.entities[index + 1];
      let size = this.statedSize(entity);
      const elastic = size === undefined && !next && entity.type === 'raw';
      if (size === undefined) {
        if (next && next.position === undefined) {
          throw fail(
            entity,
            `it has no length, but ${next.id} follows it. Give it a length, or give ${next.id} an offset.`,
          );
        }
        openEnded = !next;
        size = this.openSize(
          entity,
          from,
          next ? { end: start + next.position!, name: next.path } : limit,
          (!next && readOnly === false) ||
            (this.spares(region) && !region.entities.slice(index + 1).some(({ type }) => type === 'partition')),
        );
      }
      if (entity.type === 'partition_table') origin = from;
      const end = from + (entity.type === 'raw' ? size : alignUp(size, this.pageSize));
      const area: Placed = {
        section: entity,
        id: entity.id,
        type: entity.type,
        region: region.id,
        start: from,
        end,
        elastic,
        readOnly,
        origin: entity.type === 'raw' ? undefined : origin,
      };
      if (from < cursor) {
        const other = placed.findLast((earlier) => earlier.start < end) ?? placed.at(-1);
        throw fail(
          entity,
          `${describe(area)} overlaps ${other ? describe(other) : 'the partition table'}, or lies before it. Change an offset or a length.`,
        );
      }
      placed.push(area);
      cursor = end;
      lastReadOnly = readOnly ?? lastReadOnly;
    }
    return { placed, openEnded };
  }

  private spares({ type }: Section): boolean {
    return this.isSparing && (type === 'os' || type === 'boot');
  }

  private openSize(section: Section, start: number, limit: Limit, leavesCompaction: boolean): number {
    const kept = leavesCompaction && !this.isDisk ? compactionBlocks(this.hardware.chip.blocks) : 0;
    const end = kept > 0 ? alignDown(limit.end, this.blockSize) - kept * this.blockSize : limit.end;
    if (end > start) return section.type === 'partition' ? alignDown(end - start, this.pageSize) : end - start;
    const compaction = kept > 0 ? `, less ${kept} blocks for compaction` : '';
    throw fail(
      section,
      `no room is left for it: it would start at ${hex(start)}, and ${limit.name} is at ${hex(limit.end)}${compaction}.`,
    );
  }

  /** The region, then its entities. `limit` is undefined where another region follows directly. */
  region(region: Section, start: number, limit: Limit | undefined): Placed[] {
    const stated = this.statedSize(region);
    const last = region.entities.at(-1);
    if (stated === undefined && !limit && (!last || this.statedSize(last) === undefined)) {
      throw fail(
        last ?? region,
        'it has no length, but another region follows it. Give it a length, or give that region a start.',
      );
    }
    const bound = stated === undefined ? limit! : { end: start + stated, name: `the end of ${region.path}` };
    const { placed, openEnded } = this.entities(region, start, bound);
    const used = (placed.at(-1)?.end ?? start) - start;
    const takesAll = stated === undefined && (openEnded || !last);
    const size =
      stated ??
      (takesAll ? this.openSize(region, start, bound, !last && this.spares(region)) : this.grown(region, used));
    if (used > size) {
      throw fail(
        last!,
        `the entities up to its end need ${formatBytes(used)}, but ${region.path} holds ${formatBytes(size)}. Raise the region's length.`,
      );
    }
    const table = placed.find((area) => area.origin !== undefined)?.origin;
    if (this.isDisk && table)
      throw fail(
        region,
        `its partition table would lie at ${hex(table)}, but a disk has it in its first sector. Put it first, in the first region.`,
      );
    const origin =
      table ?? (region.type === 'os' && (this.isDisk ? start === 0 : start % this.blockSize === 0) ? start : undefined);
    const elastic = takesAll && (placed.at(-1)?.elastic ?? true);
    return [
      { section: region, id: region.id, type: region.type, start, end: start + size, origin, elastic },
      ...placed,
    ];
  }

  /** The reserved region ends with the chip. Without a size of its own, it is whatever the others leave. */
  reservedStart(region: Section): number | undefined {
    if (region.position !== undefined) return region.position;
    const sizes = region.entities.map((entity) => this.statedSize(entity));
    if (this.statedSize(region) === undefined && (sizes.length === 0 || sizes.includes(undefined))) return undefined;
    const size = alignUp(this.region(region, 0, undefined)[0]!.end, this.blockSize);
    if (size > this.facts.end)
      throw fail(region, `it needs ${formatBytes(size)}, but ${room(this.hardware, this.facts)}.`);
    return this.facts.end - size;
  }

  regionStart(region: Section, cursor: number): number {
    const startsBlock = region.type === 'os' || region.type === 'reserved' || hasPartitions(region);
    const kept = this.isSparing && region.type === 'reserved' ? compactionBlocks(this.hardware.chip.blocks) : 0;
    if (region.position === undefined)
      return alignUp(
        alignUp(cursor + kept * this.blockSize, this.bytes(region.alignment)),
        startsBlock ? this.blockSize : 1,
      );
    if (region.position % this.blockSize === 0 || this.isDisk || (this.hardware.chip.type === 'nor' && !startsBlock))
      return region.position;
    throw fail(
      region,
      `its start, ${hex(region.position)}, is not a multiple of the block size, ${hex(this.blockSize)}.`,
    );
  }
}

function placeRegions(device: ScriptDevice, hardware: Hardware, facts: LayoutFacts, isSparing: boolean): Placed[] {
  const placer = new Placer(hardware, facts, isSparing);
  const [reserved, secondReserved] = device.regions.filter(({ type }) => type === 'reserved');
  if (secondReserved) throw fail(secondReserved, `the device already has a reserved region, ${reserved!.id}.`);
  const regions = [...device.regions.filter((region) => region !== reserved), ...(reserved ? [reserved] : [])];
  const chipEnd: Limit = {
    end: facts.end,
    name: `the end of the ${facts.end < chipSize(hardware.chip) ? 'device' : isDisk(hardware.chip) ? 'disk' : 'chip'}`,
  };
  const reservedStart = reserved && placer.reservedStart(reserved);
  const fixedStart = (region: Section): number | undefined =>
    region.position ?? (region === reserved ? reservedStart : facts.pinned.get(region)?.start);
  const placed: Placed[] = [];
  let previous: Placed | undefined;
  for (const [index, region] of regions.entries()) {
    const next = regions[index + 1];
    const nextStart = next && fixedStart(next);
    const limit = !next ? chipEnd : nextStart === undefined ? undefined : { end: nextStart, name: next.path };
    const start = placer.regionStart({ ...region, position: fixedStart(region) }, previous?.end ?? 0);
    const areas = placer.region(region, start, limit);
    const area = areas[0]!;
    if (area.end > chipEnd.end) {
      throw fail(
        region,
        `it ends at ${formatBytes(area.end)}, but ${room(hardware, facts)}. Shorten it, or use a larger chip.`,
      );
    }
    if (previous && start < previous.end) {
      throw fail(
        region,
        `${describe(area)} overlaps ${describe(previous)}, or lies before it. Change a start or a length.`,
      );
    }
    placed.push(...areas);
    previous = area;
  }
  return placed;
}

/** Each anchor starts a span. The reserved region is there to be eaten by bad blocks, so it needs none. */
function spansOf(placed: readonly Placed[], { chip, policy }: Hardware): Span[] {
  const regions = placed.filter(({ region, type }) => region === undefined && type !== 'reserved');
  const anchored = policy === 'skip' && chip.type === 'nand' ? regions.filter(({ section }) => section.position) : [];
  const anchors = [0, ...anchored.map(({ start }) => start)];
  return anchors.map((anchor, index) => {
    const last = regions.findLast(({ start }) => start >= anchor && start < (anchors[index + 1] ?? Infinity));
    const hasReserve = index === anchors.length - 1 && placed.some(({ type }) => type === 'reserved');
    // With no reserve to take the loss, something open-ended takes it. Then only its contents need blocks.
    const end =
      last?.elastic && !hasReserve
        ? (placed.findLast(({ region }) => region === last.id) ?? last).start
        : (last?.end ?? anchor);
    return { firstBlock: anchor / chip.blockSize, neededBlocks: Math.ceil((end - anchor) / chip.blockSize) };
  });
}

/** `ecc="rom"` is the scheme of the board's boot ROM, which depends on the chip. */
const isRomEcc = ({ ecc }: Section): boolean => ecc?.toLowerCase() === 'rom';

function schemeOf(section: Section, romEcc: string | undefined): string {
  if (!isRomEcc(section)) return section.ecc!;
  if (romEcc !== undefined) return romEcc;
  throw inputError('ecc="rom" needs a board whose boot ROM is known. Give --board, or name the scheme.');
}

function eccRangesOf(placed: readonly Placed[], { chip, spareLayout, romEcc }: Hardware): EccRange[] {
  // Without a spare, there is no place for the ROM's code either.
  const owners = placed.filter(
    ({ section }) => section.ecc !== undefined && (chip.spareSize > 0 || !isRomEcc(section)),
  );
  return owners.map((area) => {
    const { section } = area;
    const [start, end] = [alignDown(area.start, chip.pageSize), alignUp(area.end, chip.pageSize)];
    const peers = placed.filter(
      (other) => other !== area && other.region === area.region && other.section.ecc !== section.ecc,
    );
    const neighbour = peers.find((other) => other.start < end && start < other.end);
    if (neighbour) {
      throw fail(
        section,
        `it has its own ECC, but shares a page with ${describe(neighbour)}. Give both alignment="sectorsize".`,
      );
    }
    return {
      start,
      end,
      ecc: at(`${section.place}: ${section.path}`, () => checkSpare(chip, schemeOf(section, romEcc), spareLayout).name),
    };
  });
}

interface Placement {
  readonly placed: readonly Placed[];
  readonly free?: readonly number[];
}

/** Where the flash layer would lack free blocks, what has no length gives way. */
function placement(device: ScriptDevice, hardware: Hardware, facts: LayoutFacts): Placement {
  const place = (isSparing: boolean): Placement => {
    const placed = placeRegions(device, hardware, facts, isSparing);
    const { taken } = facts;
    const own = placed.filter(({ section }) => taken?.sections.has(section));
    return { placed, free: taken && freeBlocks(hardware.chip, placed, [...own, ...taken.ranges]) };
  };
  const isEnough = ({ free }: Placement): boolean => !free || free.length >= FEWEST_FREE_BLOCKS;
  const plain = place(false);
  if (isEnough(plain)) return plain;
  try {
    return [place(true)].find(isEnough) ?? plain;
  } catch (error) {
    if (error instanceof FlashkilnError) return plain;
    throw error;
  }
}

export function layOut(
  device: ScriptDevice,
  hardware: Hardware,
  facts: LayoutFacts,
): Layout & { readonly freeBlocks?: number } {
  const { placed, free } = placement(device, hardware, facts);
  const spans = spansOf(placed, hardware);
  return {
    freeBlocks: free?.length,
    areas: placed.map(({ id, type, region, start, end, origin, readOnly }) => ({
      id,
      type,
      region,
      start,
      end,
      origin,
      readOnly,
    })),
    spans:
      free && hardware.policy === 'skip' && facts.end === chipSize(hardware.chip)
        ? needingFreeBlocks(spans, free)
        : spans,
    eccRanges: eccRangesOf(placed, hardware),
  };
}
