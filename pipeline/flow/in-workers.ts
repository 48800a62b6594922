/** The only scheduler: tasks side by side, their results in order, each with a slot of memory that all threads share. */
import { none } from 'stream-chain';
import { alignedMemory, DIRECT_ALIGNMENT } from '../../media/image/direct-io.js';
import { alignUp } from '../../quantities.js';
import { SMALL_JOB, TASKS_A_THREAD } from '../../workers/pool.js';
import { runTask, type TaskInput, type TaskName, type TaskOutput } from '../../workers/tasks/tasks.js';
import type { Job } from '../job/job.js';
import { type End, fold, type Stage } from './flow.js';

/** Beside the threads' own slots, so that the disk has work while the threads have. */
const SLOTS_AT_DISK = 2;

export interface How<Item, Ready> {
  /** The size of the whole work, which decides whether threads are worth starting. If it is not known, a second item is. */
  readonly bytes: number | undefined;
  /** None by default. */
  readonly slotSize?: number;
  /** The task waits for the calling thread, and so must not run there. */
  readonly blocks?: boolean;
  /** Called for one item after another. Gives the task's input, with whatever is to come out beside its result, or nothing to leave the item out. */
  prepare(item: Item, slot: Buffer): Ready | undefined | Promise<Ready | undefined>;
}

export interface Done<Name extends TaskName> {
  readonly output: TaskOutput<Name>;
  readonly slot: Buffer;
  /** Gives the slot back. There are only a few, so a slow taker holds the tasks back. */
  readonly release: () => void;
}

/** A job's flows use the same memory in turn. One that has failed may still write to it, and so never gives it back. */
function borrowMemory({ pool }: Job, size: number, isShared: boolean): Buffer {
  const { idleMemory: idle } = pool;
  if (size === 0) return Buffer.alloc(0);
  pool.idleMemory = undefined;
  if (idle && idle.length >= size && (idle.buffer instanceof SharedArrayBuffer || !isShared)) return idle;
  return isShared ? alignedMemory(size, { shared: true }) : Buffer.allocUnsafeSlow(size);
}

/** The task starts once its slot is `filled`. The next items are prepared meanwhile. */
interface Prepared<Name extends TaskName> {
  readonly input: TaskInput<Name>;
  readonly filled?: Promise<void>;
}

export function inWorkers<Name extends TaskName, Item, Ready extends Prepared<Name>>(
  job: Job,
  task: Name,
  how: How<Item, Ready>,
): Stage<Item, Ready & Done<Name>> {
  const { pool } = job;
  const { bytes = Infinity, slotSize = 0 } = how;
  const threads = pool.threadsFor(bytes);
  const isLarge = threads > 1 || bytes >= SMALL_JOB;
  const [count, size] = [isLarge ? TASKS_A_THREAD * threads + SLOTS_AT_DISK : 1, alignUp(slotSize, DIRECT_ALIGNMENT)];
  const memory = borrowMemory(job, count * size, isLarge);
  // The slot that came free last is used first, so that those which a slow source never needs take no memory.
  const free = Array.from({ length: count }, (_, index) => memory.subarray(index * size, (index + 1) * size));
  const running = new Set<Promise<unknown>>();
  let onRelease: (() => void) | undefined;
  let [started, isOver] = [0, false];

  async function start(item: Item): Promise<{ done: Promise<Ready & Done<Name>> } | typeof none> {
    if (free.length === 0) await new Promise<void>((resolve) => (onRelease = resolve));
    const slot = free.pop()!;
    function release(): void {
      free.push(slot);
      onRelease?.();
    }
    const ready = await how.prepare(item, slot);
    if (!ready || isOver) return (await ready?.filled, release(), none);
    const isPooled = threads > 1 && (started++ > 0 || how.bytes !== undefined);
    const run = (): Promise<TaskOutput<Name>> =>
      isPooled ? pool.run(task, ready.input, how.blocks) : runTask(task, ready.input);
    const result = ready.filled?.then(run) ?? run();
    const done = result.then((output) => ({ ...ready, output, slot, release }));
    // Its failure is met in its turn.
    const ended: Promise<unknown> = Promise.allSettled([done]).then(() => running.delete(ended));
    running.add(ended);
    return { done };
  }

  return {
    links: [start, ...(count > 1 ? [count] : []), ({ done }: { done: Promise<unknown> }) => done],
    async settled() {
      isOver = true;
      await Promise.all(running);
      if (free.length === count && size > 0) pool.idleMemory = memory;
    },
  };
}

/** Ends a flow whose results need their slots no longer than `take` runs. */
export function results<Result extends { readonly release: () => void }>(take: (done: Result) => unknown): End<Result> {
  return fold(async (done) => {
    await take(done);
    done.release();
  });
}
