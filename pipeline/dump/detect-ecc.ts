/** Joins what each block says about its ECC into ranges of blocks. */
import { inputError } from '../../errors.js';
import { blockMap } from '../../media/block-map.js';
import { addEccRange, blockRange, type Device, type EccRange } from '../../media/device.js';
import { resolveEcc } from '../../media/ecc/schemes.js';
import { counted } from '../../quantities.js';
import { CONVINCING } from '../../workers/scheme-score.js';
import type { BlockSurvey } from '../../workers/survey-task.js';
import type { Detection } from './detection.js';

interface Run {
  first: number;
  last: number;
  mask: number;
  score: number;
  blocks: number;
}

/** A run goes on while some scheme explains all its blocks. A damaged block may suit another by chance, so that takes evidence. */
function findRuns(surveys: readonly BlockSurvey[]): Run[] {
  const runs: Run[] = [];
  for (const [block, { mask, score }] of surveys.entries()) {
    const run = runs.at(-1);
    if (run && (run.mask & mask) !== 0)
      Object.assign(run, { last: block, mask: run.mask & mask, score: run.score + score, blocks: run.blocks + 1 });
    else if (mask !== 0 && (!run || score >= CONVINCING)) {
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

interface FoundEcc extends Pick<Device, 'ecc' | 'eccRanges'> {
  readonly detections: readonly Detection[];
}

/** `device` has all else about the dump. */
export function detectEcc(device: Device, surveys: readonly BlockSurvey[], schemes: readonly string[]): FoundEcc {
  const { chip } = device;
  const runs = findRuns(surveys);
  const written = surveys.filter(({ hasNoCode }) => hasNoCode !== undefined);
  const uncoded = written.filter(({ hasNoCode }) => hasNoCode).length;
  const none = (how: Detection['how'], evidence: string): FoundEcc => ({
    ecc: 'none',
    eccRanges: [],
    detections: [{ setting: 'ecc', value: 'none', how, evidence }],
  });
  if (written.length === 0) return none('assumed', 'no block holds data');
  // Where any scheme is proven, blocks without a code are damaged. Taking them for `none` would pass them unchecked.
  const isUnproven = runs.every(({ score }) => score < CONVINCING) && uncoded >= 0.8 * written.length;
  if (isUnproven && written.some(({ mask }) => mask === 0))
    return none('detected', `the spare of ${counted(uncoded, 'written block')} holds no code`);
  if (runs.length === 0) {
    throw inputError(
      `it has ${chip.pageSize}+${chip.spareSize} pages, but no known ECC scheme matches them. Its controller likely has a code of its own, as the PXA3xx does, ` +
        'or the read went wrong. Give --ecc SCHEME@OFFSET, or --ecc none to take the pages unchecked.',
    );
  }
  const certain = runs.reduce((mask, run) => (run.mask & (run.mask - 1) ? mask : mask | run.mask), 0);
  const named = runs.map((run) => {
    const names = schemes.filter((_, index) => ((run.mask & certain || run.mask) >> index) & 1);
    if (isUnproven) names.push('none');
    if (names.length === 1) return { ...run, ecc: names[0]! };
    throw inputError(
      `the ECC of blocks ${run.first}-${run.last} is ambiguous, as several schemes explain them equally well. Candidates: ${names.join(', ')}. Give --ecc.`,
    );
  });
  const strength = (name: string): number => resolveEcc(name, chip.pageSize, chip.spareSize).strength;
  // Erased blocks between two runs go to the stronger code, which forgives more flips.
  const starts = named.map((run, index) =>
    index === 0 ? 0 : strength(run.ecc) > strength(named[index - 1]!.ecc) ? named[index - 1]!.last + 1 : run.first,
  );
  const ends = [...starts.slice(1), chip.blocks];
  const { ecc } = named.at(-1)!;
  const map = blockMap(device);
  const eccRanges: EccRange[] = [];
  for (const [index, run] of named.entries()) {
    for (let block = starts[index]!; block < ends[index]! && run.ecc !== ecc; block++) {
      const logical = map.logical(block);
      if (logical !== undefined) addEccRange(eccRanges, { ...blockRange(chip, logical), ecc: run.ecc });
    }
  }
  const detections = named.map((run, index): Detection => ({
    setting: 'ecc',
    value: named.length > 1 ? `${run.ecc} in blocks ${starts[index]}-${ends[index]! - 1}` : run.ecc,
    how: 'detected',
    evidence: `it explains ${counted(run.blocks, 'written block')} better than any other scheme`,
  }));
  return { ecc, eccRanges, detections };
}
