import type { PageRules } from '../../media/blocks/device.js';
import { rawBlockSize, rawPageSize } from '../../media/hardware/chip.js';
import { pageOf, type StoredBlock } from '../../media/image/image.js';
import { buffer } from '../buffers.js';
import { withSourceReader } from '../source-reader.js';
import { Draft, type Recipe } from './draft.js';

/** The corrected pages of one logical block, in this thread's buffers. `read` has the base's bytes, if they have been read. */
export function blockDraft(recipe: Recipe, logical: number, base: StoredBlock | undefined, read?: Buffer): Draft {
  const { chip } = recipe.rules;
  const draft = new Draft(
    recipe.rules,
    logical,
    buffer('data', chip.blockSize),
    buffer('otherRaw', rawBlockSize(chip)),
  );
  return withSourceReader(false, (sources) => draft.compose(recipe, base, sources, read));
}

/** One page as if it were a block, without the cost of its own block, and so without that one's CRC. */
export function pageDraft({ rules, baseRules, edits }: Recipe, address: number, base: StoredBlock | undefined): Draft {
  const { pageSize, blockSize } = rules.chip;
  const pageAsBlock = (of: PageRules): PageRules => ({ ...of, chip: { ...of.chip, blockSize: pageSize } });
  const page = (address % blockSize) / pageSize;
  const own = edits.filter(({ kind }) => kind !== 'status' || page === 0);
  const recipe = { rules: pageAsBlock(rules), baseRules: pageAsBlock(baseRules), edits: own };
  return blockDraft(recipe, address / pageSize, base && pageOf(base, page, rawPageSize(baseRules.chip)));
}
