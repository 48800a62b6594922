/**
 * Changes a used board's volume where its sectors lie. New sectors go to blocks that the flash layer could take itself,
 * and every stale page is blanked, as it may hold an older copy of what goes.
 */
import { blockRange, FEWEST_FREE_BLOCKS, overlap, type Range } from '../../../media/blocks/device.js';
import { pagesPerBlock } from '../../../media/hardware/chip.js';
import type { InfoRun } from '../../../media/hardware/info-runs.js';
import { FLAGS, isBlankInfo, isLive, WRITTEN_SECTOR } from '../../../media/hardware/spare-layouts.js';
import { alignDown, alignUp } from '../../../quantities.js';
import { holdsSector, isFree } from '../../chip/block-sectors.js';
import type { Table } from '../../chip/partitions.js';
import type { ChipReader } from '../../chip/reader.js';
import type { ChipState } from './state.js';

/** Sectors in a row, whose pages lie `shift` bytes past their own addresses. */
export interface Placed extends Range {
  readonly shift: number;
}

/** Where a range that is written goes. */
export type Placing = (range: Range) => Placed[];

export interface SectorChanges {
  readonly written: readonly Range[];
  /** Whole sectors that need no copy any more. */
  readonly freed: readonly Range[];
  /** Where new sectors may go. */
  readonly room: readonly Range[];
}

const FATE = { stays: 0, written: 1, freed: 2 } as const;

/** Pages in a row of one block. `sector` is the number of the first. */
type PageRun = Pick<InfoRun, 'page' | 'count' | 'sector'>;

function fatesOf(table: Table, pageSize: number, { written, freed }: SectorChanges): Uint8Array {
  const fates = new Uint8Array((table.end - table.start) / pageSize);
  const mark = (fate: number, { start, end }: Range): unknown =>
    fates.fill(fate, Math.floor((start - table.start) / pageSize), Math.ceil((end - table.start) / pageSize));
  for (const range of freed) mark(FATE.freed, range);
  for (const range of written) mark(FATE.written, range);
  return fates;
}

/**
 * The pages of a block that nothing needs, up to its last sector. Undefined if that is all of them. A second live copy
 * of a sector that stays is kept, as it may be another sector with a flip in its number.
 */
function stalePages(
  runs: readonly InfoRun[],
  first: number,
  pages: Uint32Array,
  fates: Uint8Array,
): PageRun[] | undefined {
  const stale: { page: number; count: number; sector: number }[] = [];
  let hasKept = false;
  for (const run of isFree(runs[0]!) ? [] : runs.slice(0, runs.findLastIndex(holdsSector) + 1)) {
    for (let index = 0; index < run.count; index++) {
      // Without a number, a page before a written one would be taken for the sector before that.
      const [page, sector, last] = [run.page + index, (holdsSector(run) ? run.sector : 1) + index, stale.at(-1)];
      const fate = fates[sector] ?? FATE.stays;
      if (isLive(run) && (fate === FATE.stays || (fate === FATE.written && pages[sector] === first + page + 1)))
        hasKept = true;
      else if (last && last.page + last.count === page && last.sector + last.count === sector) last.count++;
      else stale.push({ page, count: 1, sector });
    }
  }
  return hasKept ? stale : undefined;
}

function blankStale(state: ChipState, block: Range, runs: readonly InfoRun[], stale: readonly PageRun[]): void {
  const { pageSize } = state.device.chip;
  const status = { ...WRITTEN_SECTOR, flags: WRITTEN_SECTOR.flags & ~FLAGS.dirty };
  for (const { page, count, sector } of stale) {
    const range = { start: block.start + page * pageSize, end: block.start + (page + count) * pageSize };
    state.erase(range);
    state.add({ kind: 'sectors', ...range, origin: range.start - sector * pageSize, ...status });
  }
  const rest = runs.slice(runs.findLastIndex(holdsSector) + 1);
  if (!rest.every(isBlankInfo)) state.erase({ start: block.start + rest[0]!.page * pageSize, end: block.end });
}

/**
 * Makes room in `state`, which must be as `reader` has it. Undefined, with nothing changed, if there are too few free
 * blocks, or if read-only and writable sectors share a place.
 */
export function placeScattered(
  state: ChipState,
  reader: ChipReader,
  table: Table,
  changes: SectorChanges,
): Placing | undefined {
  const { chip } = state.device;
  const { pageSize, blockSize } = chip;
  const [{ pages, blocks }, perBlock] = [reader.flashLayer.map(table), pagesPerBlock(chip)];
  const fixed = [{ start: 0, end: table.start }, ...table.partitions.filter(({ readOnly }) => readOnly)];
  const fates = fatesOf(table, pageSize, changes);
  const hasOwnBlock = (page: number): boolean => blocks.has(Math.floor((page - 1) / perBlock));
  if ([...blocks].some((block) => fixed.some((range) => overlap(range, blockRange(chip, block))))) return undefined;
  if (!pages.every((page, sector) => page === 0 || fates[sector] === FATE.stays || hasOwnBlock(page))) return undefined;

  const stale = new Map(
    [...blocks].map((block) => [block, stalePages(reader.sectors.runs(block), block * perBlock, pages, fates)]),
  );
  const free: number[] = [];
  for (const { start, end } of changes.room) {
    const programmed = new Set(reader.sectors.programmed(start, end));
    for (let block = Math.ceil(start / blockSize); block < Math.floor(end / blockSize); block++)
      if (blocks.has(block) ? !stale.get(block) : !programmed.has(block)) free.push(block);
  }
  const placed = pages.slice();
  for (let sector = 0, added = 0; sector < fates.length; sector++) {
    if (fates[sector] !== FATE.written || pages[sector]! > 0) continue;
    const block = Math.floor(added / perBlock);
    if (block >= free.length - FEWEST_FREE_BLOCKS) return undefined;
    placed[sector] = free[block]! * perBlock + (added++ % perBlock) + 1;
  }

  for (const [block, own] of stale) {
    if (own) blankStale(state, blockRange(chip, block), reader.sectors.runs(block), own);
    else state.erase(blockRange(chip, block));
  }
  return ({ start, end }) => {
    const runs: Placed[] = [];
    for (let from = start; from < end; from = alignUp(from + 1, pageSize)) {
      const own = alignDown(from, pageSize);
      const shift = (placed[(own - table.start) / pageSize]! - 1) * pageSize - own;
      const first = runs.at(-1)?.shift === shift ? runs.pop()!.start : from;
      runs.push({ start: first, end: Math.min(own + pageSize, end), shift });
    }
    return runs;
  };
}
