/** Finds a dump's block size and spare layout, from the pages that could start a block. */
import type { ByteSource } from '../../codecs/bytes.js';
import { isFlashMbr, readPartitions, suitsBlockSize } from '../../codecs/mbr.js';
import { inputError } from '../../errors.js';
import { type Chip, MAX_BLOCK_SIZE } from '../../media/chip.js';
import { toPlain } from '../../media/ecc/engine.js';
import type { EccLayout } from '../../media/ecc/layout.js';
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
} from '../../media/spare-layouts.js';
import { counted, formatSize } from '../../quantities.js';
import { findWritten, isWritten } from '../../workers/scheme-score.js';
import type { Job } from '../job/job.js';
import type { PageShape } from './match-schemes.js';
import type { Detection } from './detection.js';

const PAGES_PER_BLOCK = [16, 32, 64, 128, 256, 512];
const STRIDE = PAGES_PER_BLOCK[0]!;
const USUAL: Readonly<Record<number, number>> = { 512: 32, 2048: 64, 4096: 64, 8192: 128 };
const MAX_SPARES = 4096;

/** A probed page that is not erased. */
interface Probe {
  readonly page: number;
  readonly hasData: boolean;
  readonly spare: Buffer;
}

export interface Probes {
  /** All that have a spare but no data, and the first and last of each run of the others. */
  readonly landmarks: readonly Probe[];
  readonly spares: readonly Buffer[];
  readonly table?: { readonly page: number; readonly sector: Buffer };
}

/** `format` is the one that most pages have, if that is known. */
export async function probePages(
  job: Job,
  dump: ByteSource,
  { pageSize, spareSize }: PageShape,
  format: EccLayout | undefined,
): Promise<Probes> {
  const stride = pageSize + spareSize;
  const erased = Buffer.alloc(stride, 0xff);
  const landmarks: Probe[] = [];
  const spares: Buffer[] = [];
  let table;
  for (let page = 0; (page + 1) * stride <= dump.size; page += STRIDE) {
    if (page % 65536 === 0) await job.pool.pause();
    const bytes = Buffer.from(dump.read(page * stride, stride));
    if (bytes.equals(erased)) continue;
    // A bad block's mark is in the raw page, and is all that it holds.
    if (format && findWritten(bytes) !== undefined) toPlain(format, bytes);
    const probe = {
      page,
      hasData: findWritten(bytes.subarray(0, pageSize)) !== undefined,
      spare: Buffer.from(bytes.subarray(pageSize)),
    };
    if (!probe.hasData && !probe.spare.some(isWritten)) continue;
    if (spares.length < MAX_SPARES) spares.push(probe.spare);
    if (!table && isFlashMbr(bytes)) table = { page, sector: bytes };
    const continuesRun =
      probe.hasData &&
      landmarks.at(-1)?.hasData &&
      landmarks.at(-2)?.hasData &&
      landmarks.at(-1)!.page === page - STRIDE;
    landmarks[landmarks.length - (continuesRun ? 1 : 0)] = probe;
  }
  return { landmarks, spares, table };
}

export function detectBlockSize(
  { landmarks, table }: Probes,
  { pageSize, spareSize }: PageShape,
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
  if (pages < STRIDE) return result(pages, 'assumed', 'it has only a few pages, which are taken for one block');
  const isBadMark = ({ hasData, spare }: Probe): boolean =>
    !hasData && spareSize > 0 && spare.filter(isWritten).length <= 2 && spare.subarray(0, 6).includes(0);
  const possible = PAGES_PER_BLOCK.filter(
    (count) => count * pageSize <= MAX_BLOCK_SIZE && (table?.page ?? 0) % count === 0,
  );
  const byTable =
    table && readPartitions(table.sector).length > 0
      ? possible.filter((count) => suitsBlockSize(table.sector, count))
      : [];
  if (byTable.length === 1)
    return result(byTable[0]!, 'detected', "the partition table's CHS addresses count in blocks of this size");

  // A status mark is a lone byte in the spare of a block's first page.
  const marks = landmarks.filter(({ hasData, spare }) => !hasData && spare.filter(isWritten).length <= 2);
  const fitting = (byTable.length > 0 ? byTable : possible).filter((count) =>
    marks.every(({ page }) => page % count === 0),
  );
  const spacings = marks.slice(1).map(({ page }, index) => page - marks[index]!.page);
  const period = fitting.find((count) => spacings.filter((spacing) => spacing === count).length >= 2);
  if (period !== undefined && (period > STRIDE || pageSize === 512))
    return result(period, 'detected', 'marks on erased blocks repeat at this distance');
  const gap = fitting.find((count) =>
    landmarks.some(
      (probe, index) =>
        isBadMark(probe) &&
        landmarks[index - 1]?.page === probe.page - STRIDE &&
        landmarks[index + 1]?.page === probe.page + count,
    ),
  );
  if (gap !== undefined) return result(gap, 'detected', 'data goes on this far after a bad-block marker');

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
  chip: Chip,
  spares: readonly Buffer[],
  pages: number,
): { sensible: number; senseless: number } {
  let [sensible, senseless] = [0, 0];
  for (const spare of spares) {
    if (isLoadersMark(chip, spare)) {
      if (layout.name === 's3c') sensible++;
      continue;
    }
    const info = readSectorInfo(layout, spare, 0);
    const { sector, oem, flags } = info;
    if (
      isBlankInfo(info) ||
      driverMarkers(layout)
        .slice(0, 1)
        .some((offset) => isWritten(spare[offset]!))
    )
      continue;
    const isSector = sector < pages && (flags | 7) === 0xffff && flags !== 0xffff;
    if (oem >= 0xfc && (isSector || (sector === NO_SECTOR && flags === 0xffff))) sensible++;
    else if (infoOffsets(layout).some((offset) => isWritten(spare[offset]!))) senseless++;
  }
  return { sensible, senseless };
}

export function detectSpareLayout(
  { spares }: Probes,
  chip: Chip,
  pages: number,
): { spareLayout: SpareLayout | null; detection: Detection } {
  const found = SPARE_LAYOUT_NAMES.flatMap((name) => namedSpareLayout(name, chip) ?? [])
    .filter((layout) => infoOffsets(layout).every((offset) => offset < chip.spareSize))
    .map((layout) => ({ layout, ...judge(layout, chip, spares, pages) }))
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
