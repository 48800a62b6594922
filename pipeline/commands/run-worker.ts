import { once } from 'node:events';
import { hostname } from 'node:os';
import { explained, FlashkilnError } from '../../errors.js';
import { Job, required } from '../job/job.js';
import type { JobOptions, Warned } from '../job/options.js';
import { checkLock } from '../lot/folder-lock.js';
import type { Lot, UnitOutcome } from '../lot/lot.js';
import { briefly, connect, noteEviction, type UnitsJob } from '../lot/redis.js';
import { lastingRefusal, queueError } from '../lot/redis-errors.js';
import { runJob } from './run-job.js';

/** A job whose worker has been silent for this long goes to another. */
const LOCK_MILLISECONDS = 5000;
/** A lot's scratch files are in its folder, so they are given up as soon as no more of its jobs come. */
const IDLE_MILLISECONDS = 200;

export interface WorkerOptions extends Pick<JobOptions, 'workers' | 'signal'> {
  /** Such as `redis://host:6379`. */
  readonly queue: string;
  /** Called once the worker takes jobs, with what it has noticed about the server. */
  readonly onReady?: (noticed: Warned) => void;
  readonly onUnit?: (unit: { readonly unit: string } & UnitOutcome) => void;
}

interface Work {
  readonly lot: Lot;
  /** Throws unless the batch still wants these units, from these files. */
  readonly check: () => Promise<void>;
}

/** Keeps the lot that is being worked on open from one job to the next. */
class Workbench {
  private open?: { readonly lock: string; readonly job: Job; work?: Work };
  private closing: Promise<void> = Promise.resolve();
  private idle?: NodeJS.Timeout;

  constructor(private readonly options: WorkerOptions) {}

  private async workFor({ request, lock, digest }: UnitsJob): Promise<Work> {
    if (this.open?.lock !== lock) await this.close();
    checkLock(request.output, lock);
    const { encoding, allow, sheet, skipHidden } = request;
    const options = { workers: this.options.workers, encoding, allow, sheet, skipHidden };
    const open = (this.open ??= { lock, job: new Job(options, request.output) });
    if (open.work) return open.work;
    const [{ Lot }, { inputChecker }] = await Promise.all([import('../lot/lot.js'), import('../lot/manifest.js')]);
    const lot = await Lot.open(open.job, request);
    const checkInputs = inputChecker(open.job, request);
    await checkInputs();
    await lot.share();
    if (lot.digest !== digest)
      throw new FlashkilnError(
        'input',
        'its sources, their times, SOURCE_DATE_EPOCH or flashkiln differ from those of the batch.',
      );
    const check = async (): Promise<void> => {
      await checkInputs();
      checkLock(request.output, lock);
    };
    return (open.work = { lot, check });
  }

  async make(order: UnitsJob): Promise<UnitOutcome[]> {
    clearTimeout(this.idle);
    try {
      const { lot, check } = await this.workFor(order);
      const outcomes: UnitOutcome[] = [];
      await lot.make(
        order.first,
        Math.min(order.first + order.count, lot.list.units.length),
        (group) => outcomes.push(...group),
        check,
      );
      for (const [index, outcome] of outcomes.entries())
        this.options.onUnit?.({ unit: lot.list.units[order.first + index]!.name, ...outcome });
      if (order.first + order.count >= lot.list.units.length) await this.close();
      this.idle = setTimeout(() => void this.close(), IDLE_MILLISECONDS);
      return outcomes;
    } catch (error) {
      await this.close();
      throw new Error(`${hostname()}: ${(explained(error) as Error).message}`, { cause: error });
    }
  }

  close(): Promise<void> {
    clearTimeout(this.idle);
    const job = this.open?.job;
    this.open = undefined;
    return (this.closing = this.closing.then(() => job?.close()));
  }
}

/** Makes units for every `batch` that uses this queue, until the signal aborts. Then it finishes its job, and resolves. */
export async function runWorker(options: WorkerOptions): Promise<void> {
  // Bad options are refused now, and not with the first unit.
  const { connection, ...noticed } = await runJob({ ...options, signal: undefined }, undefined, async (job) => {
    const opened = await connect(required('the queue', options.queue), true);
    noteEviction(job, opened);
    return { connection: opened };
  });
  const { bullmq, redis, name, queueName, settings } = connection;
  const bench = new Workbench(options);
  let working: Promise<unknown> = Promise.resolve();
  const worker = new bullmq.Worker<UnitsJob, UnitOutcome[]>(
    queueName,
    ({ data }) => (working = bench.make(data)) as Promise<UnitOutcome[]>,
    {
      ...settings,
      lockDuration: LOCK_MILLISECONDS,
      stalledInterval: 1000,
      // Making a unit twice is harmless, as its file is replaced whole with the same bytes.
      maxStalledCount: 10,
    },
  );
  // A lost connection comes back by itself, but a server that has become a replica would leave the worker idle for ever.
  let refused: Error | undefined;
  const stopped = new Promise<void>((resolve) => {
    worker.on('error', (error) => (refused ??= lastingRefusal(name, error)) && resolve());
  });
  const { signal = new AbortController().signal } = options;
  const ended = Promise.race([signal.aborted || once(signal, 'abort'), stopped]);
  try {
    const ready = worker.waitUntilReady().catch((error: unknown) => Promise.reject(queueError(name, error)));
    if (await Promise.race([ready.then(() => true), ended.then(() => false)])) options.onReady?.(noticed);
    await ended;
    if (refused) throw refused;
  } finally {
    // A polite close reports the last job to the server, which may be gone or frozen.
    const closing = worker.close(redis.status !== 'ready' || refused !== undefined).catch(() => {});
    await working.catch(() => {});
    await briefly(closing);
    redis.disconnect();
    // One may have come in while the worker was closing.
    await working.catch(() => {});
    await bench.close();
  }
}
