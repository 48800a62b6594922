/** Takes free space off the end of a partition, and off the volume in it. */
import { isBlank } from '../../../codecs/bytes.js';
import { shrinkVolume } from '../../../codecs/fat/shrink.js';
import { writePartition } from '../../../codecs/image/mbr.js';
import { FlashkilnError } from '../../../errors.js';
import { bytesEdit } from '../../../media/blocks/edits.js';
import { pagesPerBlock } from '../../../media/hardware/chip.js';
import { collectInto, type LostPages } from '../../chip/loss.js';
import type { PlacedPartition } from '../../chip/partitions.js';
import type { ReadAs } from '../../chip/reader.js';
import type { DeviceState } from './device-state.js';

/** The partition's sectors must be in order, and its table at `origin`. Gives why it cannot be done, if it cannot. */
export function shortenPartition(
  state: DeviceState,
  origin: number,
  partition: PlacedPartition,
  end: number,
  as: ReadAs,
): string | undefined {
  const { chip } = state.device;
  const reader = state.reader();
  const lost: LostPages = new Map();
  const volume = reader.source(partition, as, collectInto(lost));
  const length = end - partition.start;
  if (length <= 0) return 'nothing of it would be left.';
  let patches;
  try {
    patches = shrinkVolume(volume, length);
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind === 'io') throw error;
    return error.message;
  }
  if (!patches && !isBlank(volume.read(length, volume.size - length))) return 'its end is not free.';
  // A driver that finds the volume larger than its partition may format it, so an unknown one stays as it is.
  if (!patches && !isBlank(volume.read(0, chip.pageSize))) return 'it holds no file system that flashkiln knows.';
  if (lost.size > 0) return 'it has uncorrectable pages.';
  const sector = reader.page(origin).data;
  writePartition(sector, { ...partition, sectors: length / chip.pageSize }, pagesPerBlock(chip));
  state.add(bytesEdit(origin, sector));
  for (const { offset, bytes } of patches ?? []) state.add(bytesEdit(partition.start + offset, bytes));
  state.erase({ start: end, end: partition.end });
  return undefined;
}
