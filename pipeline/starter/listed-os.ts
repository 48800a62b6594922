/** The OS of a board with Samsung's loaders, where a script can tie the TOC to its file. */
import type { TocImage } from '../../codecs/boot/samsung-boot.js';
import type { Range } from '../../media/blocks/device.js';
import type { PlacedPartition } from '../chip/partitions.js';
import type { SamsungLayout } from '../chip/samsung-layout.js';

export interface ListedOs extends Range {
  readonly listed: TocImage;
}

/** Undefined unless the TOC describes all that is written in the partition, as update_parameter toc would. */
export function listedOs(
  layout: SamsungLayout | undefined,
  { start, end }: PlacedPartition,
  writtenEnd: number,
  pageSize: number,
): ListedOs | undefined {
  if (layout?.os?.start !== start) return undefined;
  const listed = layout.toc.os;
  const listedEnd = start + listed.pages * pageSize;
  const isWhole = writtenEnd > start && writtenEnd <= listedEnd && listedEnd <= end;
  return isWhole && listed.entry !== 0 && listed.firstPage * pageSize === start
    ? { start, end: listedEnd, listed }
    : undefined;
}
