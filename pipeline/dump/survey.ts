/** Runs the survey task over the reads of a chip. */
import { type Chip, chipSize, rawBlockSize } from '../../media/chip.js';
import type { BlockSurvey, SurveyTask } from '../../workers/survey-task.js';
import { TASK_BYTES } from '../contents/contents.js';
import type { Job } from '../job/job.js';
import { voted } from './detect-bad-blocks.js';
import type { DumpFile } from './dump-file.js';

async function survey(job: Job, task: Omit<SurveyTask, 'firstBlock' | 'endBlock'>): Promise<BlockSurvey[]> {
  const { blocks, blockSize } = task.chip;
  const perTask = Math.ceil(TASK_BYTES / blockSize);
  const tasks = Array.from({ length: Math.ceil(blocks / perTask) }, (_, index) => ({
    ...task,
    firstBlock: index * perTask,
    endBlock: Math.min((index + 1) * perTask, blocks),
  }));
  const parts: BlockSurvey[][] = [];
  const advance = job.phase('survey', chipSize(task.chip));
  await job.pool.each('survey', tasks, chipSize(task.chip), (surveys, { firstBlock }) => {
    parts[firstBlock / perTask] = surveys;
    advance(surveys.length * blockSize);
  });
  return parts.flat();
}

/** A mask of 31 bits stands for a set of schemes. */
const MOST_SCHEMES = 31;

interface Surveyed {
  readonly surveys: readonly BlockSurvey[];
  readonly schemes: readonly string[];
}

export async function surveyReads(
  job: Job,
  reads: readonly DumpFile[],
  task: Pick<SurveyTask, 'chip' | 'spareLayout' | 'schemes' | 'checking'>,
): Promise<Surveyed> {
  const schemes = task.schemes.slice(0, MOST_SCHEMES);
  const perRead = [];
  for (const { fd, directFd, path } of reads)
    perRead.push(await survey(job, { ...task, schemes, file: { fd, directFd, path } }));
  return { surveys: voted(perRead), schemes };
}

/** The sample leans to the chip's start, where loaders may have a named scheme although the rest has none. */
export function unexplainedRanges(chip: Chip, surveys: readonly BlockSurvey[]): { start: number; end: number }[] {
  const size = rawBlockSize(chip);
  const ranges = surveys.flatMap(({ hasCode, hasData, fits }, block) =>
    hasData && hasCode && fits === 0 ? { start: block * size, end: (block + 1) * size } : [],
  );
  return ranges.length > surveys.filter(({ hasData }) => hasData).length / 2 ? ranges : [];
}
