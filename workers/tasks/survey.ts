/** Surveys a stretch of a dump's blocks. */
import { rawBlockSize } from '../../media/hardware/chip.js';
import type { OpenFile } from '../../media/image/image.js';
import type { Probing } from '../blocks/probes.js';
import { readAhead } from '../blocks/read-ahead.js';
import { type SurveyPlan, Surveyor, type SurveyResult } from '../blocks/surveyor.js';

export interface SurveyTask {
  readonly plan: SurveyPlan;
  readonly probing: Probing | undefined;
  readonly file: OpenFile;
  readonly firstBlock: number;
  readonly endBlock: number;
}

export async function run({ plan, probing, file, firstBlock, endBlock }: SurveyTask): Promise<SurveyResult> {
  const size = rawBlockSize(plan.chip);
  const { fd, directFd, path } = file;
  const blocks = Array.from({ length: endBlock - firstBlock }, (_, index) => {
    const block = firstBlock + index;
    return { fd, directFd, path, block, position: block * size };
  });
  const surveyor = new Surveyor(plan, probing);
  let block = firstBlock;
  for await (const raw of readAhead(blocks, size)) surveyor.see(block++, raw);
  return surveyor.result;
}
