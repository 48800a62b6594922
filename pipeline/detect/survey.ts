/** Finds a dump's shape, and runs the survey task over the reads of its chip. */
import { isDeepStrictEqual } from 'node:util';
import { readExactly } from '../../codecs/bytes.js';
import { FlashkilnError } from '../../errors.js';
import { checkSpare } from '../../media/blocks/device.js';
import type { Settings } from '../../media/hardware/boards.js';
import { type Chip, pagesPerBlock, rawBlockSize } from '../../media/hardware/chip.js';
import { isMarkedInLastPage } from '../../media/hardware/parts.js';
import { alignUp, MiB } from '../../quantities.js';
import { disturbsMarker } from '../../workers/blocks/marker.js';
import {
  joinProbes,
  MOST_SPARES,
  PROBE_STRIDE,
  Prober,
  type Probes,
  type Probing,
} from '../../workers/blocks/probes.js';
import { type BlockSurvey, ERASED, type SurveyPlan, type SurveyResult } from '../../workers/blocks/surveyor.js';
import type { SurveyTask } from '../../workers/tasks/survey.js';
import { TASK_BYTES } from '../chip/contents.js';
import { flow } from '../flow/flow.js';
import { type Done, inWorkers, results } from '../flow/in-workers.js';
import type { Job } from '../job/job.js';
import { tableSignatures } from '../vendors/tables.js';
import { voted } from './detect-bad-blocks.js';
import type { FoundPages } from './detect-pages.js';
import type { DumpFile } from './dump-file.js';
import { detectShape, type DumpShape, needsProbes } from './dump-shape.js';
import { usualSchemes } from './match-schemes.js';

/** A mask of 31 bits stands for a set of schemes. */
const MOST_SCHEMES = 31;
/** Loaders and partition tables lie within this, so it nearly always shows a dump's shape. */
const HEAD = 32 * MiB;

/** A survey of all of one read. */
export class Pass {
  readonly parts: SurveyResult[] = [];
  private spareBytes = 0;

  constructor(
    readonly plan: SurveyPlan,
    private readonly probing: Probing | undefined,
  ) {}

  /** Only tasks before the next one can have ended, so their spares are the first. */
  get next(): Pick<SurveyTask, 'plan' | 'probing'> {
    const { plan, probing } = this;
    return {
      plan,
      probing: probing && { ...probing, wantsSpares: this.spareBytes < MOST_SPARES * plan.chip.spareSize },
    };
  }

  add(part: SurveyResult): void {
    this.parts.push(part);
    this.spareBytes += part.probes?.spares.length ?? 0;
  }
}

export interface SurveyOrder {
  readonly reads: readonly DumpFile[];
  readonly stated: Settings;
  readonly type: Chip['type'];
  readonly pages: FoundPages;
  /** Check every page of a single read on the way. */
  readonly isForCheck?: boolean;
  /** What another pass over the first read has found on its way. It serves if its plan is the right one. */
  readonly passed?: Pass;
}

export interface Surveyed extends DumpShape {
  readonly surveys: readonly BlockSurvey[];
  /** What the bits of their masks stand for. */
  readonly schemes: readonly string[];
}

function planOf({ reads, stated, pages, isForCheck }: SurveyOrder, { chip, spareLayout }: DumpShape): SurveyPlan {
  const ecc = chip.spareSize === 0 ? 'none' : stated.ecc;
  const known = checkSpare(chip, ecc ?? 'none', spareLayout);
  const schemes =
    ecc === undefined
      ? [...new Set([...pages.schemes, ...usualSchemes(chip).map(({ name }) => name)])].slice(0, MOST_SCHEMES)
      : [known.name].filter(() => disturbsMarker(chip, known));
  const checking = isForCheck && reads.length === 1 ? ecc === undefined || known.name : undefined;
  const marksLastPage = isMarkedInLastPage(stated.part);
  return { chip, spareLayout, schemes, checking, marksLastPage, signatures: tableSignatures() };
}

async function surveyRead(
  job: Job,
  { reads, passed }: SurveyOrder,
  read: DumpFile,
  pass: Pass,
  blocks = pass.plan.chip.blocks,
): Promise<SurveyResult[]> {
  if (read === reads[0] && passed && isDeepStrictEqual(passed.plan, pass.plan)) return passed.parts;
  const { blockSize } = pass.plan.chip;
  const file = { fd: read.fd, directFd: read.directFd, path: read.path };
  const perTask = Math.ceil(TASK_BYTES / blockSize);
  function* tasks(): Generator<SurveyTask> {
    for (let firstBlock = 0; firstBlock < blocks; firstBlock += perTask)
      yield { ...pass.next, file, firstBlock, endBlock: Math.min(firstBlock + perTask, blocks) };
  }
  const advance = job.phase('survey', blocks * blockSize);
  const surveying = inWorkers(job, 'survey', {
    bytes: blocks * blockSize,
    prepare: (input: SurveyTask) => ({ input }),
  });
  function take({ output }: Done<'survey'>): void {
    pass.add(output);
    advance(output.surveys.length * blockSize);
  }
  await flow(job, tasks(), surveying, results(take));
  return pass.parts;
}

