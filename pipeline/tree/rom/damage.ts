/** Which files and modules of a ROM lie in which pages, and what keeps a ROM from being read. */
import { quotedName } from '../../../codecs/archive/member-path.js';
import { offsetOf, type RomEntry, romLength } from '../../../codecs/rom/region.js';
import { ownersOf, usageOf } from '../../../codecs/rom/usage.js';
import { FlashkilnError } from '../../../errors.js';
import { overlap, type Range } from '../../../media/blocks/device.js';
import type { UncorrectablePage } from '../../chip/loss.js';
import type { ChipReader } from '../../chip/reader.js';
import type { Job } from '../../job/job.js';
import type { Holding } from '../holdings.js';
import { type ChipRomImage, romsOnChip } from './on-chip.js';
import type { FoundRegion } from './rom-image.js';

export interface Hit {
  /** Undefined for the region's tables. */
  readonly owner: RomEntry | undefined;
  readonly loss: UncorrectablePage;
}

export function hitsIn({ region, damage }: FoundRegion): Hit[] {
  return damage.flatMap((page) => ownersOf(region, page).map((owner) => ({ owner, loss: page.loss })));
}

export function ownerName(owner: RomEntry | undefined): string {
  if (!owner) return "the ROM's tables";
  return `the ${'headerAddress' in owner ? 'module' : 'file'} ${quotedName(owner.name)}`;
}

/** An image's uncorrectable pages, but for those in a region's padding. One outside all regions may hide another. */
export function lostToRoms({ regions, lost, onChip }: ChipRomImage): UncorrectablePage[] {
  const spans = regions.flatMap(({ region }) =>
    onChip({ start: region.offset, end: region.offset + romLength(region) }),
  );
  const hit = new Set(regions.flatMap(hitsIn).map(({ loss }) => loss));
  return lost.filter(
    (loss) => hit.has(loss) || !spans.some((span) => overlap(span, { start: loss.address, end: loss.address + 1 })),
  );
}

/** None if the image is too damaged to be searched, which its check reports. */
async function romsAround(job: Job, reader: ChipReader, wants: (range: Range) => boolean): Promise<ChipRomImage[]> {
  try {
    return await romsOnChip(job, reader, { wants });
  } catch (error) {
    if (error instanceof FlashkilnError && error.kind === 'damage') return [];
    throw error;
  }
}

export async function romHoldings(
  job: Job,
  reader: ChipReader,
  wants: (range: Range) => boolean,
  known?: readonly ChipRomImage[],
): Promise<Holding[]> {
  const images = known ?? (await romsAround(job, reader, wants));
  // Without its header, nothing tells which part of a ROM is which.
  const unread: Holding[] = images
    .filter(({ regions, flaws }) => regions.length === 0 && flaws.length > 0)
    .map(({ start, end }) => ({ start, end, name: ownerName(undefined), isTable: true }));
  const read = images.flatMap(({ regions, onChip }) =>
    regions.flatMap(({ region }) =>
      usageOf(region).extents.flatMap(({ start, end, owner }) =>
        onChip({ start: region.offset + start, end: region.offset + end }).map((range) => ({
          ...range,
          name: ownerName(owner),
          isTable: !owner || start === offsetOf(region, owner.nameAddress),
          entry: owner,
        })),
      ),
    ),
  );
  return unread.concat(read);
}
