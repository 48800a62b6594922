import { closeSync, fstatSync, mkdirSync, openSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { chunksOf, fileSource, sliceSource } from '../../codecs/bytes.js';
import { checkCodePage } from '../../codecs/code-pages.js';
import { decodeText } from '../../codecs/text.js';
import { at, explained, FlashkilnError, inputError } from '../../errors.js';
import type { OpenFile } from '../../media/image/image.js';
import { MiB } from '../../quantities.js';
import { Pool } from '../../workers/pool.js';
import { checkOptions } from './check-options.js';
import { gzipped } from '../output/gzip-output.js';
import { Inputs, withFile } from './inputs.js';
import type { JobOptions, Warned } from './options.js';
import { folderWarning, packingOf, unpackedWarning } from '../output/output-names.js';
import { OutputStream } from './output-stream.js';
import { type Output, type OutputFile, Outputs, writeTo } from './outputs.js';
import { isPipedOutput, openPipedFiles } from './piped-files.js';
import { remove, temporaryPath } from './temporary.js';

const MAX_TEXT_FILE = 16 * MiB;
const BETWEEN_PAUSES = 16 * MiB;
const MAX_WARNINGS = 200;

/** What one call of the library owns: its threads, inputs, outputs, scratch space and warnings. */
export class Job {
  readonly inputs = new Inputs();
  readonly outputs = new Outputs(this.inputs);
  readonly warnings = new Set<string>();
  /** The pipes that a script has named as sources. Several of its actions may name the same. */
  readonly pipedSources = new Set<string>();
  readonly pool: Pool;
  private readonly cleanUps: (() => void)[] = [];
  /** What finishes the outputs, the innermost first. */
  private readonly lastSteps: (() => Promise<void>)[] = [];
  private scratchFolder?: string;
  private scratchCount = 0;

  /** Scratch files go in `home`: beside the output, because the system's folder is often too small for an image. */
  constructor(
    readonly options: JobOptions,
    private readonly home: string,
  ) {
    this.pool = new Pool(options.workers, options.signal);
  }

  warn(message: string): void {
    if (this.warnings.size < MAX_WARNINGS) this.warnings.add(message);
    else this.warnings.add('there are more warnings, which are not shown.');
  }

  atEnd(cleanUp: () => void): void {
    this.cleanUps.push(cleanUp);
  }

  /** A new path in a folder that is removed when the job ends. */
  scratchPath(): string {
    if (this.scratchFolder === undefined) {
      this.outputs.prepare(this.home);
      mkdirSync((this.scratchFolder = temporaryPath(this.home)), { mode: 0o700 });
    }
    return join(this.scratchFolder, String(this.scratchCount++));
  }

  /** A scratch file that stands in for the output at `path`. */
  scratchFile(path: string): OutputFile {
    const temporary = this.scratchPath();
    const fd = openSync(temporary, 'wx+');
    this.atEnd(() => closeSync(fd));
    return { fd, path, temporary };
  }

  /** An output that the user has named. If that name ends in `.gz` or `.zip`, what is written gets packed so. */
  output(path: string): Output {
    const warning = unpackedWarning(path);
    if (warning) this.warn(warning);
    const output = this.outputs.streams.get(path) ?? this.outputs.file(path);
    const packing = warning ? undefined : packingOf(path);
    if (packing === 'gz') {
      const { stream, end } = gzipped(this, output);
      this.lastSteps.unshift(end);
      return stream;
    }
    if (packing === undefined) return output;
    const [file, plain] = [this.seekable(output), this.scratchFile(path)];
    this.lastSteps.unshift(async () => (await import('../output/zip-output.js')).zipOutput(this, plain, file));
    return plain;
  }

  /** For a writer that goes back: a stream gets a scratch file, which is sent when the job has succeeded. */
  seekable(output: Output): OutputFile {
    if (!(output instanceof OutputStream)) return output;
    const file = this.scratchFile(output.path);
    this.lastSteps.unshift(() => this.pour(output, chunksOf(fileSource(file.fd, fstatSync(file.fd).size))));
    return file;
  }

  /** A folder that the user has named. */
  outputFolder(path: string): string {
    const warning = folderWarning(path);
    if (warning) this.warn(warning);
    return this.outputs.folder(path);
  }

  readText(path: string): string {
    const bytes = this.inputs.read(path, MAX_TEXT_FILE);
    return at(path, () => decodeText(bytes, this.options.encoding));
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
      this.options.onProgress?.({ phase, doneBytes, totalBytes, bytesPerSecond, secondsLeft });
    };
  }

  /** Appends chunks to a file, with progress and a chance to abort after every few. */
  async pour(
    file: OpenFile | OutputStream,
    chunks: Iterable<Uint8Array>,
    advance?: (bytes: number) => void,
  ): Promise<void> {
    let sincePause = 0;
    for (const chunk of chunks) {
      // The thread's shared buffers do not survive an `await`, so a stream gets a copy.
      if (file instanceof OutputStream) await file.send(Buffer.from(chunk));
      else writeTo(file, chunk);
      advance?.(chunk.length);
      if ((sincePause += chunk.length) < BETWEEN_PAUSES) continue;
      sincePause = 0;
      await this.pool.pause();
    }
  }

  /** Shows a whole file to `see`, chunk by chunk, with a chance to abort after every few. */
  async scan(file: { path: string; size: number }, see: (chunk: Buffer) => void): Promise<void> {
    for (let position = 0; position < file.size; position += BETWEEN_PAUSES) {
      if (position > 0) await this.pool.pause();
      withFile(file, (source) => {
        for (const chunk of chunksOf(sliceSource(source, position, Math.min(BETWEEN_PAUSES, file.size - position))))
          see(chunk);
      });
    }
  }

  /** Gives the outputs their names. */
  async commit(): Promise<void> {
    for (const step of this.lastSteps.splice(0)) await step();
    this.options.signal?.throwIfAborted();
    await this.outputs.commit(() => {
      this.options.signal?.throwIfAborted();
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

export function required(what: string, value: string | undefined): string {
  if (typeof value !== 'string' || value === '') throw inputError(`${what} is missing.`);
  return value;
}

/** Where the scratch files of an optional output go. What is no path is refused later, with the other options. */
export const folderOf = (path: string | undefined): string | undefined =>
  typeof path === 'string' ? dirname(path) : undefined;

/** Runs `work`, commits its outputs if it succeeds, and tidies up in any case. */
export async function runJob<T>(
  options: JobOptions,
  home: string | undefined,
  work: (job: Job) => Promise<T>,
): Promise<T & Warned> {
  checkOptions(options);
  if (options.encoding !== undefined) checkCodePage(options.encoding);
  options.signal?.throwIfAborted();
  const { output, report, save } = options as Partial<Record<string, string>>;
  const isBesidePipe = [output ?? report ?? save].some((name) => name !== undefined && isPipedOutput(options, name));
  const job = new Job(options, home === undefined || isBesidePipe ? tmpdir() : home);
  const streams = job.outputs.streams;
  try {
    await openPipedFiles(job, { ...options });
    const result = await work(job);
    await job.commit();
    for (const stream of streams.values()) await stream.end();
    return { ...result, warnings: [...job.warnings] };
  } catch (thrown) {
    let error = job.inputs.causeOf(explained(thrown));
    const begun = [...streams.values()].find(({ hasStarted }) => hasStarted);
    if (begun && error instanceof FlashkilnError)
      error = new FlashkilnError(
        error.kind,
        `${error.message} What ${begun.path} has got is incomplete, and must not be used.`,
        { cause: error.cause },
      );
    for (const stream of streams.values()) stream.abandon(error);
    throw error;
  } finally {
    await job.close();
  }
}
