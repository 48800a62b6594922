/** Joins what each block says about its ECC into ranges of blocks. A scheme holds only for the blocks that it explains. */
import { inputError } from '../../errors.js';
import { blockMap } from '../../media/blocks/block-map.js';
import {
  addEccRange,
  blockRange,
  type Device,
  type EccRange,
  layoutOf,
  UNKNOWN_ECC,
} from '../../media/blocks/device.js';
import { schemeLabel } from '../../media/ecc/schemes.js';
import { counted, listNumbers } from '../../quantities.js';
import { CONVINCING } from '../../workers/blocks/scheme-score.js';
import type { BlockSurvey } from '../../workers/blocks/surveyor.js';
import type { Detection } from './detection.js';

interface Run {
  first: number;
  last: number;
  mask: number;
  score: number;
  blocks: number;
}

interface NamedRun extends Run {
  readonly ecc: string;
}

/** A run goes on while some scheme explains all its blocks. A damaged block may suit another by chance, so that takes evidence. */
function findRuns(surveys: readonly BlockSurvey[]): Run[] {
  const runs: Run[] = [];
  for (const [block, { mask, score }] of surveys.entries()) {
    const run = runs.at(-1);
    if (run && (run.mask & mask) !== 0)
      Object.assign(run, {
        last: block,
        mask: run.mask & mask,
        score: run.score + (score >= 1 ? score : 0),
        blocks: run.blocks + 1,
      });
    else if (mask !== 0 && (!run || score >= CONVINCING || score > Math.max(run.score, 1))) {
      if (run && run.score < CONVINCING) runs.pop();
      // The blocks just before may have had too little to say to start a run, and still belong to this one.
      let first = block;
      for (let before = block - 1; before > (runs.at(-1)?.last ?? block); before--)
        if (surveys[before]!.mask & mask) first = before;
      runs.push({ first, last: block, mask, score, blocks: 1 });
    }
  }
  return runs;
}

function nameRuns(runs: readonly Run[], schemes: readonly string[], mayBeNone: boolean): NamedRun[] {
  const certain = runs.reduce((mask, run) => (run.mask & (run.mask - 1) ? mask : mask | run.mask), 0);
  return runs.map((run) => {
    const names = schemes.filter((_, index) => ((run.mask & certain || run.mask) >> index) & 1);
    if (mayBeNone) names.push('none');
    if (names.length === 1) return { ...run, ecc: names[0]! };
    throw inputError(
      `the ECC of blocks ${run.first}-${run.last} is ambiguous, as several schemes explain them equally well. Candidates: ${names.map(schemeLabel).join(', ')}. Give --ecc.`,
    );
  });
}

/** Each run's first block. Erased blocks between two runs go to the stronger code, which forgives more flips. */
function startsOf(runs: readonly NamedRun[], { chip }: Device): number[] {
  const strength = ({ ecc }: NamedRun): number => layoutOf(ecc, chip).strength;
  return runs.map((run, index) =>
    index === 0 ? 0 : strength(run) > strength(runs[index - 1]!) ? runs[index - 1]!.last + 1 : run.first,
  );
}

export interface FoundEcc extends Pick<Device, 'ecc' | 'eccRanges'> {
  readonly detections: readonly Detection[];
  /** The physical blocks with data that no scheme explains. */
  readonly unknown: readonly number[];
}

function rangesOf(
  device: Device,
  surveys: readonly BlockSurvey[],
  runs: readonly NamedRun[],
  schemes: readonly string[],
  searchNote: string | undefined,
): FoundEcc {
  const { chip } = device;
  const starts = startsOf(runs, device);
  const ends = [...starts.slice(1), chip.blocks];
  const { ecc } = runs.at(-1)!;
  const map = blockMap(device);
  const eccRanges: EccRange[] = [];
  const unknown: number[] = [];
  for (const [index, run] of runs.entries()) {
    const candidates = [run, runs[index - 1], runs[index + 1]].flatMap((other) => other?.ecc ?? []);
    const usual = run.ecc === ecc && schemes.includes(ecc) ? 1 << schemes.indexOf(ecc) : 0;
    const isOdd = ({ hasData, fits }: BlockSurvey): boolean => (hasData ? !(fits & usual) : run.ecc !== ecc);
    const odd = surveys
      .slice(starts[index], ends[index])
      .flatMap((survey, at) => (isOdd(survey) ? starts[index]! + at : []));
    for (const block of odd) {
      const { hasData, fits } = surveys[block]!;
      const logical = map.logical(block);
      if (logical === undefined) continue;
      const own = hasData ? (candidates.find((name) => (fits >> schemes.indexOf(name)) & 1) ?? UNKNOWN_ECC) : run.ecc;
      if (own === UNKNOWN_ECC) unknown.push(block);
      if (own !== ecc) addEccRange(eccRanges, { ...blockRange(chip, logical), ecc: own });
    }
  }
  const detections = runs.map((run, index): Detection => ({
    setting: 'ecc',
    value:
      runs.length > 1 ? `${schemeLabel(run.ecc)} in blocks ${starts[index]}-${ends[index]! - 1}` : schemeLabel(run.ecc),
    ...(run.score >= CONVINCING
      ? {
          how: 'detected',
          evidence: run.ecc.startsWith('{')
            ? `a search found it, and it explains ${counted(run.blocks, 'written block')}. ${searchNote}`
            : `it explains ${counted(run.blocks, 'written block')} better than any other scheme`,
        }
      : { how: 'assumed', evidence: 'it suits all that is written, but that is too little or too plain to prove it' }),
  }));
  if (unknown.length > 0)
    detections.push({
      setting: 'ecc',
      value: `unknown in block ${listNumbers(unknown)}`,
      how: 'detected',
      evidence: 'no scheme explains the data there',
    });
  return { ecc, eccRanges, detections, unknown };
}

/** `device` has all else about the dump. Gives undefined if it has a code, and no scheme is that code. */
export function detectEcc(
  device: Device,
  all: readonly BlockSurvey[],
  schemes: readonly string[],
  searchNote?: string,
): FoundEcc | undefined {
  const bad = new Set(device.badBlocks);
  const surveys = all.map((survey, block) =>
    bad.has(block) ? { ...survey, hasData: false, mask: 0, score: 0 } : survey,
  );
  const runs = findRuns(surveys);
  const written = surveys.filter(({ hasData }) => hasData);
  const uncoded = written.filter(({ hasCode }) => !hasCode).length;
  const none = (how: Detection['how'], evidence: string): FoundEcc => ({
    ecc: 'none',
    eccRanges: [],
    detections: [{ setting: 'ecc', value: 'none', how, evidence }],
    unknown: [],
  });
  // Where any scheme is proven, blocks without a code are not explained. Taking them for `none` would pass them unchecked.
  const isProven = runs.some(({ score }) => score >= CONVINCING);
  if (written.length === 0 && !isProven) return none('assumed', 'no block holds data');
  const mayBeNone = !isProven && uncoded >= 0.8 * written.length;
  if (isProven || written.every(({ mask }) => mask !== 0))
    return rangesOf(device, surveys, nameRuns(runs, schemes, mayBeNone), schemes, searchNote);
  return mayBeNone ? none('detected', `the spare of ${counted(uncoded, 'written block')} holds no code`) : undefined;
}
