/** A first look at a dump's blocks: which are erased, which are marked bad, and which ECC the others use. */
import { crc32 } from 'node:zlib';
import { isUniform } from '../codecs/bytes.js';
import { type Chip, rawBlockSize, rawPageSize } from '../media/chip.js';
import { isErased } from '../media/ecc/memory.js';
import { type EccLayout, resolveEcc } from '../media/ecc/schemes.js';
import type { Health, OpenFile } from '../media/image.js';
import { readTableHead } from '../media/linux-table.js';
import type { SpareLayout } from '../media/spare-layouts.js';
import { buffer } from './buffers.js';
import { disturbsMarker, freeOffsets, type Marker, readMarker, readPlainMarker } from './marker.js';
import { readAhead } from './read-ahead.js';
import { CONVINCING, findWritten, isWritten, MAX_SCORED_PAGES, scorePages } from './scheme-score.js';
import { correctBlock, programmedPages } from './stored-block.js';

export interface SurveyTask {
  readonly file: OpenFile;
  readonly chip: Chip;
  readonly firstBlock: number;
  readonly endBlock: number;
  readonly spareLayout: SpareLayout | null;
  /** The candidates, at most 31, likeliest first. None if the ECC is known, and leaves the marker alone. */
  readonly schemes: readonly string[];
  /** Also check every page, so that the dump need not be read again for that: under this scheme, or with `true` the likeliest. */
  readonly checking?: string | true;
}

interface Explanation {
  /** If it was checked, and all its pages decode. */
  readonly health?: Health;
  /** A bit for each of the schemes that explain the block best, and their score. */
  readonly mask: number;
  readonly score: number;
  /** A bit for each scheme that explains more of it than not. */
  readonly fits: number;
}

export interface BlockSurvey extends Explanation {
  readonly isErased: boolean;
  readonly marker: Marker;
  /** Its scheme rearranges the page or has parity in the marker's place, and `marker` is what its driver would see. */
  readonly isRearranged: boolean;
  /** Whether pages hold more than a spare, and whether that is zeros alone. */
  readonly hasData: boolean;
  readonly isZeros: boolean;
  /** Whether something in the spare could be a code. */
  readonly hasCode: boolean;
}

/** The score of a step under a scheme that has nothing to do with it. */
const HOPELESS = -5;
const UNEXPLAINED: Explanation = { mask: 0, score: 0, fits: 0 };
const ERASED: BlockSurvey = {
  ...UNEXPLAINED,
  isErased: true,
  marker: 'blank',
  isRearranged: false,
  hasData: false,
  isZeros: false,
  hasCode: false,
};

/** Written pages, the varied ones first, as a page of one value suits several schemes. */
function writtenPages(chip: Chip, raw: Buffer, most = Infinity): Buffer[] {
  const varied: Buffer[] = [];
  const uniform: Buffer[] = [];
  for (let at = 0; at < raw.length && varied.length < most; at += rawPageSize(chip)) {
    const page = raw.subarray(at, at + rawPageSize(chip));
    if (isErased(page) || findWritten(page) === undefined) continue;
    (isUniform(page.subarray(0, chip.pageSize)) ? uniform : varied).push(page);
  }
  return [...varied, ...uniform].slice(0, most);
}

/** Without bad blocks, Linux's table is a blank page whose signature in the spare would pass for a code. */
function hideTableSignature(chip: Chip, block: number, raw: Buffer): void {
  const spare = raw.subarray(chip.pageSize, rawPageSize(chip));
  const form = readTableHead(chip, block, raw.subarray(0, chip.pageSize), spare)?.form;
  if (form?.spareOffset !== undefined && findWritten(raw.subarray(0, chip.pageSize)) === undefined)
    spare.fill(0xff, form.spareOffset, form.spareOffset + form.signatures[0].length);
}

