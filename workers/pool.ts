import { availableParallelism } from 'node:os';
import type { Piscina } from 'piscina';
import { FlashkilnError, inputError } from '../errors.js';
import { alignedMemory, DIRECT_ALIGNMENT } from '../media/image/direct-io.js';
import { alignUp, MiB } from '../quantities.js';
import { runTask, type TaskInput, type TaskName, type TaskOutput } from './tasks/tasks.js';
import type { Reply } from './thread.js';

/** Below this, starting threads takes longer than they save. */
const SMALL_JOB = 128 * MiB;
/** This many outrun most disks, and with more a build could pass 256 MiB of memory. */
const MOST_BY_DEFAULT = 4;
const MAX_WORKERS = 64;
/** Beside two slots for each thread, so that the disk has work while the threads have. */
const SLOTS_AT_DISK = 2;

export const defaultWorkers = (): number => Math.min(availableParallelism(), MOST_BY_DEFAULT);

export interface OrderedFlow<Name extends TaskName, Item> {
  readonly slotSize: number;
  /** Called for one item after another. */
  prepare(item: Item, slot: Buffer): TaskInput<Name> | Promise<TaskInput<Name>>;
  /** Called in the same order, but the next call does not wait for this one's promise. */
  take(output: TaskOutput<Name>, item: Item, slot: Buffer): Promise<unknown> | undefined;
}

/** Runs tasks on worker threads, or on this one where that is quicker. */
export class Pool {
  private threads?: Promise<Piscina>;
  private window?: Buffer;
  private readonly size: number;

  /** One worker means this thread. More, when asked for, are started whatever the job's size. */
  constructor(
    private readonly asked: number | undefined,
    private readonly signal: AbortSignal | undefined,
  ) {
    if (asked !== undefined && !(Number.isInteger(asked) && asked >= 1 && asked <= MAX_WORKERS)) {
      throw inputError(`the number of workers is ${asked}, but must be from 1 to ${MAX_WORKERS}.`);
    }
    this.size = asked ?? defaultWorkers();
  }

  private async start(): Promise<Piscina> {
    const { Piscina } = await import('piscina');
    const threads = new Piscina({
      filename: new URL('./thread.js', import.meta.url).href,
      minThreads: this.size,
      maxThreads: this.size,
      recordTiming: false,
      // Tasks make little garbage, so a large nursery would only be resident memory.
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    // A thread that dies while idle is replaced. One that dies at work fails its task, which is where we report it.
    threads.on('error', () => {});
    return threads;
  }

  /** Whether a task can have a thread to itself, and leave one for the others. */
  get hasThreadToSpare(): boolean {
    return this.size > 1;
  }

  /** Runs one task on a worker thread. */
  async remote<Name extends TaskName>(name: Name, input: TaskInput<Name>): Promise<TaskOutput<Name>> {
    let reply: Reply;
    try {
      reply = await (await (this.threads ??= this.start())).run({ name, input });
    } catch (cause) {
      throw new FlashkilnError('io', `a worker thread stopped: ${(cause as Error).message}`, { cause });
    }
    if ('output' in reply) return reply.output as TaskOutput<Name>;
    throw new FlashkilnError(reply.kind, reply.message);
  }

  /** How many threads work of this size gets. */
  threadsFor(bytes: number): number {
    return bytes >= (this.asked === undefined ? SMALL_JOB : MiB) ? this.size : 1;
  }

  /** Starts the threads that work of this size will get, so that they load while this one prepares it. */
  async expect(bytes: number): Promise<void> {
    // A failure to start is reported by the first task.
    if (this.threadsFor(bytes) > 1) await (this.threads ??= this.start()).catch(() => {});
  }

  /** Lets the event loop turn, so that a signal is seen, and throws if the job was aborted. */
  async pause(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve));
    this.signal?.throwIfAborted();
  }

  private run<Name extends TaskName>(name: Name, input: TaskInput<Name>, bytes: number): Promise<TaskOutput<Name>> {
    return this.threadsFor(bytes) > 1 ? this.remote(name, input) : runTask(name, input);
  }

  /** Takes the items only as lanes come free. When it throws, no lane is still at work. */
  private async inLanes<Item>(
    lanes: number,
    items: Iterable<Item>,
    work: (item: Item) => Promise<void>,
  ): Promise<void> {
    const queue = items[Symbol.iterator]();
    const failures: unknown[] = [];
    const lane = async (): Promise<void> => {
      try {
        for (let next; failures.length === 0 && !(next = queue.next()).done;) {
          await work(next.value);
          await this.pause();
        }
      } catch (error) {
        failures.push(error);
      }
    };
    await Promise.all(Array.from({ length: lanes }, lane));
    this.signal?.throwIfAborted();
    if (failures.length > 0) throw failures[0];
  }

  /** Runs a task on each input. `bytes` is the size of the whole work. Results come in any order. */
  each<Name extends TaskName>(
    name: Name,
    inputs: Iterable<TaskInput<Name>>,
    bytes: number,
    onResult: (output: TaskOutput<Name>, input: TaskInput<Name>) => void,
  ): Promise<void> {
    // Two tasks a thread, so that the next is always waiting.
    const lanes = this.threadsFor(bytes) > 1 ? 2 * this.size : 1;
    return this.inLanes(lanes, inputs, async (input) => onResult(await this.run(name, input, bytes), input));
  }

  private windowOf(size: number, isShared: boolean): Buffer {
    if (this.window && this.window.length >= size && (this.window.buffer instanceof SharedArrayBuffer || !isShared))
      return this.window;
    return (this.window = isShared ? alignedMemory(size, { shared: true }) : Buffer.allocUnsafeSlow(size));
  }

  /**
   * Runs a task for each item, side by side, and hands their results on in the items' order. Each has a slot of memory
   * that all threads share, from `prepare` until the promise of `take` settles. So a slow taker holds the tasks back.
   */
  inOrder<Name extends TaskName, Item>(
    name: Name,
    items: Iterable<Item>,
    bytes: number,
    flow: OrderedFlow<Name, Item>,
  ): Promise<void> {
    const threads = this.threadsFor(bytes);
    const isLarge = threads > 1 || bytes >= SMALL_JOB;
    const lanes = isLarge ? 2 * threads + SLOTS_AT_DISK : 1;
    const size = alignUp(flow.slotSize, DIRECT_ALIGNMENT);
    const window = this.windowOf(lanes * size, isLarge);
    // The slot that came free last is used first, so that those which a slow source never needs take no memory.
    const free = Array.from({ length: lanes }, (_, lane) => window.subarray(lane * size, (lane + 1) * size));
    let [prepared, taken]: Promise<unknown>[] = [Promise.resolve(), Promise.resolve()];
    return this.inLanes(lanes, items, async (item) => {
      let slot!: Buffer;
      const input = prepared!.then(() => flow.prepare(item, (slot = free.pop()!)));
      const output = (prepared = input).then((ready) => this.run(name, ready, bytes));
      // A failure reaches every later item through these two chains. Each still waits for its own task.
      const turn = Promise.allSettled([taken, output]).then(async ([before]) => {
        if (before.status === 'rejected') throw before.reason;
        return { done: flow.take(await output, item, slot) };
      });
      await (
        await (taken = turn)
      ).done;
      free.push(slot);
    });
  }

  async close(): Promise<void> {
    await (await this.threads)?.destroy();
  }
}
