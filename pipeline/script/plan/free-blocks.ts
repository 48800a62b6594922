/** The blocks that a layout leaves to Windows CE's flash layer, which writes every sector to a free page first. */
import { type Area, FEWEST_FREE_BLOCKS, type Range, type Span } from '../../../media/blocks/device.js';
import type { Chip } from '../../../media/hardware/chip.js';

/**
 * In ascending order. A gap between a table and its last partition is not among them: it has sector numbers, and the
 * disk ends two blocks short of what the flash layer has.
 */
export function freeBlocks({ blocks, blockSize }: Chip, areas: readonly Area[], taken: readonly Range[]): number[] {
  const disks = areas.flatMap(({ type, origin, end }) => (type === 'partition' ? { start: origin!, end } : []));
  const free: number[] = [];
  let block = 0;
  const chipEnd = { start: blocks * blockSize, end: 0 };
  for (const { start, end } of [...[...disks, ...taken].sort((a, b) => a.start - b.start), chipEnd]) {
    while ((block + 1) * blockSize <= start) free.push(block++);
    block = Math.max(block, Math.ceil(end / blockSize));
  }
  return free;
}

/** Makes the last span need the free blocks too, so that bad blocks cannot use them up. */
export function needingFreeBlocks(spans: readonly Span[], free: readonly number[]): Span[] {
  const endOf = ({ firstBlock, neededBlocks }: Span): number => firstBlock + neededBlocks;
  const last = spans.at(-1)!;
  const needed = free.filter((block) => spans.some((span) => block >= span.firstBlock && block < endOf(span)));
  const lacking = Math.max(FEWEST_FREE_BLOCKS - needed.length, 0);
  const further = free.filter((block) => block >= endOf(last)).slice(0, lacking);
  if (further.length === 0) return [...spans];
  return spans.with(-1, { ...last, neededBlocks: further.at(-1)! + 1 - last.firstBlock });
}
