import { overlap, type PageRules, type Range } from '../../media/blocks/device.js';
import { clipEdits } from '../../media/blocks/edits.js';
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

/** Pages in a row as if they were block 0, without the cost of their own block, and so without that one's CRC. */
export function pageDraft(
  { rules, baseRules, edits }: Recipe,
  address: number,
  base: StoredBlock | undefined,
  count = 1,
): Draft {
  const { pageSize, blockSize } = rules.chip;
  const [page, range] = [(address % blockSize) / pageSize, { start: address, end: address + count * pageSize }];
  const moved = <Own extends Range & { readonly origin?: number }>(own: Own): Own => ({
    ...own,
    start: own.start - address,
    end: own.end - address,
    ...(own.origin !== undefined && { origin: own.origin - address }),
  });
  const asBlock = ({ chip, ecc, eccRanges, spareLayout }: PageRules): PageRules => ({
    chip: { ...chip, blockSize: count * pageSize },
    ecc,
    eccRanges: eccRanges.filter((own) => overlap(own, range)).map(moved),
    spareLayout,
  });
  const own = clipEdits(edits, range).filter(({ kind }) => kind !== 'status' || page === 0);
  const recipe = { rules: asBlock(rules), baseRules: asBlock(baseRules), edits: own.map(moved) };
  return blockDraft(recipe, 0, base && pageOf(base, page, rawPageSize(baseRules.chip), count));
}
