/** Makes the best block that one or more reads of it allow. */
import { type EccRun, eccRuns, type PageRules, UNKNOWN_ECC } from '../../media/blocks/device.js';
import { correctPages, encodePages, toPlain, toRaw } from '../../media/ecc/engine.js';
import { isErased } from '../../media/ecc/memory.js';
import { hasRightPadding } from '../../media/ecc/padding.js';
import { rawPageSize } from '../../media/hardware/chip.js';
import type { Health, StoredBlock } from '../../media/image/image.js';
import { buffer } from '../buffers.js';
import { cleanFreeSpare, mendSpares } from './mend-spares.js';
import { type Merge, mergeReads } from './merge-reads.js';
import { correctBlock, programmedPages, readRaw } from './stored-block.js';

interface Repaired {
  readonly raw: Buffer;
  readonly merge: Merge;
}

/** Of each read of the block that is being repaired. */
const copies: Buffer[] = [];
const UNTOUCHED: Merge = { flips: 0, uncorrectable: [], disputed: [], contradictions: 0 };

/** `pages` are the merged reads of one run. Those that decode get a fresh code. */
function refresh(
  rules: PageRules,
  { firstPage, layout }: EccRun,
  pages: Buffer,
  reads: readonly Buffer[],
  failed: readonly number[],
): void {
  const stride = rawPageSize(rules.chip);
  const erased = new Uint8Array(pages.length / stride);
  // With a wrong code, even the steps that seemed to decode may not have. Several reads under a strong code vouch for theirs.
  const kept = failed.length > 0 && reads.length > 1 && layout.strength > 1 ? Buffer.from(pages) : reads[0]!;
  correctPages(layout, pages, new Int8Array(erased.length * layout.steps), erased);
  const pageAt = (index: number): Buffer => pages.subarray(index * stride, (index + 1) * stride);
  for (const index of erased.keys()) {
    if (layout.steps === 0 || !erased[index]) continue;
    toPlain(layout, pageAt(index));
    cleanFreeSpare(rules, pageAt(index).subarray(layout.pageSize), firstPage + index);
    toRaw(layout, pageAt(index));
  }
  encodePages(
    layout,
    pages,
    erased.map((flag) => 1 - flag),
  );
  for (const index of failed) kept.copy(pageAt(index), 0, index * stride);
}

function repairBlock(rules: PageRules, logical: number, reads: readonly Buffer[], raw: Buffer): Merge {
  const stride = rawPageSize(rules.chip);
  const uncorrectable: number[] = [];
  const disputed: number[] = [];
  let [flips, contradictions] = [0, 0];
  for (const eccRun of eccRuns(rules, logical)) {
    const { firstPage, endPage, layout } = eccRun;
    if (layout.name === UNKNOWN_ECC) {
      for (let page = firstPage; page < endPage; page++)
        if (!isErased(raw.subarray(page * stride, (page + 1) * stride))) uncorrectable.push(page);
      continue;
    }
    const [pages, ...own] = [raw, ...reads].map((block) => block.subarray(firstPage * stride, endPage * stride));
    const merge = mergeReads(layout, own, pages!, endPage - firstPage);
    flips += merge.flips;
    contradictions += merge.contradictions;
    disputed.push(...merge.disputed.map((page) => firstPage + page));
    uncorrectable.push(...merge.uncorrectable.map((page) => firstPage + page));
    refresh(rules, eccRun, pages!, own, merge.uncorrectable);
  }
  return { flips, uncorrectable, disputed, contradictions };
}

/** Most blocks of a single read decode, and have nothing erased. Gives such a block, corrected, and else undefined. */
function repairedQuickly(
  rules: PageRules,
  logical: number,
  first: Buffer,
  health: Health | undefined,
): Repaired | undefined {
  const [{ layout, endPage }, other] = eccRuns(rules, logical) as [EccRun, EccRun?];
  if (other || layout.steps === 0) return undefined;
  const isKnown = health?.ecc === layout.name;
  const raw = isKnown ? buffer('input', first.length) : first;
  const { flips, uncorrectable } = isKnown
    ? { ...UNTOUCHED, flips: health.flips }
    : correctBlock(rules, logical, raw, undefined);
  if (uncorrectable.length > 0 || (isKnown ? health.programmedPages : programmedPages(rules.chip)) < endPage)
    return undefined;
  if (!hasRightPadding(layout, raw)) encodePages(layout, raw, new Uint8Array(endPage).fill(1));
  return { raw, merge: { ...UNTOUCHED, flips } };
}

function merged(rules: PageRules, logical: number, stored: readonly StoredBlock[], length: number): Repaired {
  const reads = stored.map((read, index) => {
    if (copies[index]?.length !== length) copies[index] = Buffer.allocUnsafe(length);
    readRaw(read, copies[index]!);
    return copies[index]!;
  });
  const raw = buffer('otherRaw', length);
  raw.set(reads[0]!);
  return { raw, merge: repairBlock(rules, logical, reads, raw) };
}

/**
 * `first` is the block as `stored[0]` has it, and `health` what a survey has just found in it. The result lies there, or
 * in another of this thread's buffers.
 */
export function repaired(
  rules: PageRules,
  logical: number,
  stored: readonly StoredBlock[],
  first: Buffer,
  health?: Health,
): Repaired {
  const quick = stored.length === 1 ? repairedQuickly(rules, logical, first, health) : undefined;
  const result = quick ?? merged(rules, logical, stored, first.length);
  mendSpares(rules, logical, result.raw, result.merge.uncorrectable);
  return result;
}
