import { availableParallelism } from 'node:os';
import type { Piscina } from 'piscina';
import { FlashkilnError, inputError } from '../errors.js';
import { MiB } from '../quantities.js';
import type { TaskInput, TaskName, TaskOutput } from './tasks/tasks.js';
import type { Reply } from './thread.js';

/** Below this, starting threads takes longer than they save. */
export const SMALL_JOB = 128 * MiB;
/** This many outrun most disks, and with more a build could pass 256 MiB of memory. */
const MOST_BY_DEFAULT = 4;
const MAX_WORKERS = 64;

export const defaultWorkers = (): number => Math.min(availableParallelism(), MOST_BY_DEFAULT);

/** Runs tasks on worker threads, or on this one where that is quicker. */
export class Pool {
  private threads?: Promise<Piscina>;
  /** The memory of the slots, while no flow has it. */
  idleMemory?: Buffer;
  private readonly size: number;

  /** One worker means this thread. More, when asked for, are started whatever the job's size. */
  constructor(
    private readonly asked: number | undefined,
    private readonly signal: AbortSignal,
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
    this.signal.throwIfAborted();
  }

  async close(): Promise<void> {
    await (await this.threads)?.destroy();
  }
}
