import { setMaxListeners } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { decodeText } from '../../codecs/text.js';
import { at, inputError, naming } from '../../errors.js';
import { MiB } from '../../quantities.js';
import { Pool } from '../../workers/pool.js';
import { Findings } from './findings/findings.js';
import type { FindingName } from './findings/table.js';
import { type Given, givenFiles, type Output } from './given.js';
import { Inputs, readWhole } from './inputs.js';
import type { JobOptions } from './options.js';
import { Outputs } from './outputs.js';
import { remove, temporaryPath } from './temporary.js';

export const MAX_TEXT_FILE = 16 * MiB;
const MILLISECONDS_BETWEEN_PAUSES = 20;

/** What one call of the library owns: its threads, inputs, outputs, scratch space and findings. */
export class Job {
  readonly inputs = new Inputs();
  readonly outputs = new Outputs(this.inputs);
  readonly findings = new Findings();
  private readonly stop = new AbortController();
  /** Aborts when the caller's signal does, or a stream or a callback of the caller's fails. All that waits listens to it. */
  readonly signal: AbortSignal = this.stop.signal;
  readonly pool: Pool;
  private readonly labels: ReadonlyMap<Given | Output, string>;
  private readonly cleanUps: (() => void)[] = [];
  private lastPause = performance.now();
  private scratchFolder?: string;
  private scratchCount = 0;

  /** Scratch files go in `home`: beside the output, because the system's folder is often too small for an image. */
  constructor(
    readonly options: JobOptions,
    private readonly home: string,
  ) {
    this.findings.allow(options.allow ?? []);
    this.pool = new Pool(options.workers, this.signal);
    this.labels = new Map(givenFiles(options).map(({ given, label }) => [given, label]));
    setMaxListeners(0, this.signal);
    const { signal } = options;
    const onAbort = (): void => this.fail(signal!.reason);
    if (signal?.aborted) onAbort();
    signal?.addEventListener('abort', onAbort);
    this.atEnd(() => signal?.removeEventListener('abort', onAbort));
  }

  /** Ends the job with this error, whatever it is doing. The first one holds. */
  fail(error: unknown): void {
    this.stop.abort(error);
  }

  /** For what may never settle, such as a write to a stalled reader. */
  until<T>(waiting: Promise<T>): Promise<T> {
    const { signal } = this;
    return new Promise((resolve, reject) => {
      const onAbort = (): void => reject(signal.reason);
      if (signal.aborted) onAbort();
      signal.addEventListener('abort', onAbort);
      void waiting.then(resolve, reject).then(() => signal.removeEventListener('abort', onAbort));
    });
  }

  get isPauseDue(): boolean {
    return performance.now() - this.lastPause >= MILLISECONDS_BETWEEN_PAUSES || this.signal.aborted;
  }

  /** For loops that may never wait: now and then it lets the event loop turn, so that a signal is seen. */
  async pace(): Promise<void> {
    if (!this.isPauseDue) return;
    await this.pool.pause();
    this.lastPause = performance.now();
  }

  /** The name of a file as the user gave it, or that of the option which holds a stream. */
  nameOf(given: Given | Output): string {
    return typeof given === 'string' ? given : this.labels.get(given)!;
  }

  /** Throws for a fault, unless the user has allowed it. */
  report(name: FindingName, place: string | undefined, message: string): void {
    this.findings.report(name, place, message);
  }

  atEnd(cleanUp: () => void): void {
    this.cleanUps.push(cleanUp);
  }

  /** For one of many inputs: the files that `work` opens, and its scratch files, go when it ends. */
  async releasing<T>(work: () => Promise<T>): Promise<T> {
    const [cleanUps, scratchCount] = [this.cleanUps.length, this.scratchCount];
    try {
      return await work();
    } finally {
      for (const cleanUp of this.cleanUps.splice(cleanUps).reverse()) cleanUp();
      for (let count = scratchCount; count < this.scratchCount; count++)
        remove(join(this.scratchFolder!, String(count)));
    }
  }

  /** What messages call a scratch file, whose own name means nothing to the user. */
  get scratchName(): string {
    return `a scratch file in ${this.home === '.' ? 'the current folder' : this.home}`;
  }

  /** A new path in a folder that is removed when the job ends. */
  scratchPath(): string {
    if (this.scratchFolder === undefined) {
      this.outputs.prepare(this.home);
      const folder = temporaryPath(this.home);
      naming(this.scratchName, () => mkdirSync(folder, { mode: 0o700 }));
      this.scratchFolder = folder;
    }
    return join(this.scratchFolder, String(this.scratchCount++));
  }

  readText(name: string): string {
    return readText(this.inputs.open(name), this.options.encoding);
  }

  /** Starts a phase, and gives the function to tell how many more bytes are done. */
  phase(phase: string, totalBytes: number | undefined): (bytes: number) => void {
    const started = performance.now();
    let doneBytes = 0;
    return (bytes) => {
      doneBytes += bytes;
      const bytesPerSecond = (doneBytes * 1000) / Math.max(performance.now() - started, 0.001);
      const secondsLeft =
        totalBytes === undefined || doneBytes === 0 ? undefined : Math.max(totalBytes - doneBytes, 0) / bytesPerSecond;
      try {
        if (!this.signal.aborted)
          this.options.onProgress?.({ phase, doneBytes, totalBytes, bytesPerSecond, secondsLeft });
      } catch (error) {
        this.fail(error);
      }
    };
  }

  /** Gives the outputs their names. */
  async commit(): Promise<void> {
    this.signal.throwIfAborted();
    await this.outputs.commit(() => {
      this.signal.throwIfAborted();
      this.inputs.checkUnchanged();
    });
  }

  async close(): Promise<void> {
    await this.pool.close();
    for (const cleanUp of this.cleanUps.reverse()) cleanUp();
    if (this.scratchFolder !== undefined) remove(this.scratchFolder);
    this.outputs.discard();
    this.outputs.removeEmptyFolders();
  }
}

export function required<T extends Given | Output>(what: string, value: T | undefined): T {
  if (value === undefined || value === '') throw inputError(`${what} is missing.`);
  return value;
}

export function readText(file: NamedFile, encoding: string | undefined): string {
  const bytes = readWhole(file, MAX_TEXT_FILE);
  return at(file.name, () => decodeText(bytes, encoding));
}
