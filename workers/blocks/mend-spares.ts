/** What a repair or a copy puts right in a good block's spare, where no code does. */
import { isBlank } from '../../codecs/bytes.js';
import { eccRuns, type PageRules, UNKNOWN_ECC } from '../../media/blocks/device.js';
import { encodePages, toPlain, toRaw } from '../../media/ecc/engine.js';
import type { EccLayout } from '../../media/ecc/layout.js';
import { markerOffsets, pagesPerBlock, rawPageSize } from '../../media/hardware/chip.js';
import { runsOf, soundRuns } from '../../media/hardware/info-runs.js';
import { soundInfos } from '../../media/hardware/sound-infos.js';
import {
  driverMarkers,
  isLoadersMark,
  readSectorInfo,
  takesBadMarks,
  writeSectorInfo,
} from '../../media/hardware/spare-layouts.js';
import { blockInfos } from './block-infos.js';
import { freeOffsets, hasAnyMark, markedPages } from './marker.js';
import { isWritten } from './scheme-score.js';

/** For the plain spare of a page that decodes as erased. A lone cleared bit there is a flip, except for an OEM flag on page 0. */
export function cleanFreeSpare({ spareLayout }: PageRules, spare: Buffer, page: number): void {
  // Under a masked code, a sector of 0xFF looks erased, but its SectorInfo is real.
  if (isBlank(spare) || spare.filter(isWritten).length > (page === 0 ? 1 : 0)) return;
  for (const [offset, byte] of spare.entries()) {
    const isFlag = page === 0 && offset === spareLayout?.oem && byte >= 0xfd;
    if (!isWritten(byte) && !isFlag) spare[offset] = 0xff;
  }
}

/** The spares of a raw block's pages, as their driver sees them. */
class Spares {
  private readonly runs;

  constructor(
    readonly rules: PageRules,
    logical: number,
    private readonly raw: Buffer,
    private readonly kept: readonly number[],
  ) {
    this.runs = eccRuns(rules, logical);
  }

  layoutAt(page: number): EccLayout {
    return this.runs.find(({ endPage }) => page < endPage)!.layout;
  }

  get isPlain(): boolean {
    return this.runs.every(({ layout }) => layout.isPlain);
  }

  private pageAt(page: number): Buffer {
    const stride = rawPageSize(this.rules.chip);
    return this.raw.subarray(page * stride, (page + 1) * stride);
  }

  read(page: number): Buffer {
    const layout = this.layoutAt(page);
    const bytes = layout.isPlain ? this.pageAt(page) : Buffer.from(this.pageAt(page));
    toPlain(layout, bytes);
    return bytes.subarray(layout.pageSize);
  }

  /** A code that covers the spare follows the change. */
  change(page: number, edit: (spare: Buffer) => void): void {
    const [layout, bytes] = [this.layoutAt(page), this.pageAt(page)];
    if (layout.name === UNKNOWN_ECC || this.kept.includes(page)) return;
    toPlain(layout, bytes);
    const spare = bytes.subarray(layout.pageSize);
    const hasCode = layout.spareOffsets.some((offset) => spare[offset] !== 0xff);
    edit(spare);
    toRaw(layout, bytes);
    if (layout.coveredOffsets.length > 0) encodePages(layout, bytes, Uint8Array.of(Number(hasCode)));
  }
}

/** Data or a code in a marker's place differs from page to page. Without a code, only an empty spare rules that out. */
function mayBeData(spares: Spares, page: number, offsets: readonly number[]): boolean {
  const { chip, spareLayout } = spares.rules;
  const own = spares.read(page);
  if (spares.layoutAt(page).steps === 0 && freeOffsets(chip, spareLayout).some((offset) => isWritten(own[offset]!)))
    return true;
  const others = Array.from({ length: Math.max(pagesPerBlock(chip) - 3, 0) }, (_, index) => spares.read(index + 2));
  return others.some((spare) => offsets.some((offset) => spare[offset] !== 0 && isWritten(spare[offset]!)));
}

/** The block is taken for good, so a mark in it is false, and would cost a new chip a block. A loader's own marks stay. */
function clearMarks(spares: Spares): void {
  const { chip, spareLayout } = spares.rules;
  const pages = markedPages(chip).map((page) => ({ page, spare: spares.read(page), layout: spares.layoutAt(page) }));
  for (const { page, spare, layout } of pages) {
    const marks = [
      ...markerOffsets(chip).flatMap((offset) => layout.rawMarker(offset) ?? []),
      ...driverMarkers(spareLayout),
    ].filter((offset) => spare[offset] !== 0xff && !layout.spareOffsets.includes(offset));
    if (marks.length === 0) continue;
    if ((!spareLayout || takesBadMarks(spareLayout)) && pages.some((one) => isLoadersMark(chip, one.spare))) return;
    if (!mayBeData(spares, page, marks)) spares.change(page, (own) => marks.forEach((offset) => (own[offset] = 0xff)));
  }
}

function mendInfos(spares: Spares): void {
  const { chip, spareLayout } = spares.rules;
  if (!spareLayout) return;
  const infos = Array.from({ length: pagesPerBlock(chip) }, (_, page) =>
    readSectorInfo(spareLayout, spares.read(page), 0),
  );
  for (const [page, info] of soundInfos(infos).entries())
    if (info !== infos[page]) spares.change(page, (spare) => writeSectorInfo(spareLayout, spare, 0, info));
}

/** `raw` is a finished block, in WebAssembly memory. The pages in `kept` do not decode, and stay as they were read. */
export function mendSpares(rules: PageRules, logical: number, raw: Buffer, kept: readonly number[]): void {
  if (rules.chip.spareSize === 0) return;
  const spares = new Spares(rules, logical, raw, kept);
  if (!spares.isPlain || hasAnyMark(rules, raw)) clearMarks(spares);
  const runs = runsOf(blockInfos(rules, logical, raw) ?? []);
  if (runs.length > 0 && soundRuns(runs) !== runs) mendInfos(spares);
}
