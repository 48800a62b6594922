import { rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { inputError } from '../../errors.js';
import { rawPageSize } from '../../media/hardware/chip.js';
import { findPart, PARTS } from '../../media/hardware/parts.js';
import { STATE } from '../../media/image/block-table.js';
import { alignUp, GiB, KiB, MiB } from '../../quantities.js';
import { defaultWorkers } from '../../workers/pool.js';
import type { StageTimes } from '../../workers/tasks/write.js';
import { checkBlocks } from '../check/check-blocks.js';
import type { Contents } from '../chip/contents.js';
import { writeImage } from '../chip/write-image.js';
import type { Job } from '../job/job.js';
import type { ChipOptions, JobOptions, ScriptOptions, Warned } from '../job/options.js';
import { fileDestination } from '../output/files.js';
import { openInputImage } from '../script/plan/image-files.js';
import { planScript } from '../script/plan/plan-script.js';
import { readScript } from '../script/read-script.js';
import { sampleLayout } from '../starter/sample-layout.js';
import { runJob } from './run-job.js';

const DEFAULT_CHIP = { pageSize: 2048, spareSize: 64, blockSize: 128 * KiB, ecc: 'linux-bch8' };

/** `workers` is the most that are tried. */
export interface BenchOptions extends JobOptions, ChipOptions, ScriptOptions {
  /** By default, a generated layout that stores `payload` bytes. */
  readonly script?: string;
  /** 2 GiB by default, or what the chip holds. */
  readonly payload?: number;
  /** Where to write, and so which disk to measure. By default, the current folder. Nothing is left there. */
  readonly output?: string;
}

export interface BenchResult extends Warned {
  /** The data in programmed blocks. Every speed is of these bytes. */
  readonly bytes: number;
  /** On one thread. `write` includes the sync. */
  readonly stages: readonly {
    readonly stage: keyof StageTimes | 'verify';
    readonly seconds: number;
    readonly bytesPerSecond: number;
  }[];
  readonly runs: readonly { readonly workers: number; readonly buildSeconds: number; readonly verifySeconds: number }[];
  /** The stage of a build that takes longest with the most workers. */
  readonly bottleneck: keyof StageTimes;
  /** How long the real NAND chips take to flash, from typical data-sheet times. Not measured. Undefined for NOR. */
  readonly estimate:
    | {
        readonly part: string;
        readonly programmedPages: number;
        readonly erasedBlocks: number;
        readonly seconds: number;
      }
    | undefined;
}

interface Run {
  readonly workers: number;
  readonly buildSeconds: number;
  readonly verifySeconds: number;
  readonly bytes: number;
  readonly pages: readonly number[];
  readonly times: StageTimes;
}

function measure(options: JobOptions, outer: Job, all: readonly Contents[], workers: number): Promise<Run> {
  const paths = all.map(() => outer.scratchPath());
  return runJob({ signal: outer.signal, onProgress: options.onProgress, workers }, dirname(paths[0]!), async (job) => {
    const times = { read: 0, decode: 0, ecc: 0, checksum: 0, write: 0 };
    const started = performance.now();
    let bytes = 0;
    for (const [index, contents] of all.entries()) {
      const written = await writeImage(job, contents, {
        format: 'flash',
        to: fileDestination(job.outputs.file(paths[index]!)),
        phase: 'write',
      });
      for (const stage of Object.keys(times) as (keyof StageTimes)[]) times[stage] += written.times[stage];
      bytes += written.table.find(STATE.programmed).length * contents.device.chip.blockSize;
    }
    const encoded = performance.now();
    await job.commit();
    const built = performance.now();
    times.write += (built - encoded) * workers;
    const pages = [];
    for (const path of paths)
      pages.push((await checkBlocks(job, openInputImage(job, { name: path, path }), 'verify')).programmedPages);
    return {
      workers,
      buildSeconds: (built - started) / 1000,
      verifySeconds: (performance.now() - built) / 1000,
      bytes,
      pages,
      times,
    };
  }).finally(() => paths.forEach((path) => rmSync(path, { force: true })));
}

/** One page and one block at a time, with no cache or multi-plane commands, and none of the updater's own time. */
function estimate(
  all: readonly Contents[],
  pages: readonly number[],
  partName: string | undefined,
): BenchResult['estimate'] {
  let total: BenchResult['estimate'];
  for (const [index, { device, edits }] of all.entries()) {
    const { chip } = device;
    if (chip.type === 'nor') continue;
    const alike = PARTS.filter(({ pageSize }) => pageSize === chip.pageSize);
    const part =
      partName === undefined
        ? (alike.find(({ busWidth }) => busWidth === chip.busWidth) ?? alike[0]!)
        : findPart(partName);
    const erased = new Uint8Array(chip.blocks);
    for (const { kind, start, end } of edits)
      if (kind !== 'status') erased.fill(1, Math.floor(start / chip.blockSize), Math.ceil(end / chip.blockSize));
    const blocks = erased.reduce((sum, flag) => sum + flag, 0);
    const transfer = (rawPageSize(chip) / (chip.busWidth / 8)) * (part.cycleNanoseconds / 1000);
    total = {
      part: total?.part ?? part.name,
      programmedPages: (total?.programmedPages ?? 0) + pages[index]!,
      erasedBlocks: (total?.erasedBlocks ?? 0) + blocks,
      seconds:
        (total?.seconds ?? 0) +
        (pages[index]! * (part.programMicroseconds + transfer) + blocks * part.eraseMicroseconds) / 1e6,
    };
  }
  return total;
}

async function generated(job: Job, options: BenchOptions): Promise<BenchOptions & { script: string }> {
  const payload = options.payload ?? 2 * GiB;
  if (!Number.isInteger(payload) || payload < MiB) throw inputError('the payload must be at least 1MiB.');
  const stated = Object.entries(options).filter(([, value]) => value !== undefined);
  const defaults = options.board
    ? {}
    : options.chip
      ? { ecc: DEFAULT_CHIP.ecc }
      : { ...DEFAULT_CHIP, size: alignUp(payload * 1.02, 8 * MiB) };
  const chip = { ...defaults, ...Object.fromEntries(stated), source: undefined };
  // The chip must be known before its payload is written, and a layout of one byte tells it.
  const [probe] = (await planScript(job, await readScript(job, await sampleLayout(job, 1)), chip)).contents;
  const { blocks, blockSize } = probe!.device.chip;
  const room = (blocks - probe!.device.badBlocks.length) * blockSize;
  return { ...chip, script: await sampleLayout(job, options.payload ?? Math.min(payload, room)) };
}

/** Measures how fast this machine builds and verifies an image, by stage and by number of workers. */
export function bench(options: BenchOptions = {}): Promise<BenchResult> {
  return runJob(options, options.output ?? '.', async (job) => {
    if (options.script !== undefined && options.payload !== undefined)
      job.report('no-effect', undefined, '--payload has no effect with a script.');
    if (options.script === undefined && options.source !== undefined)
      job.report('no-effect', undefined, '--source has no effect without a script.');
    const resolved =
      options.script === undefined ? await generated(job, options) : { ...options, script: options.script };
    const { contents } = await planScript(job, await readScript(job, resolved.script), resolved);
    const most = options.workers ?? defaultWorkers();
    const runs: Run[] = [];
    for (const workers of [1, 2, 4, 8, 16, 32].filter((count) => count < most).concat(most))
      runs.push(await measure(options, job, contents, workers));
    const { bytes, times, verifySeconds, pages } = runs[0]!;
    const stages = [...Object.entries(times), ['verify', verifySeconds * 1000]] as [
      keyof StageTimes | 'verify',
      number,
    ][];
    return {
      bytes,
      stages: stages.map(([stage, milliseconds]) => ({
        stage,
        seconds: milliseconds / 1000,
        bytesPerSecond: (bytes * 1000) / Math.max(milliseconds, 0.001),
      })),
      runs: runs.map((run) => ({
        workers: run.workers,
        buildSeconds: run.buildSeconds,
        verifySeconds: run.verifySeconds,
      })),
      bottleneck: (Object.entries(runs.at(-1)!.times) as [keyof StageTimes, number][]).reduce((a, b) =>
        b[1] > a[1] ? b : a,
      )[0],
      estimate: estimate(contents, pages, options.chip),
    };
  });
}
