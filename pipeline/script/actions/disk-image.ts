/** A .dio is an OS region's plain sectors, partition table first. That table says what SectorInfo each page gets. */
import { isBlank } from '../../../codecs/bytes.js';
import { volumeSectorSize } from '../../../codecs/fat/boot-sector.js';
import { BOOT_SECTOR_SIZE, SECTOR_SIZES } from '../../../codecs/fat/layout.js';
import { inputError } from '../../../errors.js';
import { type Area, contains, type Range } from '../../../media/blocks/device.js';
import { clipEdits, type DataEdit } from '../../../media/blocks/edits.js';
import { alignDown, alignUp, formatBytes } from '../../../quantities.js';
import { partitionsAt } from '../../chip/partitions.js';
import type { ChipReader } from '../../chip/reader.js';
import type { ActionContext } from './context.js';
import { tagSectors } from './writing.js';

/** The end of the last sector that holds anything. What follows is free space, and must stay erased. */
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
export function warnOfSectorSize({ job, place, state }: ActionContext, name: string, bootSector: Buffer): void {
  const { chip } = state.device;
  const sectorSize = volumeSectorSize(bootSector);
  if (sectorSize === undefined || sectorSize === chip.pageSize) return;
  job.warn(
    `${place}: ${name} is a volume with sectors of ${sectorSize} bytes, but the pages of this chip have ` +
      `${chip.pageSize}, so the board may not mount it. Make it with sectors of that size, or store its files with subtype="filesystem".`,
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
    warnOfSectorSize(
      context,
      `partition ${slot + 1} of ${name}`,
      isElsewhere ? bootSectorAt(origin + firstSector * counted) : listed,
    );
  }
}

function tagRegion({ job, place, state, target }: ActionContext, region: Area, edit: DataEdit, name: string): void {
  const { pageSize, blockSize } = state.device.chip;
  const origin = region.origin!;
  const reader = state.reader();
  const partitions = partitionsAt(reader, origin)?.sort((a, b) => a.start - b.start);
  if (!partitions) {
    if (target.id === region.id)
      job.warn(`${place}: ${name} does not start with a partition table, so its pages get no SectorInfo.`);
    return;
  }
  tagSectors(state, { start: origin, end: origin + pageSize }, origin, true);
  // A .dio packs its partitions with no regard for blocks. Writable sectors may lie anywhere, so they give way.
  const moves: { written: Range; shift: number }[] = [];
  let previous = { listedEnd: origin + pageSize, end: origin + pageSize, readOnly: true };
  for (const partition of partitions) {
    const { slot, start, end, readOnly } = partition;
    const fault = (what: string): Error => inputError(`${name}: partition ${slot + 1} ${what}`);
    if (start < previous.listedEnd) throw fault('overlaps the one before it, or the table.');
    if (end > region.end) {
      throw fault(
        `ends at ${formatBytes(end - origin)}, but ${region.id} holds ${formatBytes(region.end - origin)}. Its sectors must be the chip's pages, of ${pageSize} bytes.`,
      );
    }
    const earliest = readOnly === previous.readOnly ? previous.end : alignUp(previous.end, blockSize);
    const written = readOnly ? partition : { start, end: writtenEnd(reader, { start, end: Math.min(end, edit.end) }) };
    const shift = written.end > start ? Math.max(earliest - start, 0) : 0;
    const sharesBlock = readOnly && (shift > 0 || (!previous.readOnly && start % blockSize !== 0));
    if (sharesBlock || written.end + shift > region.end) {
      throw fault('would put read-only and writable pages in one block. Align the partitions to blocks.');
    }
    if (readOnly) tagSectors(state, partition, origin, true);
    else moves.push({ written, shift });
    const isEmpty = written.end === start;
    previous = {
      listedEnd: end,
      end: isEmpty ? previous.end : written.end + shift,
      readOnly: isEmpty ? false : readOnly,
    };
    if (isEmpty) previous.end = alignUp(previous.end, blockSize);
  }
  for (const { written, shift } of moves) if (shift > 0) state.erase(written);
  for (const { written, shift } of moves) {
    const range = { start: written.start + shift, end: written.end + shift };
    const [part] = clipEdits([edit], written) as DataEdit[];
    if (part && shift > 0) {
      state.add({
        ...part,
        start: part.start + shift,
        end: part.end + shift,
        origin: part.origin + shift,
        tally: undefined,
      });
      state.mayBeScattered = true;
    }
    tagSectors(state, range, origin + shift, false);
  }
}

/** After `edit` was stored on a region or a whole device. */
export function tagDiskImages(context: ActionContext, edit: DataEdit, name: string): void {
  const { areas, spareLayout, chip } = context.state.device;
  for (const region of areas) {
    if (region.type !== 'os' || region.origin === undefined) continue;
    if (!contains(edit, { start: region.origin, end: region.origin + chip.pageSize })) continue;
    checkVolumes(context, region.origin, edit, name);
    if (spareLayout) tagRegion(context, region, edit, name);
  }
}
