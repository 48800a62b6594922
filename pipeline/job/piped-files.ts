/** A job's inputs and outputs that are not files. */
import { closeSync, mkdirSync, openSync } from 'node:fs';
import { basename, join } from 'node:path';
import { explained, FlashkilnError, inputError } from '../../errors.js';
import { MAX_CHIP_SIZE } from '../../media/hardware/chip.js';
import { LARGE_SPOOL, openDirect, writeDirect } from '../../media/image/direct-io.js';
import { formatSize } from '../../quantities.js';
import type { Job } from './job.js';
import { OutputStream } from './output-stream.js';
import { writeTo } from './outputs.js';
import { inputName, isPipe, isStandardOutput, STANDARD } from './pipe-names.js';
import { type Input, INPUT_KEYS, OUTPUT_KEYS, STREAMS, type Streams } from './streams.js';

type Options = Readonly<Record<string, unknown>> & { readonly [STREAMS]?: Streams };

const TEXT_KEYS = ['script', 'units', 'board', 'badBlocks', 'scenario'];
/** More than a text file may have, so that its reader gives the limit. */
const MOST_TEXT = 17 * 2 ** 20;

function namesUnder(options: Options, keys: readonly string[]): { name: string; key: string }[] {
  return keys.flatMap((key) =>
    [options[key]].flat().flatMap((value) => {
      if (typeof value !== 'string' || (key === 'badBlocks' && !value.startsWith('@'))) return [];
      return { key, name: key === 'badBlocks' ? value.slice(1) : value };
    }),
  );
}

export function pipedInputs(options: Options): { name: string; key: string }[] {
  const names = namesUnder(options, [...new Set([...INPUT_KEYS, ...TEXT_KEYS])]);
  return names
    .filter(({ name }) => options[STREAMS]?.inputs.has(name) ?? false)
    .concat(names.filter(({ name }) => isPipe(name)));
}

export const isPipedOutput = (options: object, name: string): boolean =>
  (options as Options)[STREAMS]?.outputs.has(name) === true || isPipe(name) || isStandardOutput(name);

/** Copies a pipe or a stream into a scratch file, under which the job then knows `name`. Plans need sizes and contents first. */
export async function spoolInput(job: Job, name: string, limit = 1.25 * MAX_CHIP_SIZE, given?: Input): Promise<void> {
  const shown = inputName(name);
  if (job.inputs.isPiped(name)) throw inputError(`${shown} is named twice, but can be read only once.`);
  const { receivePipe, receiveStream } = await import('./pipes.js');
  const folder = job.scratchPath();
  mkdirSync(folder);
  // A FIFO's name may say what it holds.
  const path = join(folder, given || name === STANDARD ? 'input' : basename(name));
  const file = { fd: openSync(path, 'wx'), path: shown };
  const directFd = openDirect(path, file.fd, 'write');
  const { signal } = job.options;
  const advance = job.phase('receive', undefined);
  let size = 0;
  async function take(chunk: unknown): Promise<void> {
    const bytes = typeof chunk === 'string' && limit === MOST_TEXT ? Buffer.from(chunk) : chunk;
    if (!(bytes instanceof Uint8Array)) throw inputError(`${shown}: it must give bytes, and not text or objects.`);
    if ((size += bytes.length) > limit)
      throw inputError(`${shown}: it goes on past ${formatSize(limit)}, which is more than can be meant here.`);
    const position = size - bytes.length;
    if (position < LARGE_SPOOL || !(await writeDirect(directFd, bytes, position))) writeTo(file, bytes, position);
    advance(bytes.length);
  }
  try {
    if (given instanceof Uint8Array) await take(given);
    else await (given ? receiveStream(given, take, signal) : receivePipe(name, take, signal));
  } catch (thrown) {
    signal?.throwIfAborted();
    const error = explained(thrown, shown);
    throw error instanceof FlashkilnError
      ? error
      : new FlashkilnError('io', `${shown}: ${(thrown as Error).message}`, { cause: thrown });
  } finally {
    closeSync(file.fd);
    if (directFd !== undefined) closeSync(directFd);
  }
  job.inputs.addPiped(name, path);
}

/** Opens all outputs that are streams, and reads all such inputs. */
export async function openPipedFiles(job: Job, options: Options): Promise<void> {
  const { signal } = job.options;
  const outputs = namesUnder(options, [...OUTPUT_KEYS, 'vcd']).filter(({ name }) => isPipedOutput(options, name));
  if (outputs.filter(({ name }) => isStandardOutput(name)).length > 1)
    throw inputError('standard output is named twice, but can take only one file.');
  for (const { name } of outputs) {
    const writable = options[STREAMS]?.outputs.get(name);
    const isStandard = !writable && isStandardOutput(name);
    const target = writable
      ? { writable, keepsChunks: true, staysOpen: writable === process.stdout }
      : await (await import('./pipes.js')).openPipeToWrite(name, isStandard, signal);
    job.outputs.streams.set(name, new OutputStream(isStandard ? 'standard output' : name, target, signal));
  }
  const { size } = options;
  for (const { name, key } of pipedInputs(options)) {
    const limit = TEXT_KEYS.includes(key)
      ? MOST_TEXT
      : typeof size === 'number' && key !== 'source'
        ? 4 * size + 2 ** 28
        : undefined;
    await spoolInput(job, name, limit, options[STREAMS]?.inputs.get(name));
  }
}
