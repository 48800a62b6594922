/** Makes the best block that one or more reads of it allow. */
import { type EccRun, eccRuns, type PageRules, UNKNOWN_ECC } from '../../media/blocks/device.js';
import { correctPages, encodePages, toPlain, toRaw } from '../../media/ecc/engine.js';
import { type EccLayout, hasUncheckedBits } from '../../media/ecc/layout.js';
import { isErased } from '../../media/ecc/memory.js';
import { markerOffsets, rawPageSize, spareOffset } from '../../media/hardware/chip.js';
import { driverMarkers } from '../../media/hardware/spare-layouts.js';
import type { StoredBlock } from '../../media/image/image.js';
import { buffer } from '../buffers.js';
import { type Merge, mergeReads } from './merge-reads.js';
import { isWritten } from './scheme-score.js';
import { readRaw } from './stored-block.js';

/** Of each read of the block that is being repaired. */
const copies: Buffer[] = [];
const UNTOUCHED: Merge = { flips: 0, uncorrectable: [], disputed: [], contradictions: 0 };

/** A lone cleared bit in an erased page's spare is a flip, except for an OEM flag on page 0. So is one in a marker. */
function cleanSpare(
  { chip, spareLayout }: PageRules,
  layout: EccLayout,
  spare: Buffer,
  page: number,
  erased: boolean,
): void {
  const markers =
    page < 2
      ? [...markerOffsets(chip).flatMap((offset) => layout.rawMarker(offset) ?? []), ...driverMarkers(spareLayout)]
      : [];
  // What a code covers has been corrected already.
  for (const offset of erased ? spare.keys() : markers.filter((one) => !layout.coveredOffsets.includes(one))) {
    const isFlag = page === 0 && offset === spareLayout?.oem && spare[offset]! >= 0xfd;
    if (!isWritten(spare[offset]!) && !isFlag) spare[offset] = 0xff;
  }
}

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
    // The reads have voted the block good, so a mark that one of them lacks is none.
    for (const offset of number < 2 ? markerOffsets(rules.chip) : []) {
      const plain = layout.rawMarker(offset);
      if (plain !== undefined && reads.some((read) => read[index * stride + layout.pageSize + offset] === 0xff))
        spare[plain] = 0xff;
    }
    // Under a masked code, a sector of 0xFF looks erased, but its SectorInfo is real.
    const isFree = erased[index] === 1 && spare.filter(isWritten).length <= (number === 0 ? 1 : 0);
    if (layout.steps > 0) cleanSpare(rules, layout, spare, number, isFree);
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

/** Most blocks of a single read decode, and have nothing erased or marked. Gives their flips, and else undefined. */
function repairQuickly(rules: PageRules, logical: number, raw: Buffer): number | undefined {
  const [{ layout, endPage }, other] = eccRuns(rules, logical) as [EccRun, EccRun?];
  const markers = [...markerOffsets(rules.chip), ...driverMarkers(rules.spareLayout)];
  const isMarked = (page: number): boolean =>
    markers.some((offset) => raw[spareOffset(rules.chip, page) + offset] !== 0xff);
  if (other || !layout.isPlain || layout.steps === 0 || isMarked(0) || isMarked(1)) return undefined;
  const [flips, erased] = [new Int8Array(endPage * layout.steps), new Uint8Array(endPage)];
  correctPages(layout, raw, flips, erased);
  if (flips.includes(-1) || erased.includes(1)) return undefined;
  if (hasUncheckedBits(layout)) encodePages(layout, raw, erased.fill(1));
  return flips.reduce((total, count) => total + count, 0);
}

/** `first` is the block as `stored[0]` has it. The result lies there, or in another of this thread's buffers. */
export function repaired(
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
