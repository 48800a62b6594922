/** Finds the partition tables on a device, and names what they list. */
import {
  hasMbrSignature,
  isExtended,
  isFlashMbr,
  MAX_PARTITIONS,
  type Partition,
  readPartitions,
} from '../../codecs/image/mbr.js';
import { chipSize } from '../../media/hardware/chip.js';
import type { Area, Range } from '../../media/blocks/device.js';
import { isReserved } from '../../media/hardware/spare-layouts.js';
import { MiB } from '../../quantities.js';
import { markBlocks, markedBlocks } from './contents.js';
import type { PageReader } from './pages.js';

export interface PlacedPartition extends Partition, Range {}

/** A partition table at `start`, and the blocks up to `end` in which its flash layer may keep sectors. */
export interface Table extends Range {
  readonly partitions: readonly PlacedPartition[];
}

/** The partitions of the table at `origin`, or undefined if there is none. */
export function partitionsAt(reader: PageReader, origin: number): PlacedPartition[] | undefined {
  const { pageSize } = reader.contents.device.chip;
  const { data } = reader.page(origin);
  if (!hasMbrSignature(data)) return undefined;
  return readPartitions(data).map((partition) => ({
    ...partition,
    start: origin + partition.firstSector * pageSize,
    end: origin + (partition.firstSector + partition.sectors) * pageSize,
  }));
}

/** A table follows the loaders, or another table's partitions. After this much other data, no more is expected. */
const SEARCH_LIMIT = 64 * MiB;

function searchOrigins(reader: PageReader): number[] {
  const { blockSize } = reader.contents.device.chip;
  const origins: number[] = [];
  let [from, passed] = [0, 0];
  for (const block of markedBlocks(markBlocks(reader.contents))) {
    if (block * blockSize < from) continue;
    const { data, infos } = reader.page(block * blockSize);
    const info = infos[0]!;
    if (!isReserved(info) && (passed += blockSize) > SEARCH_LIMIT) break;
    const isSectorZero = info.sector === 0 && hasMbrSignature(data);
    if (!isSectorZero && (isReserved(info) || !isFlashMbr(data) || (origins.length > 0 && info.flags !== 0xffff)))
      continue;
    origins.push(block * blockSize);
    passed = 0;
    from = Math.max(0, ...partitionsAt(reader, block * blockSize)!.map(({ end }) => end));
  }
  return origins;
}

/** Where the layout says, or without one, wherever a block starts with a table. */
export function findTables(reader: PageReader): Table[] {
  const { areas, chip } = reader.contents.device;
  const regions = areas.filter(({ region, type }) => region === undefined && type !== 'reserved');
  const stated = regions.flatMap(({ origin }) => origin ?? []);
  const origins = stated.length > 0 ? stated : searchOrigins(reader);
  const starts = [...origins, ...regions.map(({ start }) => start)];
  return origins.flatMap((start) => {
    const partitions = partitionsAt(reader, start);
    return partitions
      ? [{ start, end: Math.min(chipSize(chip), ...starts.filter((next) => next > start)), partitions }]
      : [];
  });
}

/** A layout from the tables alone: `boot`, then `os` with `mbr` and `p1` to `p4`. A second table adds `os2` and `p5` on. */
export function areasFromTables(tables: readonly Table[], pageSize: number): Area[] {
  const boot: Area[] = tables[0]?.start ? [{ id: 'boot', type: 'boot', start: 0, end: tables[0].start }] : [];
  return boot.concat(
    tables.flatMap(({ start: origin, end, partitions }, index): Area[] => {
      const suffix = index === 0 ? '' : String(index + 1);
      const region = `os${suffix}`;
      const listed = partitions.map(({ slot, start, end: last, readOnly }): Area => {
        const id = `p${index * MAX_PARTITIONS + slot + 1}`;
        return {
          id,
          type: 'partition',
          region,
          start: Math.min(start, end),
          end: Math.min(last, end),
          origin,
          readOnly,
        };
      });
      return [
        { id: region, type: 'os', start: origin, end, origin },
        { id: `mbr${suffix}`, type: 'partition_table', region, start: origin, end: origin + pageSize, origin },
        ...listed.sort((a, b) => a.start - b.start),
      ];
    }),
  );
}

const MOST_LOGICAL_PARTITIONS = 128;

/** The partitions inside an extended one. A partition counts from its own table, and a link from the first. */
export function logicalPartitions(
  extended: PlacedPartition,
  pageSize: number,
  sectorAt: (address: number) => Buffer,
): PlacedPartition[] {
  const found: PlacedPartition[] = [];
  const seen = new Set<number>();
  for (let at = extended.start; at < extended.end && !seen.has(at) && seen.size < MOST_LOGICAL_PARTITIONS;) {
    seen.add(at);
    const sector = sectorAt(at);
    const listed = hasMbrSignature(sector) ? readPartitions(sector) : [];
    for (const partition of listed.filter((one) => !isExtended(one))) {
      const start = at + partition.firstSector * pageSize;
      const firstSector = extended.firstSector + (start - extended.start) / pageSize;
      if (start < extended.end)
        found.push({
          ...partition,
          firstSector,
          start,
          end: Math.min(start + partition.sectors * pageSize, extended.end),
        });
    }
    at = extended.start + (listed.find(isExtended)?.firstSector ?? 0) * pageSize;
  }
  return found;
}
