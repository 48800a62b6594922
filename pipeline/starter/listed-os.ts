/** The OS of a board whose loaders go by a TOC, where a script can tie the TOC to its file. */
import type { Range } from '../../media/blocks/device.js';
import type { PlacedPartition } from '../chip/partitions.js';
import type { FixedLayout, ListedImage } from '../vendors/loader-family.js';

export interface ListedOs extends Range {
  readonly listed: ListedImage;
}

/** Undefined unless the TOC describes all that is written in the partition, as update_parameter toc would. */
export function listedOs(
  { os, listed }: FixedLayout,
  { start, end }: PlacedPartition,
  writtenEnd: number,
  pageSize: number,
): ListedOs | undefined {
  if (os?.start !== start) return undefined;
  const listedEnd = start + listed.pages * pageSize;
  const isWhole = writtenEnd > start && writtenEnd <= listedEnd && listedEnd <= end;
  return isWhole && listed.entry !== 0 && listed.firstPage * pageSize === start
    ? { start, end: listedEnd, listed }
    : undefined;
}
