/** Finds a dump's block size and spare layout, from the pages that could start a block. */
import { readPartitions, suitsBlockSize } from '../../codecs/image/mbr.js';
import { inputError } from '../../errors.js';
import { type Chip, MAX_BLOCK_SIZE } from '../../media/hardware/chip.js';
import {
  driverMarkers,
  infoOffsets,
  isBlankInfo,
  isLoadersMark,
  namedSpareLayout,
  NO_SECTOR,
  readSectorInfo,
  SPARE_LAYOUT_NAMES,
  type SpareLayout,
  takesBadMarks,
} from '../../media/hardware/spare-layouts.js';
import { counted, formatSize } from '../../quantities.js';
import { MOST_SPARES, type Probe, PROBE_STRIDE, type Probes } from '../../workers/blocks/probes.js';
import { isWritten } from '../../workers/blocks/scheme-score.js';
import type { PageShape } from './match-schemes.js';
import type { Detection } from './detection.js';

const PAGES_PER_BLOCK = [1, 2, 4, 8, 16, 32].map((strides) => strides * PROBE_STRIDE);
const USUAL: Readonly<Record<number, number>> = { 512: 32, 2048: 64, 4096: 64, 8192: 128 };

export function detectBlockSize(
  { landmarks, table }: Probes,
  { pageSize }: PageShape,
  pages: number,
): { blockSize: number; detection: Detection } {
  const result = (
    count: number,
    how: Detection['how'],
    evidence: string,
  ): { blockSize: number; detection: Detection } => ({
    blockSize: count * pageSize,
    detection: { setting: 'block size', value: formatSize(count * pageSize), how, evidence },
  });
  if (pages < PROBE_STRIDE) return result(pages, 'assumed', 'it has only a few pages, which are taken for one block');
  const isLoneMark = ({ mark }: Probe): boolean => mark !== undefined && mark.filter(isWritten).length <= 2;
  const isBadMark = (probe: Probe): boolean => isLoneMark(probe) && probe.mark!.subarray(0, 6).includes(0);
  const possible = PAGES_PER_BLOCK.filter(
    (count) => count * pageSize <= MAX_BLOCK_SIZE && (table?.page ?? 0) % count === 0,
  );
  const sector = table && Buffer.from(table.sector);
  const byTable =
    sector && readPartitions(sector).length > 0 ? possible.filter((count) => suitsBlockSize(sector, count)) : [];
  if (byTable.length === 1)
    return result(byTable[0]!, 'detected', "the partition table's CHS addresses count in blocks of this size");

  // A status mark is a lone byte in the spare of a block's first page.
  const marks = landmarks.filter(isLoneMark);
  const fitting = (byTable.length > 0 ? byTable : possible).filter((count) =>
    marks.every(({ page }) => page % count === 0),
  );
  const spacings = marks.slice(1).map(({ page }, index) => page - marks[index]!.page);
  const period = fitting.find((count) => spacings.filter((spacing) => spacing === count).length >= 2);
  if (period !== undefined && (period > PROBE_STRIDE || pageSize === 512))
    return result(period, 'detected', 'marks on erased blocks repeat at this distance');
  const gap = fitting.find((count) =>
    landmarks.some(
      (probe, index) =>
        isBadMark(probe) &&
        landmarks[index - 1]?.page === probe.page - PROBE_STRIDE &&
        landmarks[index + 1]?.page === probe.page + count,
    ),
  );
  if (gap !== undefined) return result(gap, 'detected', 'data goes on this far after a bad-block marker');

  // No chip with such pages has smaller blocks than the usual ones, and larger ones would have data start in their middle.
  const starts = landmarks.flatMap(({ page, isAfterGap }) => (isAfterGap ? page / USUAL[pageSize]! : []));
  const isOdd = (start: number): boolean => start % 2 === 1;
  if (fitting.includes(USUAL[pageSize]!) && starts.every(Number.isInteger) && starts.some(isOdd))
    return result(
      USUAL[pageSize]!,
      'detected',
      'what follows erased pages starts at multiples of this size, and of no larger one',
    );

  // Whole blocks, and a mark only at the start of one, unless that leaves nothing: then the dump is likely truncated.
  const whole = fitting.filter((count) => pages % count === 0 && count >= USUAL[pageSize]! / 2);
  const usual = whole.findLast((count) => count <= USUAL[pageSize]!) ?? USUAL[pageSize]!;
  const chosen = pages % USUAL[pageSize]! === 0 ? usual : USUAL[pageSize]!;
  const others = whole.filter((count) => count !== chosen).map((count) => formatSize(count * pageSize));
  return result(
    chosen,
    'assumed',
    `the usual size for such pages${others.length > 0 ? `; ${others.join(', ')} would fit too` : ''}. Give --block-size if it is another`,
  );
}

/** How many pages have SectorInfo that makes sense in a layout, and how many have bytes there that do not. */
function judge(
  layout: SpareLayout,
  spares: readonly Buffer[],
  loadersMarks: number,
  pages: number,
): { sensible: number; senseless: number } {
  let [sensible, senseless] = [takesBadMarks(layout) ? loadersMarks : 0, 0];
  const [[marker], offsets] = [driverMarkers(layout), infoOffsets(layout)];
  for (const spare of spares) {
    const info = readSectorInfo(layout, spare, 0);
    const { sector, oem, flags } = info;
    if (isBlankInfo(info) || (marker !== undefined && isWritten(spare[marker]!))) continue;
    const isSector = sector < pages && (flags | 7) === 0xffff && flags !== 0xffff;
    if (oem >= 0xfc && (isSector || (sector === NO_SECTOR && flags === 0xffff))) sensible++;
    else if (offsets.some((offset) => isWritten(spare[offset]!))) senseless++;
  }
  return { sensible, senseless };
}

export function detectSpareLayout(
  probes: Probes,
  chip: Chip,
  pages: number,
): { spareLayout: SpareLayout | null; detection: Detection } {
  const { spareSize } = chip;
  const all = Buffer.from(probes.spares.subarray(0, MOST_SPARES * spareSize));
  const spares = Array.from({ length: all.length / spareSize }, (_, index) =>
    all.subarray(index * spareSize, (index + 1) * spareSize),
  );
  const unmarked = spares.filter((spare) => !isLoadersMark(chip, spare));
  const found = SPARE_LAYOUT_NAMES.flatMap((name) => namedSpareLayout(name, chip) ?? [])
    .filter((layout) => infoOffsets(layout).every((offset) => offset < chip.spareSize))
    .map((layout) => ({ layout, ...judge(layout, unmarked, spares.length - unmarked.length, pages) }))
    .filter(({ sensible, senseless }) => sensible > 4 * senseless)
    .sort((a, b) => b.sensible - a.sensible);
  const [best, second] = found;
  if (second && second.sensible === best!.sensible) {
    throw inputError(
      `its spare layout is ambiguous. Candidates: ${found.map(({ layout }) => layout.name).join(', ')}. Give --spare-layout.`,
    );
  }
  const evidence = best
    ? `${counted(best.sensible, 'sampled page')} with SectorInfo in these places`
    : 'no known layout finds SectorInfo in the sampled pages';
  return {
    spareLayout: best?.layout ?? null,
    detection: { setting: 'spare layout', value: best?.layout.name ?? 'none', how: 'detected', evidence },
  };
}
