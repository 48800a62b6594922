/** How every command starts and ends. */
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { checkCodePage } from '../../codecs/code-pages.js';
import { explained, FlashkilnError, inputError } from '../../errors.js';
import { MiB } from '../../quantities.js';
import { checkOptions } from '../job/check-options.js';
import { sentenceOf } from '../job/findings/findings.js';
import { type Given, type GivenFile, givenFiles, type Output } from '../job/given.js';
import { Job, MAX_TEXT_FILE } from '../job/job.js';
import type { ChipOptions, JobOptions, Warned } from '../job/options.js';
import { inputName, isPipe, isStandardOutput, isStreamOutput } from '../job/pipe-names.js';
import { endStream, openStream } from '../output/streams.js';

/** More than a text file may have, so that its reader gives the limit. */
const MOST_TEXT = MAX_TEXT_FILE + MiB;

const isStream = (given: Given | Output): given is Readable | Writable =>
  typeof given !== 'string' && 'destroy' in given && 'on' in given;

/** Until they are read, the caller's streams must neither run on nor end the process with an error. */
function holdStreams(files: readonly GivenFile[]): void {
  for (const { given, names } of files) {
    if (!isStream(given) || given === process.stdout) continue;
    given.on('error', () => {});
    if (names !== 'output') (given as Readable).pause();
  }
}

async function openOutputs(job: Job, files: readonly GivenFile[]): Promise<void> {
  const targets = files.flatMap(({ given, names }) => (names === 'output' ? [given as Output] : []));
  if (targets.filter((target) => typeof target === 'string' && isStandardOutput(target)).length > 1)
    throw inputError('standard output is named twice, but can take only one file.');
  for (const target of targets.filter(isStreamOutput)) await openStream(job, target);
}

/** Side by side, as one writer may feed them all. */
async function receiveInputs(job: Job, files: readonly GivenFile[], { size }: ChipOptions): Promise<void> {
  const piped = files.filter(({ given, names }) => names !== 'output' && (typeof given !== 'string' || isPipe(given)));
  const twice = piped.find(
    ({ given }, index) => !(given instanceof Uint8Array) && piped.findIndex((other) => other.given === given) < index,
  );
  if (twice) throw inputError(`${inputName(job.nameOf(twice.given))} is named twice, but can be read only once.`);
  if (piped.length === 0) return;
  const { receive } = await import('../input/receive.js');
  const receiving = piped.map(({ given, names, label }) => {
    const isText = names !== 'input';
    const limit = isText ? MOST_TEXT : size !== undefined && label !== '<source>' ? 4 * size + 2 ** 28 : undefined;
    return receive(job, given as Given, { limit, isText }).catch((error: unknown) => job.fail(error));
  });
  await Promise.all(receiving);
  job.signal.throwIfAborted();
}

/** What the caller is told. A stream cannot take back what it has got, so it is told too, as far as it can be. */
function failure(job: Job | undefined, files: readonly GivenFile[], thrown: unknown): unknown {
  let error = job?.signal.aborted ? job.signal.reason : explained(thrown);
  const outputs = [...(job?.outputs.streams.values() ?? [])];
  const begun = outputs.find(({ hasStarted }) => hasStarted);
  if (begun && error instanceof FlashkilnError) {
    const message = `${error.message} What ${begun.name} has got is incomplete, and must not be used.`;
    error = new FlashkilnError(error.kind, message, { cause: error.cause, finding: error.finding });
  }
  for (const { given, names } of [...files, ...outputs.map(({ writable }) => ({ given: writable, names: 'output' }))]) {
    if (!isStream(given) || given === process.stdout) continue;
    given.destroy(names !== 'output' ? undefined : error instanceof Error ? error : new Error('aborted'));
  }
  return error;
}

/** Where the scratch files of an output go. */
export const folderOf = (target: Output | undefined): string | undefined =>
  typeof target === 'string' && !isStreamOutput(target) ? dirname(target) : undefined;

/** Runs `work`, commits its outputs if it succeeds, and tidies up in any case. Scratch files go in `home`. */
export async function runJob<T extends object>(
  options: JobOptions,
  home: string | undefined,
  work: (job: Job) => Promise<T>,
): Promise<T & Warned> {
  const files = givenFiles(options);
  holdStreams(files);
  let job: Job | undefined;
  try {
    checkOptions(options);
    if (options.encoding !== undefined) checkCodePage(options.encoding);
    job = new Job(options, typeof home !== 'string' || isStreamOutput(home) ? tmpdir() : home);
    job.signal.throwIfAborted();
    await openOutputs(job, files);
    await receiveInputs(job, files, options as ChipOptions);
    const result = await work(job);
    await job.commit();
    for (const stream of job.outputs.streams.values()) await endStream(job, stream);
    const findings = job.findings.all;
    const ok = (result as Partial<Warned>).ok !== false && findings.every(({ level }) => level === 'note');
    return { findings, ...result, ok, warnings: findings.map(sentenceOf) };
  } catch (error) {
    throw failure(job, files, error);
  } finally {
    await job?.close();
  }
}
