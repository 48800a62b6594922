/** Makes the best block that one or more reads of it allow. */
import type { Checksums } from '../media/block-table.js';
import { markerOffsets, rawBlockSize, rawPageSize } from '../media/chip.js';
import { type EccRun, eccRuns, type PageRules, UNKNOWN_ECC } from '../media/device.js';
import { correctPages, encodePages, toPlain, toRaw } from '../media/ecc/engine.js';
import type { EccLayout } from '../media/ecc/layout.js';
import { isErased } from '../media/ecc/memory.js';
import type { StoredBlock } from '../media/image.js';
import { driverMarkers } from '../media/spare-layouts.js';
import { type BlockFile, BlockWriter } from './block-writer.js';
import { type Merge, mergeReads } from './merge-reads.js';
import { isWritten } from './scheme-score.js';
import { readIntact } from './stored-block.js';

export interface RepairOrder {
  readonly physical: number;
  /** Undefined for a bad block, which is kept as the first read has it. */
  readonly logical?: number;
  readonly reads: readonly StoredBlock[];
}

export interface RepairTask {
  readonly rules: PageRules;
  readonly orders: readonly RepairOrder[];
  readonly file: BlockFile;
}

export interface Repair extends Merge {
  /** Null if the block came out erased. */
  readonly checksums: Checksums | null;
}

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

export function run({ rules, orders, file }: RepairTask): Promise<Repair[]> {
  const size = rawBlockSize(rules.chip);
  const writer = new BlockWriter(file, size);
  const blocks = orders[0]!.reads.map(() => Buffer.allocUnsafe(size));
  return writer.run(async () => {
    const repairs: Repair[] = [];
    for (const { physical, logical, reads } of orders) {
      const raw = await writer.slot(physical);
      for (const [index, stored] of reads.entries()) readIntact(stored, blocks[index]!);
      raw.set(blocks[0]!);
      const found =
        logical === undefined
          ? { flips: 0, uncorrectable: [], disputed: [], contradictions: 0 }
          : repairBlock(rules, logical, blocks, raw);
      repairs.push({ ...found, checksums: isErased(raw) ? null : writer.keep() });
    }
    return repairs;
  });
}
