/** A job between the two sides of a stream. */
import { Duplex, Readable } from 'node:stream';
import { inputError } from '../../../errors.js';
import { checkOptions } from '../../job/check-options.js';
import type { Job } from '../../job/job.js';
import type { JobOptions, Warned } from '../../job/options.js';
import { runJob } from '../run-job.js';

export interface JobStream<Result = Warned> extends Duplex {
  /** Undefined until all has gone well. It is there before `end` is emitted. */
  readonly result: Result | undefined;
}

export interface Ends {
  /** What is written. A chunk is valid until the next is taken. */
  readonly input: Readable;
  /** Passes a chunk on at once. The promise waits until the reader wants more. */
  readonly send: (chunk: unknown) => Promise<void>;
}

type Done = (error?: Error | null) => void;

interface Transformation<Result> {
  readonly givesObjects?: boolean;
  work(job: Job, ends: Ends): Promise<Result>;
}

function checkedOptions(options: JobOptions): JobOptions {
  checkOptions(options);
  // The files of other functions' options are not this job's to open.
  const { workers, onProgress, encoding, allow } = options;
  return { workers, onProgress, encoding, allow };
}

class RunningJob<Result extends object> extends Duplex implements JobStream<Result & Warned> {
  result: (Result & Warned) | undefined;
  readonly #stop = new AbortController();
  readonly #options: JobOptions;
  readonly #signal: AbortSignal | undefined;
  readonly #transformation: Transformation<Result>;
  readonly #input = new Readable({ objectMode: true, highWaterMark: 0, read: () => this.#releaseWriter() });
  readonly #senders: (() => void)[] = [];
  readonly #onAbort = (): void => void this.destroy(this.#signal!.reason as Error);
  #writer?: Done;
  #running?: Promise<void>;

  constructor(options: JobOptions, transformation: Transformation<Result>) {
    const { givesObjects } = transformation;
    // In object mode, what is not bytes reaches `_write`, and is refused there as any other bad input.
    super({
      writableObjectMode: true,
      writableHighWaterMark: 1,
      ...(givesObjects && { readableObjectMode: true, readableHighWaterMark: 1 }),
    });
    this.#options = { ...checkedOptions(options), signal: this.#stop.signal };
    this.#transformation = transformation;
    // Its reader sees the error, if it still has one.
    this.#input.on('error', () => {});
    this.#signal = options.signal;
    if (this.#signal?.aborted) this.#onAbort();
    else this.#signal?.addEventListener('abort', this.#onAbort);
  }

  #releaseWriter(): void {
    const done = this.#writer;
    this.#writer = undefined;
    done?.();
  }

  async #send(chunk: unknown): Promise<void> {
    this.#stop.signal.throwIfAborted();
    // A `data` listener may destroy the stream within `push`.
    if (!this.push(chunk) && !this.destroyed) await new Promise<void>((resolve) => this.#senders.push(resolve));
    this.#stop.signal.throwIfAborted();
  }

  /** The job starts with the first use, so a stream that is never used holds nothing. */
  #start(): Promise<void> {
    const ends: Ends = { input: this.#input, send: (chunk) => this.#send(chunk) };
    return (this.#running ??= runJob(this.#options, undefined, (job) => this.#transformation.work(job, ends)).then(
      (result) => {
        if (this.destroyed) return;
        this.result = result;
        this.push(null);
      },
      (error: Error) => void this.destroy(error),
    ));
  }

  override _write(chunk: unknown, _encoding: string, done: Done): void {
    if (!(chunk instanceof Uint8Array)) return done(inputError('the input must give bytes, and not text or objects.'));
    this.#writer = done;
    this.#input.push(chunk);
    void this.#start();
  }

  override _final(done: Done): void {
    this.#input.push(null);
    void this.#start().then(() => this.destroyed || done());
  }

  override _read(): void {
    for (const resume of this.#senders.splice(0)) resume();
  }

  /** `error` and `close` wait until the job has given up its threads and files. */
  override _destroy(error: Error | null, done: Done): void {
    this.#signal?.removeEventListener('abort', this.#onAbort);
    this.#stop.abort(error ?? undefined);
    this.#input.destroy();
    this._read();
    void Promise.resolve(this.#running).then(() => {
      this.#writer?.(error ?? (this.#stop.signal.reason as Error));
      this.#writer = undefined;
      done(error);
    });
  }
}

/** Throws if an option is unknown or of the wrong type. Every other failure is the stream's error. */
export function jobStream<Result extends object>(
  options: JobOptions,
  transformation: Transformation<Result>,
): JobStream<Result & Warned> {
  return new RunningJob(options, transformation);
}
