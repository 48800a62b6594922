/** Loaders count good blocks, and read on blindly. The sector numbers show whether they get the OS that was stored. */
import { pagesPerBlock } from '../../media/hardware/chip.js';
import { isBlankInfo, NO_SECTOR } from '../../media/hardware/spare-layouts.js';
import type { ChipReader } from './reader.js';

/** Why the block at `address` is not the one that starts with `sector`, if it is not. One wrong number is only a flip. */
export function lostBlock(reader: ChipReader, address: number, sector: number, pagesLeft: number): string | undefined {
  const { chip } = reader.contents.device;
  const first = reader.page(address).infos[0]!;
  if (first.sector === sector) return undefined;
  const hasSecond = Math.min(pagesLeft, pagesPerBlock(chip)) > 1;
  const second = hasSecond ? reader.page(address + chip.pageSize).infos[0]! : undefined;
  const isElsewhere = first.sector % pagesPerBlock(chip) === 0 && (!second || second.sector === first.sector + 1);
  const isEmpty = isBlankInfo(first) && (!second || second.sector === NO_SECTOR);
  if (!isElsewhere && !isEmpty) return undefined;
  const found = isEmpty ? 'is erased, or has no SectorInfo' : `starts with sector ${first.sector}`;
  return `should start with sector ${sector}, but ${found}. A block of the OS was lost after it was written`;
}
