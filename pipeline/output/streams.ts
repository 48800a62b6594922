/** Destinations that are not files: standard output, FIFOs, character devices, and the caller's streams. */
import { constants, createWriteStream, fstatSync, openSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { FlashkilnError, inputError, streamError, systemCode } from '../../errors.js';
import type { Output } from '../job/given.js';
import type { Job } from '../job/job.js';
import type { OutputStream } from '../job/outputs.js';
import { isPollable, isStandardOutput } from '../job/pipe-names.js';
import { type Destination, sinkStage } from './destination.js';

const POLL_MILLISECONDS = 20;

async function openWhenRead(job: Job, path: string): Promise<number> {
  for (;;) {
    try {
      return openSync(path, constants.O_WRONLY | (isPollable(statSync(path)) ? constants.O_NONBLOCK : 0));
    } catch (error) {
      // A FIFO has no reader yet.
      if (systemCode(error) !== 'ENXIO' || !statSync(path).isFIFO()) throw error;
    }
    await job.until(sleep(POLL_MILLISECONDS));
  }
}

/** `path` may be standard output under another name, which a socket does not let us open anew. */
async function openPipe(job: Job, path: string): Promise<OutputStream> {
  const [{ Socket }, { isatty }] = await Promise.all([import('node:net'), import('node:tty')]);
  const isStandard = isStandardOutput(path);
  const fd = isStandard ? 1 : await openWhenRead(job, path);
  const writable = isPollable(fstatSync(fd))
    ? new Socket({ fd, readable: false, writable: true })
    : createWriteStream('', { fd, autoClose: !isStandard });
  return { name: isStandard ? 'standard output' : path, writable, isTerminal: isatty(fd), staysOpen: isStandard };
}

/** From here on, its failure is the job's. */
export async function openStream(job: Job, target: Output): Promise<void> {
  const output =
    typeof target === 'string'
      ? await openPipe(job, target)
      : { name: job.nameOf(target), writable: target, keepsChunks: true, staysOpen: target === process.stdout };
  const { name, writable } = output;
  const onError = (error: Error): void => job.fail(streamError(error, name));
  const onClose = (): void =>
    writable.writableFinished
      ? undefined
      : job.fail(new FlashkilnError('io', `${name}: it was closed before the end.`));
  writable.on('error', onError).on('close', onClose);
  if (writable.destroyed) onClose();
  if (writable === process.stdout) job.atEnd(() => writable.off('error', onError).off('close', onClose));
  job.outputs.streams.set(target, output);
}

/** A stream that has failed, or whose reader has stalled, may never call back. */
function call(job: Job, { name }: OutputStream, start: (done: (error?: Error | null) => void) => void): Promise<void> {
  return job.until(
    new Promise((resolve) => start((error) => (error ? job.fail(streamError(error, name)) : resolve()))),
  );
}

/** Only a job that has succeeded ends its streams, so that no reader takes a part for the whole. */
export function endStream(job: Job, output: OutputStream): Promise<void> {
  const { writable, staysOpen } = output;
  return call(job, output, (done) => (staysOpen ? writable.write(new Uint8Array(), done) : writable.end(done)));
}

const isText = (bytes: Uint8Array): boolean =>
  bytes.every((byte) => (byte >= 0x20 && byte !== 0xff) || byte === 9 || byte === 10 || byte === 13);

export function streamDestination(job: Job, output: OutputStream): Destination {
  const { name, writable, keepsChunks, isTerminal } = output;
  function put(bytes: Uint8Array): Promise<void> {
    if (isTerminal && !isText(bytes))
      throw inputError(`${name}: it is a terminal, and this is binary data. Send it to a file or a pipe.`);
    output.hasStarted = true;
    return call(job, output, (done) => writable.write(keepsChunks ? Buffer.from(bytes) : bytes, done));
  }
  return { name, canSeek: false, open: () => sinkStage(name, { put }) };
}
