/** A .dio is an OS region's plain sectors, partition table first. That table says what SectorInfo each page gets. */
import { isBlank } from '../../../codecs/bytes.js';
import { volumeSectorSize } from '../../../codecs/fat/boot-sector.js';
import { BOOT_SECTOR_SIZE, SECTOR_SIZES } from '../../../codecs/fat/layout.js';
import { writePartition } from '../../../codecs/image/mbr.js';
import { FlashkilnError, inputError } from '../../../errors.js';
import { type Area, FEWEST_FREE_BLOCKS, type Range } from '../../../media/blocks/device.js';
import { bytesEdit, clipEdits, type DataEdit } from '../../../media/blocks/edits.js';
import { chipSize, pagesPerBlock } from '../../../media/hardware/chip.js';
import { alignDown, alignUp, formatBytes, formatSize } from '../../../quantities.js';
import { passOver } from '../../chip/loss.js';
import { partitionsAt, type PlacedPartition } from '../../chip/partitions.js';
import type { ChipReader } from '../../chip/reader.js';
import { tagSectors } from '../../tree/chip/state.js';
import type { ActionContext } from './context.js';
import type { DeviceState } from './device-state.js';

/** The end of the last sector that holds anything but 0xFF. */
function writtenEnd(reader: ChipReader, { start, end }: Range): number {
  const { pageSize, blockSize } = reader.contents.device.chip;
  for (let to = end; to > start;) {
    const from = Math.max(start, alignDown(to - 1, blockSize));
    const bytes = reader.read({ start: from, end: to }, 'pages').data;
    if (!isBlank(bytes)) return alignUp(from + bytes.findLastIndex((byte) => byte !== 0xff) + 1, pageSize);
    to = from;
  }
  return start;
}

/** `bootSector` is the start of what `name` puts into a partition. */
export function checkSectorSize({ job, place, state }: ActionContext, name: string, bootSector: Buffer): void {
  const { chip } = state.device;
  const sectorSize = volumeSectorSize(bootSector);
  if (sectorSize === undefined || sectorSize === chip.pageSize) return;
  job.report(
    'volume-sector-size',
    place,
    `${name} is a volume with sectors of ${sectorSize} bytes, but the pages of this chip have ` +
      `${chip.pageSize}, which are the board's sectors. Make it with sectors of that size, or store its files with subtype="filesystem".`,
  );
}

function checkVolumes(context: ActionContext, origin: number, edit: DataEdit, name: string): void {
  const reader = context.state.reader();
  const bootSectorAt = (address: number): Buffer =>
    address + BOOT_SECTOR_SIZE <= edit.end
      ? reader.read({ start: address, end: address + BOOT_SECTOR_SIZE }, 'pages').data
      : Buffer.alloc(0);
  for (const { slot, start, firstSector } of partitionsAt(reader, origin) ?? []) {
    // An image that was made for other sectors counts in those in its table too.
    const counted = SECTOR_SIZES.find((size) => volumeSectorSize(bootSectorAt(origin + firstSector * size)) === size);
    const listed = bootSectorAt(start);
    const isElsewhere = counted !== undefined && volumeSectorSize(listed) === undefined;
    checkSectorSize(
      context,
      `partition ${slot + 1} of ${name}`,
      isElsewhere ? bootSectorAt(origin + firstSector * counted) : listed,
    );
  }
}

/**
 * Up to where a writable partition's sectors are written. The flash layer cannot read one that is not, so a file's
 * 0xFF counts too. Only what is known to be free space stays erased.
 */
async function neededEnd(reader: ChipReader, partition: Range, storedEnd: number): Promise<number> {
  const { pageSize } = reader.contents.device.chip;
  const stored = { start: partition.start, end: Math.min(partition.end, alignUp(storedEnd, pageSize)) };
  const end = writtenEnd(reader, stored);
  if (end === partition.start) return end;
  const { readVolume } = await import('../../../codecs/fat/volume.js');
  try {
    const volume = readVolume(reader.source(partition, 'pages', passOver));
    if (volume.flaws.every(({ name }) => name !== 'damaged-volume'))
      return Math.max(end, alignUp(partition.start + volume.unused().usedBytes, pageSize));
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind === 'io') throw error;
  }
  return stored.end;
}

interface Placed extends PlacedPartition {
  /** How far it moves. */
  readonly shift: number;
}

/**
 * A .dio packs its partitions with no regard for blocks. But a read-only block stands for the sector numbers of all its
 * pages, and a write to one of those stops the flash layer's compactor for good. So writable partitions give way.
 */
function placeInBlocks(
  state: DeviceState,
  region: Area,
  partitions: readonly PlacedPartition[],
  name: string,
): Placed[] {
  const { pageSize, blockSize } = state.device.chip;
  const origin = region.origin!;
  let previous = { end: origin + pageSize, shift: 0, readOnly: true };
  return partitions.map((partition) => {
    const { slot, start, end, readOnly } = partition;
    const fault = (what: string): Error => inputError(`${name}: partition ${slot + 1} ${what}`);
    if (start < previous.end) throw fault('overlaps the one before it, or the table.');
    if (end > region.end) {
      throw fault(
        `ends at ${formatBytes(end - origin)}, but ${region.id} holds ${formatBytes(region.end - origin)}. Its sectors must be the chip's pages, of ${pageSize} bytes.`,
      );
    }
    const earliest = alignUp(previous.end + previous.shift, readOnly === previous.readOnly ? pageSize : blockSize);
    const shift = Math.max(earliest - start, 0);
    // Loaders may know where a read-only partition lies.
    if (readOnly && shift > 0)
      throw fault('would put read-only and writable pages in one block. Align the partitions to blocks.');
    return (previous = { ...partition, shift });
  });
}

