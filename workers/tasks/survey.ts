/** A first look at a dump's blocks: which are erased, which are marked bad, and which ECC the others use. */
import { crc32 } from 'node:zlib';
import { isUniform } from '../../codecs/bytes.js';
import { type Chip, pagesPerBlock, rawBlockSize, rawPageSize } from '../../media/hardware/chip.js';
import { isErased } from '../../media/ecc/memory.js';
import { type EccLayout, resolveEcc } from '../../media/ecc/schemes.js';
import type { Health, OpenFile } from '../../media/image/image.js';
import { readTableHead } from '../../media/blocks/linux-table.js';
import type { SpareLayout } from '../../media/hardware/spare-layouts.js';
import { alignUp } from '../../quantities.js';
import { buffer } from '../buffers.js';
import { disturbsMarker, freeOffsets, type Marker, readMarker, readPlainMarker } from '../blocks/marker.js';
import { PROBE_STRIDE, Prober, type Probes, type Probing } from '../blocks/probes.js';
import { readAhead } from '../blocks/read-ahead.js';
import { CONVINCING, findWritten, holdsData, isWritten, MAX_SCORED_PAGES, scorePages } from '../blocks/scheme-score.js';
import { correctBlock, programmedPages } from '../blocks/stored-block.js';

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
  readonly probing?: Probing;
}

export interface SurveyResult {
  /** Neighbours that are alike are one object, which is sent and kept once. */
  readonly surveys: readonly BlockSurvey[];
  readonly probes?: Probes;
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
  if (form?.spareOffset !== undefined && !holdsData(raw, chip.pageSize))
    spare.fill(0xff, form.spareOffset, form.spareOffset + form.signatures[0].length);
}

const hasSameFields = (a: object, b: object): boolean =>
  Object.keys(a).every((key) => key === 'health' || a[key as keyof object] === b[key as keyof object]);

const areAlike = (a: BlockSurvey, b: BlockSurvey): boolean =>
  hasSameFields(a, b) && (a.health && b.health ? hasSameFields(a.health, b.health) : a.health === b.health);

export async function run(task: SurveyTask): Promise<SurveyResult> {
  const { chip, spareLayout } = task;
  const free = freeOffsets(chip, spareLayout);
  const layouts = task.schemes.map((name) => resolveEcc(name, chip.pageSize, chip.spareSize));
  const [size, stride] = [rawBlockSize(chip), rawPageSize(chip)];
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

  /** `raw` is a block, or its first pages. */
  function check(ecc: string, raw: Buffer): Health | undefined {
    const part = raw.length === size ? chip : { ...chip, blockSize: (raw.length / stride) * chip.pageSize };
    const copy = buffer('input', raw.length);
    copy.set(raw);
    const { uncorrectable, flips, worst, limit } = correctBlock(
      { chip: part, ecc, eccRanges: [], spareLayout },
      0,
      copy,
      undefined,
    );
    return uncorrectable.length > 0 ? undefined : { flips, worst, limit, ecc, programmedPages: programmedPages(part) };
  }

  /** Most blocks have the scheme of the one before. A few written pages prove it, if the others decode as well. */
  function asBefore(raw: Buffer): { found: Explanation; sample: Buffer[] } | undefined {
    const layout = layouts[likely]!;
    const sample = writtenPages(chip, raw, Math.ceil(CONVINCING / layout.steps));
    if (sample.length === 0 || isUniform(sample[0]!.subarray(0, chip.pageSize))) return undefined;
    const { score, failed } = scorePages(layout, sample);
    // Two a step is more than corrected Hamming steps can give: they suit both byte orders alike.
    if (failed || score < Math.max(3 * CONVINCING, 2 * sample.length * layout.steps)) return undefined;
    const health = check(layout.name, task.checking ? raw : raw.subarray(0, MAX_SCORED_PAGES * stride));
    const mask = 1 << likely;
    return (
      health && {
        found: { mask, fits: mask, score: Math.floor(score), health: task.checking ? health : undefined },
        sample,
      }
    );
  }

  function identify(raw: Buffer, sample: readonly Buffer[]): Explanation {
    if (layouts.length === 0 || sample.length === 0)
      return typeof task.checking === 'string' ? { ...UNEXPLAINED, health: check(task.checking, raw) } : UNEXPLAINED;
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

  const isBlank = (page: Buffer): boolean => !holdsData(page, chip.pageSize);
  const isZeroed = (page: Buffer): boolean => page[0] === 0 && isUniform(page.subarray(0, chip.pageSize));
  const showsCode = (page: Buffer): boolean => free.some((offset) => isWritten(page[chip.pageSize + offset]!));

  function surveyOf(block: number, raw: Buffer): BlockSurvey {
    if (isErased(raw)) return ERASED;
    hideTableSignature(chip, block, raw);
    const quick = layouts.length > 0 ? asBefore(raw) : undefined;
    const wideSample = (): Buffer[] => writtenPages(chip, raw, MAX_SCORED_PAGES);
    // More pages would say the same of a block whose first ones have data and a code.
    const isPlainToSee = quick?.sample.some((page) => !isBlank(page) && !isZeroed(page) && showsCode(page));
    const sample = isPlainToSee ? quick!.sample : wideSample();
    const hasData = !sample.every(isBlank);
    const { mask, fits, score, health } = quick?.found ?? identify(raw, sample);
    const best = layouts[31 - Math.clz32(mask & -mask)];
    const layout = best && disturbsMarker(chip, best) ? best : undefined;
    const isZeros = hasData && sample.every((page) => isBlank(page) || isZeroed(page));
    const hasCode = sample.some(showsCode);
    const marker = layout
      ? readPlainMarker(chip, spareLayout, layout, raw, wideSample())
      : readMarker(chip, spareLayout, raw, wideSample, hasData);
    return {
      mask,
      fits,
      score,
      health,
      isErased: false,
      isRearranged: layout !== undefined,
      hasData,
      isZeros,
      hasCode,
      marker,
    };
  }

  const blocks = Array.from({ length: task.endBlock - task.firstBlock }, (_, index) => task.firstBlock + index);
  const prober = task.probing && new Prober(chip, task.probing);
  const { fd, directFd, path } = task.file;
  const surveys: BlockSurvey[] = [];
  for await (const raw of readAhead(
    blocks.map((block) => ({ fd, directFd, path, block, position: block * size })),
    size,
  )) {
    const block = blocks[surveys.length]!;
    const first = block * pagesPerBlock(chip);
    for (let page = alignUp(first, PROBE_STRIDE); prober && page < first + pagesPerBlock(chip); page += PROBE_STRIDE)
      prober.add(page, raw.subarray((page - first) * stride, (page - first + 1) * stride));
    const [survey, last] = [surveyOf(block, raw), surveys.at(-1)];
    surveys.push(last && areAlike(last, survey) ? last : survey);
  }
  return { surveys, probes: prober?.probes };
}
