/** Tells the marks of defects from what else may lie in a marker's place: a flip, a loader's own mark, or data. */
import { inputError } from '../../errors.js';
import type { Chip } from '../../media/hardware/chip.js';
import { counted, listNumbers } from '../../quantities.js';
import { type BlockSurvey, isMarked } from '../../workers/blocks/surveyor.js';

export interface Marked {
  readonly badBlocks: readonly number[];
  /** What was not taken for a mark, for the evidence. */
  readonly notes: readonly string[];
  /** Where the board may see it otherwise. */
  readonly doubt: string | undefined;
}

/** A mark is for good and a flip is not, so a block is bad only if most reads say so. It is erased only if all do. */
export function voted(reads: readonly (readonly BlockSurvey[])[]): readonly BlockSurvey[] {
  if (reads.length === 1) return reads[0]!;
  return reads[0]!.map((first, block) => {
    const all = reads.map((surveys) => surveys[block]!);
    const marked = all.filter(isMarked);
    if (2 * marked.length > all.length) return marked[0]!;
    const written = all.filter((survey) => !survey.isErased && !marked.includes(survey));
    const best = written.sort(
      (a, b) => Number(a.marker === 'flipped') - Number(b.marker === 'flipped') || b.score - a.score,
    )[0];
    return best ?? { ...(marked[0] ?? first), marker: 'blank' };
  });
}

/** `isUnchecked` says that the user takes the pages whatever they are. */
export function markedBlocks(chip: Chip, surveys: readonly BlockSurvey[], isUnchecked: boolean): Marked {
  const where = (test: (survey: BlockSurvey) => boolean): number[] =>
    surveys.flatMap((survey, block) => (test(survey) ? block : []));
  // Where a controller puts data and codes in turn, data runs through the marker's place in every written page. One
  // such block among ordinary ones is a defect that reads as noise.
  const through = where(({ marker }) => marker === 'data');
  const explained = where(({ isRearranged }) => isRearranged).length;
  const ordinary = where(({ hasData, marker, isRearranged }) => hasData && marker === 'blank' && !isRearranged).length;
  const isInterleaved = through.length > ordinary + explained;
  const isNoise = through.length === chip.blocks && !isUnchecked;
  const mayBeData = through.length + explained > ordinary && !isNoise;
  const badBlocks = where(({ marker, hasData, isZeros, isRearranged }) =>
    mayBeData && !isRearranged ? marker === 'bad' && (!hasData || isZeros) : marker === 'bad' || marker === 'data',
  );
  // Before a block that loaders have marked lies the first of them, which may have the boot ROM's code in the marker's place.
  const [first, second] = surveys;
  if (badBlocks[0] === 0 && second?.marker === 'own' && first!.hasData && !first!.isZeros) badBlocks.shift();
  if (badBlocks.length > Math.max(chip.blocks / 2, 1)) {
    throw inputError(
      `${badBlocks.length} of its ${chip.blocks} blocks would be bad. It is likely noise, or its pages are not ${chip.pageSize}+${chip.spareSize} bytes.`,
    );
  }
  const [own, flipped] = [where(({ marker }) => marker === 'own'), where(({ marker }) => marker === 'flipped')];
  const interleaved = `data lies in the marker's place in ${counted(through.length, 'written block')}`;
  return {
    badBlocks,
    notes: [
      ...(own.length > 0
        ? [`the marks of block ${listNumbers(own)} are a loader's own, as their SectorInfo says`]
        : []),
      ...(isInterleaved ? [interleaved] : []),
    ],
    doubt: isInterleaved
      ? `${interleaved}, as where data and codes lie in turn. So no written block is taken for bad, and the pages' data is not in order.`
      : flipped.length > 0
        ? `block ${listNumbers(flipped, 16)}: one bit of the bad-block marker is 0. That is taken for a flip, but a board's driver will call the block bad.`
        : undefined,
  };
}
