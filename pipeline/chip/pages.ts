/** Works out the corrected pages of one logical block, or one page alone, on this thread. */
import { blockRange } from '../../media/blocks/device.js';
import type { SectorInfo } from '../../media/hardware/spare-layouts.js';
import type { StoredBlock } from '../../media/image/image.js';
import { Draft } from '../../workers/blocks/draft.js';
import { blockDraft, pageDraft } from '../../workers/blocks/page-draft.js';
import type { ReadOrder } from '../../workers/tasks/read.js';
import type { BlockSectors } from './block-sectors.js';
import { type Contents, recipeFor } from './contents.js';
import type { Loss, UncorrectablePage } from './loss.js';

export interface Pages<Lost extends Loss = UncorrectablePage> {
  readonly data: Buffer;
  /** One for each page that `data` touches. */
  readonly infos: readonly SectorInfo[];
  /** In ascending order. */
  readonly lost: readonly Lost[];
}

/** The part of `ChipReader` with which its tables and its sector maps are found. */
export interface PageReader {
  readonly contents: Contents;
  readonly sectors: BlockSectors;
  block(logical: number): Pages;
  page(address: number): Pages;
}

/** The pages of an order that do not decode, or the sector that it has no page for. */
export function lossesOf(
  { device }: Contents,
  { address, storedAt, base }: ReadOrder,
  unreadable: Iterable<number>,
): Loss[] {
  const { pageSize, blockSize } = device.chip;
  if (storedAt === undefined) return [{ cause: 'unwritten', address }];
  return Array.from(unreadable, (index) => ({
    cause: 'uncorrectable',
    address: address + index * pageSize,
    storedAt: storedAt + index * pageSize,
    block: base!.block,
    page: (storedAt % blockSize) / pageSize + index,
  }));
}

function pagesOf(contents: Contents, address: number, base: StoredBlock | undefined, draft: Draft): Pages {
  const count = draft.data.length / contents.device.chip.pageSize;
  const lost = lossesOf(contents, { address, storedAt: address, count, base }, draft.unreadable) as UncorrectablePage[];
  return { data: Buffer.from(draft.data), infos: Array.from({ length: count }, (_, page) => draft.info(page)), lost };
}

export function composeBlock(contents: Contents, logical: number, base: StoredBlock | undefined): Pages {
  const range = blockRange(contents.device.chip, logical);
  return pagesOf(contents, range.start, base, blockDraft(recipeFor(contents, range), logical, base));
}

/** `base` is the pages' block. */
export function composePage(contents: Contents, address: number, base: StoredBlock | undefined, count: number): Pages {
  const recipe = recipeFor(contents, { start: address, end: address + count * contents.device.chip.pageSize });
  return pagesOf(contents, address, base, pageDraft(recipe, address, base, count));
}