export async function run(task: SurveyTask): Promise<BlockSurvey[]> {
  const { chip, spareLayout } = task;
  const free = freeOffsets(chip, spareLayout);
  const layouts = task.schemes.map((name) => resolveEcc(name, chip.pageSize, chip.spareSize));
  const size = rawBlockSize(chip);
  // Zero-filled pages are common, alike, and slow to score.
  const seen = new Map<number, number[]>();
  let likely = 0;

  function scoresOf(pages: readonly Buffer[]): number[] {
    const key = crc32(Buffer.concat(pages));
    // Most schemes fail in every step, which a few pages show as well as all.
    const few = pages.filter((_, index) => index % 5 === 0);
    const scoreOf = (layout: EccLayout): number =>
      few.length > 2 && scorePages(layout, few).score <= HOPELESS * few.length * layout.steps
        ? -1
        : scorePages(layout, pages).score;
    if (!seen.has(key)) seen.set(key, layouts.map(scoreOf));
    return seen.get(key)!;
  }

  function check(ecc: string, raw: Buffer): Health | undefined {
    const copy = buffer('input', size);
    copy.set(raw);
    const { uncorrectable, ...found } = correctBlock({ chip, ecc, eccRanges: [], spareLayout }, 0, copy, undefined);
    return uncorrectable.length > 0 ? undefined : { ...found, ecc, programmedPages: programmedPages(chip) };
  }

  /** Most blocks have the scheme of the one before, and show that at once. */
  function asBefore(raw: Buffer, sample: readonly Buffer[]): Explanation | undefined {
    const layout = layouts[likely]!;
    const pages = sample.slice(0, task.checking ? Math.ceil(CONVINCING / layout.steps) : undefined);
    if (isUniform(pages[0]!.subarray(0, chip.pageSize))) return undefined;
    const { score, failed } = scorePages(layout, pages);
    // Two a step is more than corrected Hamming steps can give: they suit both byte orders alike.
    if (failed || score < Math.max(3 * CONVINCING, 2 * pages.length * layout.steps)) return undefined;
    const health = task.checking === undefined ? undefined : check(layout.name, raw);
    return task.checking && !health ? undefined : { mask: 1 << likely, fits: 1 << likely, score, health };
  }

  function identify(raw: Buffer, sample: readonly Buffer[]): Explanation {
    if (layouts.length === 0 || sample.length === 0)
      return typeof task.checking === 'string' ? { ...UNEXPLAINED, health: check(task.checking, raw) } : UNEXPLAINED;
    const quick = asBefore(raw, sample);
    if (quick) return quick;
    const leaders = (of: readonly number[]): number =>
      of.reduce((mask, own, index) => (own > Math.max(...of) - 1e-6 ? mask | (1 << index) : mask), 0);
    let scores = scoresOf(sample);
    const isTie = (): boolean => Math.max(...scores) > 0 && (leaders(scores) & (leaders(scores) - 1)) !== 0;
    const rest = isTie() ? writtenPages(chip, raw).slice(sample.length) : [];
    while (rest.length > 0 && isTie()) {
      const more = scoresOf(rest.splice(0, MAX_SCORED_PAGES));
      scores = scores.map((score, index) => score + more[index]!);
    }
    const score = Math.max(...scores);
    if (score >= CONVINCING) likely = scores.indexOf(score);
    const fits = scores.reduce((mask, own, index) => (own > 0 ? mask | (1 << index) : mask), 0);
    return { mask: leaders(scores) & fits, fits, score };
  }

  function surveyOf(block: number, raw: Buffer): BlockSurvey {
    if (isErased(raw)) return ERASED;
    hideTableSignature(chip, block, raw);
    const sample = writtenPages(chip, raw, MAX_SCORED_PAGES);
    const dataOf = (page: Buffer): Buffer => page.subarray(0, chip.pageSize);
    const isBlank = (page: Buffer): boolean => findWritten(dataOf(page)) === undefined;
    const hasData = !sample.every(isBlank);
    const found = identify(raw, sample);
    const best = layouts[31 - Math.clz32(found.mask & -found.mask)];
    const layout = best && disturbsMarker(chip, best) ? best : undefined;
    return {
      ...found,
      isErased: false,
      isRearranged: layout !== undefined,
      hasData,
      isZeros: hasData && sample.every((page) => isBlank(page) || (page[0] === 0 && isUniform(dataOf(page)))),
      hasCode: sample.some((page) => free.some((offset) => isWritten(page[chip.pageSize + offset]!))),
      marker: layout
        ? readPlainMarker(chip, spareLayout, layout, raw, sample)
        : readMarker(chip, spareLayout, raw, sample, hasData),
    };
  }

  const blocks = Array.from({ length: task.endBlock - task.firstBlock }, (_, index) => task.firstBlock + index);
  const surveys: BlockSurvey[] = [];
  for await (const raw of readAhead(
    blocks.map((block) => ({ ...task.file, block, position: block * size })),
    size,
  ))
    surveys.push(surveyOf(blocks[surveys.length]!, raw));
  return surveys;
}