/** Gives the last partition as it is once it ends within its region, and leaves the flash layer its free blocks. */
async function fitted({ job, place, state }: ActionContext, region: Area, last: Placed, name: string): Promise<Placed> {
  const { areas, chip } = state.device;
  const usable = areas.find(({ type, start }) => type === 'reserved' && start >= region.end)?.start ?? chipSize(chip);
  const end = Math.min(region.end, usable - FEWEST_FREE_BLOCKS * chip.blockSize) - last.shift;
  if (last.readOnly || last.end <= end) return last;
  const { shortenPartition } = await import('./shorten-partition.js');
  const obstacle = shortenPartition(state, region.origin!, last, end, 'pages');
  const [which, size] = [`partition ${last.slot + 1} of ${name}`, formatSize(last.end - end)];
  if (!obstacle) {
    job.report(
      'shortened-partition',
      place,
      `to leave the flash layer its room, ${which} gives up the last ${size} of its free space.`,
    );
    return { ...last, end, sectors: (end - last.start) / chip.pageSize };
  }
  const message = `${which} must give up ${size} to leave the flash layer its room, but ${obstacle} Make the disk image smaller.`;
  if (last.end + last.shift > region.end) throw inputError(message);
  job.report('few-free-blocks', place, message);
  return last;
}

function move(state: DeviceState, origin: number, partition: Placed, written: Range): void {
  const { chip } = state.device;
  const { shift } = partition;
  const edits = clipEdits(state.edits, written);
  state.erase({ start: written.start, end: written.end + shift });
  for (const edit of edits) {
    const range = { start: edit.start + shift, end: edit.end + shift };
    if (edit.kind === 'erase') state.erase(range);
    if (edit.kind === 'data') state.add({ ...edit, ...range, origin: edit.origin + shift, tally: undefined });
  }
  const table = state.reader().page(origin).data;
  writePartition(
    table,
    { ...partition, firstSector: partition.firstSector + shift / chip.pageSize },
    pagesPerBlock(chip),
  );
  state.add(bytesEdit(origin, table));
}

async function tagRegion(context: ActionContext, region: Area, edit: DataEdit, name: string): Promise<void> {
  const { job, place, state, target } = context;
  const { pageSize, blockSize } = state.device.chip;
  const origin = region.origin!;
  const partitions = partitionsAt(state.reader(), origin)?.sort((a, b) => a.start - b.start);
  if (!partitions) {
    if (target.id === region.id)
      job.report(
        'no-partition-table',
        place,
        `${name} does not start with a partition table, so its pages get no SectorInfo, and the flash layer takes them for free. Store it in a partition.`,
      );
    return;
  }
  const placed = placeInBlocks(state, region, partitions, name);
  if (placed.length > 0) placed.push(await fitted(context, region, placed.pop()!, name));
  const ends = new Map<Placed, number>();
  for (const partition of placed.toReversed()) {
    const { start, readOnly, shift } = partition;
    const end = readOnly ? partition.end : await neededEnd(state.reader(), partition, edit.end);
    if (shift > 0) move(state, origin, partition, { start, end });
    ends.set(partition, end + shift);
  }

  // A block whose first page has no SectorInfo passes for empty, and is programmed over. So all that holds data gets it.
  const reader = state.reader();
  const tagWritable = ({ start, end }: Range): void => {
    if (start < end) tagSectors(state, { start: alignDown(start, blockSize), end }, origin, false);
  };
  let previous = { end: origin + pageSize, readOnly: true };
  tagSectors(state, { start: origin, end: previous.end }, origin, true);
  for (const partition of placed) {
    const { readOnly, shift } = partition;
    const [start, end] = [partition.start + shift, ends.get(partition)!];
    const gap = {
      start: previous.readOnly ? alignUp(previous.end, blockSize) : previous.end,
      end: readOnly ? alignDown(start, blockSize) : start,
    };
    tagWritable({ start: gap.start, end: writtenEnd(reader, gap) });
    if (readOnly) tagSectors(state, { start: Math.max(alignDown(start, blockSize), previous.end), end }, origin, true);
    else tagWritable({ start, end });
    previous = { end: partition.end + shift, readOnly };
  }
}

/** After `edit` was stored on a region or a whole device. */
export async function tagDiskImages(context: ActionContext, edit: DataEdit, name: string): Promise<void> {
  const { areas, spareLayout } = context.state.device;
  for (const region of areas) {
    if (region.type !== 'os' || region.origin === undefined) continue;
    if (region.origin < edit.start || region.origin >= edit.end) continue;
    checkVolumes(context, region.origin, edit, name);
    if (spareLayout) await tagRegion(context, region, edit, name);
  }
}
