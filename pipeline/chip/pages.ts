/** Works out the corrected pages of one logical block, or one page alone, on this thread. */
import { pagesPerBlock, rawBlockSize, rawPageSize } from '../../media/hardware/chip.js';
import { blockRange, type PageRules } from '../../media/blocks/device.js';
import { pageOf, type StoredBlock } from '../../media/image/image.js';
import type { SectorInfo } from '../../media/hardware/spare-layouts.js';
import { buffer } from '../../workers/buffers.js';
import { Draft, type Recipe } from '../../workers/blocks/draft.js';
import { withSourceReader } from '../../workers/source-reader.js';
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
  block(logical: number): Pages;
  page(address: number): Pages;
}

function compose(recipe: Recipe, start: number, firstPage: number, base: StoredBlock | undefined): Pages {
  const { chip } = recipe.rules;
  const draft = new Draft(
    recipe.rules,
    start / chip.blockSize,
    buffer('data', chip.blockSize),
    buffer('otherRaw', rawBlockSize(chip)),
  );
  withSourceReader(false, (sources) => draft.compose(recipe, base, sources));
  const infos = Array.from({ length: pagesPerBlock(chip) }, (_, page) => draft.info(page));
  const lost = Array.from(draft.unreadable, (page): UncorrectablePage => {
    const address = start + page * chip.pageSize;
    return { cause: 'uncorrectable', address, storedAt: address, block: base!.block, page: firstPage + page };
  });
  return { data: Buffer.from(draft.data), infos, lost };
}

export function composeBlock(contents: Contents, logical: number, base: StoredBlock | undefined): Pages {
  const range = blockRange(contents.device.chip, logical);
  return compose(recipeFor(contents, range), range.start, 0, base);
}

/** `base` is the page's block. */
export function composePage(contents: Contents, address: number, base: StoredBlock | undefined): Pages {
  const { pageSize, blockSize } = contents.device.chip;
  const pageAsBlock = (rules: PageRules): PageRules => ({ ...rules, chip: { ...rules.chip, blockSize: pageSize } });
  const { rules, baseRules, edits } = recipeFor(contents, { start: address, end: address + pageSize });
  const page = (address % blockSize) / pageSize;
  const own = edits.filter(({ kind }) => kind !== 'status' || page === 0);
  const recipe = { rules: pageAsBlock(rules), baseRules: pageAsBlock(baseRules), edits: own };
  return compose(recipe, address, page, base && pageOf(base, page, rawPageSize(baseRules.chip)));
}
