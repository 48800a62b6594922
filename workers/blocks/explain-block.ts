/** Which of a few ECC schemes explains a dump's block. */
import { crc32 } from 'node:zlib';
import { isUniform } from '../../codecs/bytes.js';
import type { EccLayout } from '../../media/ecc/layout.js';
import { isErased } from '../../media/ecc/memory.js';
import { type Chip, rawBlockSize, rawPageSize } from '../../media/hardware/chip.js';
import type { SpareLayout } from '../../media/hardware/spare-layouts.js';
import type { Health } from '../../media/image/image.js';
import { buffer } from '../buffers.js';
import { blockInfos } from './block-infos.js';
import { CONVINCING, findWritten, MAX_SCORED_PAGES, scorePages } from './scheme-score.js';
import { correctBlock, programmedPages } from './stored-block.js';

export interface Explanation {
  /** If it was checked, and all its pages decode. */
  readonly health?: Health;
  /** A bit for each of the schemes that explain the block best, and their score. */
  readonly mask: number;
  readonly score: number;
  /** A bit for each scheme that explains more of it than not. */
  readonly fits: number;
}

/** The score of a step under a scheme that has nothing to do with it. */
const HOPELESS = -5;
export const UNEXPLAINED: Explanation = { mask: 0, score: 0, fits: 0 };

/** The schemes in question, and what the blocks so far have taught about them. */
export interface Candidates {
  readonly chip: Chip;
  readonly spareLayout: SpareLayout | null;
  readonly layouts: readonly EccLayout[];
  /** Check every page: under this scheme, or with `true` the likeliest. */
  readonly checking: string | true | undefined;
  /** Scores, by the CRC of their pages. Zero-filled pages are common, alike, and slow to score. */
  readonly seen: Map<number, number[]>;
  /** The index of the last convincing one. */
  likely: number;
}

/** Written pages, the varied ones first, as a page of one value suits several schemes. */
export function samplePages(chip: Chip, raw: Buffer, most = Infinity): Buffer[] {
  const varied: Buffer[] = [];
  const uniform: Buffer[] = [];
  for (let at = 0; at < raw.length && varied.length < most; at += rawPageSize(chip)) {
    const page = raw.subarray(at, at + rawPageSize(chip));
    if (isErased(page) || findWritten(page) === undefined) continue;
    (isUniform(page.subarray(0, chip.pageSize)) ? uniform : varied).push(page);
  }
  return [...varied, ...uniform].slice(0, most);
}

function scoresOf({ layouts, seen }: Candidates, pages: readonly Buffer[]): number[] {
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
function healthOf({ chip, spareLayout }: Candidates, ecc: string, raw: Buffer): Health | undefined {
  const part =
    raw.length === rawBlockSize(chip) ? chip : { ...chip, blockSize: (raw.length / rawPageSize(chip)) * chip.pageSize };
  const copy = buffer('input', raw.length);
  copy.set(raw);
  const rules = { chip: part, ecc, eccRanges: [], spareLayout };
  const { uncorrectable, flips, worst, limit } = correctBlock(rules, 0, copy, undefined);
  if (uncorrectable.length > 0) return undefined;
  return { flips, worst, limit, ecc, programmedPages: programmedPages(part), infos: blockInfos(rules, 0, copy) };
}

/** Under the likely scheme: of all pages if they are to be checked, and else of the first. */
export function healthAsBefore(candidates: Candidates, raw: Buffer): Health | undefined {
  const { chip, layouts, likely, checking } = candidates;
  return healthOf(
    candidates,
    layouts[likely]!.name,
    checking ? raw : raw.subarray(0, MAX_SCORED_PAGES * rawPageSize(chip)),
  );
}

/** Most blocks have the scheme of the one before. A few written pages prove it, if the others decode as well. */
export function asBefore(candidates: Candidates, raw: Buffer): { found: Explanation; sample: Buffer[] } | undefined {
  const { chip, layouts, likely, checking } = candidates;
  const layout = layouts[likely];
  if (!layout) return undefined;
  const sample = samplePages(chip, raw, Math.ceil(CONVINCING / layout.steps));
  if (sample.length === 0 || isUniform(sample[0]!.subarray(0, chip.pageSize))) return undefined;
  const { score, failed } = scorePages(layout, sample);
  // Two a step is more than corrected Hamming steps can give: they suit both byte orders alike.
  if (failed || score < Math.max(3 * CONVINCING, 2 * sample.length * layout.steps)) return undefined;
  const health = healthAsBefore(candidates, raw);
  const mask = 1 << likely;
  const found = { mask, fits: mask, score: Math.floor(score), health: checking ? health : undefined };
  return health && { found, sample };
}

const scoringOver = (least: number, scores: readonly number[]): number =>
  scores.reduce((mask, score, index) => (score > least ? mask | (1 << index) : mask), 0);
const leaders = (scores: readonly number[]): number => scoringOver(Math.max(...scores) - 1e-6, scores);
const isTie = (scores: readonly number[]): boolean =>
  Math.max(...scores) > 0 && (leaders(scores) & (leaders(scores) - 1)) !== 0;

/** Scores every scheme on a sample, and on more of the block while the best ones tie. */
export function identify(candidates: Candidates, raw: Buffer, sample: readonly Buffer[]): Explanation {
  const { chip, layouts, checking } = candidates;
  if (layouts.length === 0 || sample.length === 0)
    return typeof checking === 'string' ? { ...UNEXPLAINED, health: healthOf(candidates, checking, raw) } : UNEXPLAINED;
  let scores = scoresOf(candidates, sample);
  const rest = isTie(scores) ? samplePages(chip, raw).slice(sample.length) : [];
  while (rest.length > 0 && isTie(scores)) {
    const more = scoresOf(candidates, rest.splice(0, MAX_SCORED_PAGES));
    scores = scores.map((score, index) => score + more[index]!);
  }
  const score = Math.max(...scores);
  if (score >= CONVINCING) candidates.likely = scores.indexOf(score);
  const fits = scoringOver(0, scores);
  return { mask: leaders(scores) & fits, fits, score };
}
