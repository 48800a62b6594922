/** Which blocks of a unit differ from what the lot shares. Equal edits give equal bytes, so no byte is compared. */
import { blockRange, eccRuns, type Range } from '../../media/blocks/device.js';
import { clipEdits, type Edit, samePiece } from '../../media/blocks/edits.js';
import { type Contents, MARK, markBlocks } from '../chip/contents.js';
import { ChipReader } from '../chip/reader.js';

function sameEdit(a: Edit, b: Edit): boolean {
  if (a === b) return true;
  if (a.kind !== b.kind || a.start !== b.start || a.end !== b.end) return false;
  if (a.kind !== 'data' || b.kind !== 'data') return JSON.stringify(a) === JSON.stringify(b);
  return (
    a.origin === b.origin &&
    a.fill === b.fill &&
    (a.pieces === b.pieces ||
      (a.pieces.length === b.pieces.length && a.pieces.every((piece, index) => samePiece(piece, b.pieces[index]!))))
  );
}

/** The edits of either list that are not part of a sequence common to both. */
function unmatched(own: readonly Edit[], shared: readonly Edit[]): Edit[] {
  const left: Edit[] = [];
  let next = 0;
  for (const edit of own) {
    let match = next;
    while (match < shared.length && !sameEdit(edit, shared[match]!)) match++;
    left.push(...(match === shared.length ? [edit] : shared.slice(next, match)));
    if (match < shared.length) next = match + 1;
  }
  return [...left, ...shared.slice(next)];
}

export function ownBlocks(unit: Contents, shared: Contents): Set<number> {
  const { chip } = unit.device;
  const sameEcc = JSON.stringify(unit.device.eccRanges) === JSON.stringify(shared.device.eccRanges);
  const ranges: Range[] = [
    ...unmatched(unit.edits, shared.edits),
    ...(sameEcc ? [] : [...unit.device.eccRanges, ...shared.device.eccRanges]),
  ];
  const [unitMarks, sharedMarks] = [markBlocks(unit), markBlocks(shared)];
  const suspects = new Set<number>();
  for (const { start, end } of ranges) {
    for (let block = Math.floor(start / chip.blockSize); block * chip.blockSize < end; block++) {
      if (unitMarks[block] !== MARK.erased || sharedMarks[block] !== MARK.erased) suspects.add(block);
    }
  }
  const differs = (block: number): boolean => {
    const [own, other] = [unit, shared].map(({ edits }) => clipEdits(edits, blockRange(chip, block))) as [
      Edit[],
      Edit[],
    ];
    const [ownCode, otherCode] = [unit, shared].map(({ device }) =>
      sameEcc
        ? ''
        : eccRuns(device, block)
            .map((run) => `${run.endPage} ${run.layout.name}`)
            .join(),
    );
    return (
      own.length !== other.length || ownCode !== otherCode || own.some((edit, index) => !sameEdit(edit, other[index]!))
    );
  };
  return new Set([...suspects].filter(differs));
}

/** Unlike edits may still give equal bytes, so the blocks that have such are read. */
export function sameData(a: Contents, b: Contents): boolean {
  const [one, other] = [new ChipReader(a), new ChipReader(b)];
  return [...ownBlocks(a, b)].every((block) => one.block(block).data.equals(other.block(block).data));
}
