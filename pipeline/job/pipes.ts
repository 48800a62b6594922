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
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { inputError, systemCode } from '../../errors.js';
import { MiB } from '../../quantities.js';
import { STANDARD } from './pipe-names.js';
import type { StreamTarget } from './output-stream.js';

const POLL_MILLISECONDS = 20;

/** A socket waits without holding a thread, so Ctrl-C is seen however long the other end takes. */
const isPollable = (stats: Stats): boolean => process.platform !== 'win32' && (stats.isFIFO() || stats.isSocket());

export function openPipeToRead(path: string): Readable {
  const flags = path !== STANDARD && isPollable(statSync(path)) ? constants.O_NONBLOCK : 0;
  const fd = path === STANDARD ? 0 : openSync(path, constants.O_RDONLY | flags);
  if (isatty(fd)) {
    if (fd !== 0) closeSync(fd);
    throw inputError(`${path === STANDARD ? 'standard input' : path}: it is a terminal. Give a file, or a pipe.`);
  }
  if (fd === 0) return process.stdin;
  return flags ? new Socket({ fd, readable: true, writable: false }) : createReadStream('', { fd, highWaterMark: MiB });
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
