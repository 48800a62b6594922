/** Makes the best block that one or more reads of it allow. */
import { type EccRun, eccRuns, type PageRules, UNKNOWN_ECC } from '../../media/blocks/device.js';
import { correctPages, encodePages, toPlain, toRaw } from '../../media/ecc/engine.js';
import { hasUncheckedBits } from '../../media/ecc/layout.js';
import { isErased } from '../../media/ecc/memory.js';
import { rawPageSize } from '../../media/hardware/chip.js';
import type { StoredBlock } from '../../media/image/image.js';
import { buffer } from '../buffers.js';
import { cleanFreeSpare, mendSpares } from './mend-spares.js';
import { type Merge, mergeReads } from './merge-reads.js';
import { readRaw } from './stored-block.js';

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
  const kept = reads.length > 1 && layout.strength > 1 ? Buffer.from(pages) : reads[0]!;
  correctPages(layout, pages, new Int8Array(erased.length * layout.steps), erased);
  for (const index of erased.keys()) {
    const [page, number] = [pages.subarray(index * stride, (index + 1) * stride), firstPage + index];
    const spare = page.subarray(layout.pageSize);
    if (failed.includes(index)) {
      kept.copy(page, 0, index * stride);
      continue;
    }
    toPlain(layout, page);
    if (layout.steps > 0 && erased[index]) cleanFreeSpare(rules, spare, number);
    toRaw(layout, page);
    encodePages(layout, page, Uint8Array.of(1 - erased[index]!));
  }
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

/** Most blocks of a single read decode, and have nothing erased. Gives their flips, and else undefined. */
function repairQuickly(rules: PageRules, logical: number, raw: Buffer): number | undefined {
  const [{ layout, endPage }, other] = eccRuns(rules, logical) as [EccRun, EccRun?];
  if (other || !layout.isPlain || layout.steps === 0) return undefined;
  const [flips, erased] = [new Int8Array(endPage * layout.steps), new Uint8Array(endPage)];
  correctPages(layout, raw, flips, erased);
  if (flips.includes(-1) || erased.includes(1)) return undefined;
  if (hasUncheckedBits(layout)) encodePages(layout, raw, erased.fill(1));
  return flips.reduce((total, count) => total + count, 0);
}

function decoded(
  rules: PageRules,
  logical: number,
  stored: readonly StoredBlock[],
  first: Buffer,
): { raw: Buffer; merge: Merge } {
  const flips = stored.length === 1 ? repairQuickly(rules, logical, first) : undefined;
  if (flips !== undefined) return { raw: first, merge: { ...UNTOUCHED, flips } };
  const reads = stored.map((read, index) => {
    if (copies[index]?.length !== first.length) copies[index] = Buffer.allocUnsafe(first.length);
    readRaw(read, copies[index]!);
    return copies[index]!;
  });
  const raw = buffer('otherRaw', first.length);
  raw.set(reads[0]!);
  return { raw, merge: repairBlock(rules, logical, reads, raw) };
}

/** `first` is the block as `stored[0]` has it. The result lies there, or in another of this thread's buffers. */
export function repaired(
  rules: PageRules,
  logical: number,
  stored: readonly StoredBlock[],
  first: Buffer,
): { raw: Buffer; merge: Merge } {
  const result = decoded(rules, logical, stored, first);
  mendSpares(rules, logical, result.raw, result.merge.uncorrectable);
  return result;
}