/** Probes the pages from `firstPage` on that lie before byte `end`, one read at a time. */
async function probeFile(
  job: Job,
  { reads, pages }: SurveyOrder,
  probing: Probing,
  firstPage: number,
  end: number,
): Promise<Probes> {
  const prober = new Prober(pages, probing);
  const raw = Buffer.allocUnsafe(pages.pageSize + pages.spareSize);
  for (let page = alignUp(firstPage, PROBE_STRIDE); (page + 1) * raw.length <= end; page += PROBE_STRIDE) {
    if (page % 65536 === 0) await job.pool.pause();
    readExactly(reads[0]!.fd, raw, page * raw.length);
    prober.add(page, raw);
  }
  return prober.probes;
}

const probingOf = ({ pages, stated }: SurveyOrder): Probing => ({
  ecc: pages.spareSize === 0 ? undefined : (stated.ecc ?? pages.schemes[0]),
  wantsSpares: true,
});

/** The dump as its head shows it, with the rest taken for erased, and the pass that would survey all of it so. */
export async function surveyHead(job: Job, order: SurveyOrder): Promise<Surveyed & { readonly pass: Pass }> {
  const { reads, stated, type, pages } = order;
  const probing = needsProbes(stated, pages) ? probingOf(order) : undefined;
  const probes = await probeFile(job, order, probingOf(order), 0, probing ? HEAD : 0);
  const shape = detectShape(reads[0]!, stated, type, pages, probes);
  const plan = planOf(order, shape);
  const parts = await surveyRead(
    job,
    order,
    reads[0]!,
    new Pass(plan, undefined),
    Math.ceil(HEAD / plan.chip.blockSize),
  );
  const head = parts.flatMap((part) => part.surveys);
  const surveys = Array.from({ length: plan.chip.blocks }, (_, block) => head[block] ?? ERASED);
  return { ...shape, surveys, schemes: plan.schemes, pass: new Pass(plan, probing) };
}

/**
 * The survey needs the shape, and the shape needs probes from all over the dump, which the survey passes anyway. So a
 * large dump is surveyed in the shape that its head suggests, and once more only if the rest shows another.
 */
export async function surveyDump(job: Job, order: SurveyOrder): Promise<Surveyed> {
  const { reads, stated, type, pages } = order;
  const file = reads[0]!;
  const probing = probingOf(order);
  const shapeOf = (probes: Probes): DumpShape => detectShape(file, stated, type, pages, probes);
  const shapeUpTo = async (end: number): Promise<DumpShape> => shapeOf(await probeFile(job, order, probing, 0, end));
  const probed = needsProbes(stated, pages) ? file.size : 0;
  const guess =
    probed <= HEAD
      ? undefined
      : await shapeUpTo(HEAD)
          .then((head) => planOf(order, head))
          .catch((error: unknown) => (error instanceof FlashkilnError ? undefined : Promise.reject(error)));
  const early = guess && (await surveyRead(job, order, file, new Pass(guess, probing)));
  const shape = early
    ? shapeOf(
        joinProbes([
          ...early.map(({ probes }) => probes!),
          await probeFile(job, order, probing, guess.chip.blocks * pagesPerBlock(guess.chip), file.size),
        ]),
      )
    : await shapeUpTo(probed);
  const plan = planOf(order, shape);
  const perRead = early && isDeepStrictEqual(plan, guess) ? [early] : [];
  for (const read of reads.slice(perRead.length))
    perRead.push(await surveyRead(job, order, read, new Pass(plan, undefined)));
  const surveys = voted(perRead.map((parts) => parts.flatMap((part) => part.surveys)));
  return { ...shape, surveys, schemes: plan.schemes };
}

/** The sample leans to the chip's start, where loaders may have a named scheme although the rest has none. */
export function unexplainedRanges(chip: Chip, surveys: readonly BlockSurvey[]): { start: number; end: number }[] {
  const size = rawBlockSize(chip);
  const ranges = surveys.flatMap(({ hasCode, hasData, fits }, block) =>
    hasData && hasCode && fits === 0 ? { start: block * size, end: (block + 1) * size } : [],
  );
  return ranges.length > surveys.filter(({ hasData }) => hasData).length / 2 ? ranges : [];
}
