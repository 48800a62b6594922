/** Standard input and output, FIFOs and character devices, as streams. */
import {
  closeSync,
  constants,
  createReadStream,
  createWriteStream,
  fstatSync,
  openSync,
  type Stats,
  statSync,
} from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { inputError, systemCode } from '../../errors.js';
import { alignedMemory } from '../../media/image/direct-io.js';
import { MiB } from '../../quantities.js';
import { inputName, STANDARD } from './pipe-names.js';
import type { StreamTarget } from './output-stream.js';

const POLL_MILLISECONDS = 20;

/** A socket waits without holding a thread, so Ctrl-C is seen however long the other end takes. */
const isPollable = (stats: Stats): boolean => process.platform !== 'win32' && (stats.isFIFO() || stats.isSocket());

/** It has the chunk until its promise settles, and may be given the next ones meanwhile. */
export type Take = (chunk: unknown) => Promise<void>;

const PART = { size: MiB, count: 4 };

/** Node's streams make new memory for each read, which would be most of the time that a large input takes. */
async function receiveInPlace(fd: number, take: Take, signal: AbortSignal | undefined): Promise<void> {
  const memory = alignedMemory(PART.count * PART.size, { shared: false });
  const free = Array.from({ length: PART.count }, (_, index) =>
    memory.subarray(index * PART.size, (index + 1) * PART.size),
  );
  const taken = new Set<Promise<unknown>>();
  let [part, filled] = [free.pop()!, 0];
  let failure: Error | undefined;

  function handOver(): void {
    const own = part;
    const taking: Promise<unknown> = take(own.subarray(0, filled))
      .then(
        () => (free.push(own), socket.resume()),
        (error: Error) => socket.destroy((failure ??= error)),
      )
      .then(() => taken.delete(taking));
    taken.add(taking);
    [part, filled] = [free.pop()!, 0];
  }

  /** False stops the reading, while there is no part to go on with after this one. */
  function callback(count: number): boolean {
    if ((filled += count) === PART.size) handOver();
    return free.length > 0;
  }

  const onread = { buffer: () => part.subarray(filled), callback };
  const options = { fd, readable: true, writable: false, signal, onread };
  const socket = new Socket(options);
  try {
    await finished(socket.resume(), { writable: false });
    handOver();
  } finally {
    await Promise.all(taken);
  }
  if (failure) throw failure;
}

/** Gives `take` all that a stream has, and destroys the stream if that throws or the signal comes. */
export async function receiveStream(input: Readable, take: Take, signal: AbortSignal | undefined): Promise<void> {
  const stop = (): unknown => input.destroy();
  signal?.addEventListener('abort', stop);
  try {
    for await (const chunk of input) await take(chunk);
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}

export function receivePipe(path: string, take: Take, signal: AbortSignal | undefined): Promise<void> {
  const flags = path !== STANDARD && isPollable(statSync(path)) ? constants.O_NONBLOCK : 0;
  const fd = path === STANDARD ? 0 : openSync(path, constants.O_RDONLY | flags);
  if (isatty(fd)) {
    if (fd !== 0) closeSync(fd);
    throw inputError(`${inputName(path)}: it is a terminal. Give a file, or a pipe.`);
  }
  if (isPollable(fstatSync(fd))) return receiveInPlace(fd, take, signal);
  return receiveStream(fd === 0 ? process.stdin : createReadStream('', { fd, highWaterMark: MiB }), take, signal);
}

async function openWhenRead(path: string, signal: AbortSignal | undefined): Promise<number> {
  for (;;) {
    try {
      return openSync(path, constants.O_WRONLY | (isPollable(statSync(path)) ? constants.O_NONBLOCK : 0));
    } catch (error) {
      // A FIFO has no reader yet.
      if (systemCode(error) !== 'ENXIO' || !statSync(path).isFIFO()) throw error;
    }
    await sleep(POLL_MILLISECONDS);
    signal?.throwIfAborted();
  }
}

/** `path` may be standard output under another name, which a socket does not let us open anew. */
export async function openPipeToWrite(
  path: string,
  isStandard: boolean,
  signal: AbortSignal | undefined,
): Promise<StreamTarget> {
  const fd = isStandard ? 1 : await openWhenRead(path, signal);
  const target = { isTerminal: isatty(fd), staysOpen: isStandard };
  if (isPollable(fstatSync(fd))) return { ...target, writable: new Socket({ fd, readable: false, writable: true }) };
  return { ...target, writable: createWriteStream('', { fd, autoClose: !isStandard }) };
}
