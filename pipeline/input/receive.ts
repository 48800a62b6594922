/** Pipes and streams are read into scratch files: detection samples all of a dump, and a layout needs its sources' sizes. */
import { closeSync, constants, createReadStream, fstatSync, openSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { isatty } from 'node:tty';
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { inputError, naming, streamError } from '../../errors.js';
import { MAX_CHIP_SIZE } from '../../media/hardware/chip.js';
import { alignedMemory } from '../../media/image/direct-io.js';
import { formatSize, MiB } from '../../quantities.js';
import type { Given } from '../job/given.js';
import type { Job } from '../job/job.js';
import { inputName, isPollable, STANDARD } from '../job/pipe-names.js';
import { type Bytes, type Parcel, parcelOf } from '../output/destination.js';
import { spool } from '../output/files.js';

const PART = { size: MiB, count: 4 };

/** Node's streams make new memory for each read, which would be most of the time that a large input takes. */
function readInPlace(fd: number): Readable {
  const memory = alignedMemory(PART.count * PART.size, { shared: false });
  const free = Array.from({ length: PART.count }, (_, index) =>
    memory.subarray(index * PART.size, (index + 1) * PART.size),
  );
  let [part, filled] = [free.pop()!, 0];

  function handOver(): void {
    const own = part;
    const release = (): void => void (free.push(own), socket.resume());
    parcels.push({ extents: [{ bytes: own.subarray(0, filled) }], release } satisfies Parcel);
    [part, filled] = [free.pop()!, 0];
  }

  /** False stops the reading, while there is no part to go on with after this one. */
  function callback(count: number): boolean {
    if ((filled += count) === PART.size) handOver();
    return free.length > 0;
  }

  const options = { fd, readable: true, writable: false, onread: { buffer: () => part.subarray(filled), callback } };
  const socket = new Socket(options);
  const parcels = new Readable({ objectMode: true, read() {} }).on('close', () => socket.destroy());
  socket.on('error', (error) => parcels.destroy(error)).on('end', () => (handOver(), parcels.push(null)));
  socket.resume();
  return parcels;
}

function openPipe(path: string): { stream: Readable; isLending: boolean } {
  const flags = path !== STANDARD && isPollable(statSync(path)) ? constants.O_NONBLOCK : 0;
  const fd = path === STANDARD ? 0 : openSync(path, constants.O_RDONLY | flags);
  if (isatty(fd)) {
    if (fd !== 0) closeSync(fd);
    throw inputError(`${inputName(path)}: it is a terminal. Give a file, or a pipe.`);
  }
  if (isPollable(fstatSync(fd))) return { stream: readInPlace(fd), isLending: true };
  return { stream: fd === 0 ? process.stdin : createReadStream('', { fd, highWaterMark: MiB }), isLending: false };
}

export interface Receiving {
  readonly name?: string;
  readonly limit?: number;
  /** It may give strings too. */
  readonly isText?: boolean;
}

/** From then on, the job's inputs know `given` as that file. */
export async function receive(job: Job, given: Given, how: Receiving = {}): Promise<NamedFile> {
  const { name = inputName(job.nameOf(given)), limit = 1.25 * MAX_CHIP_SIZE, isText } = how;
  const { stream, isLending } =
    typeof given === 'string'
      ? naming(name, () => openPipe(given))
      : { stream: given instanceof Uint8Array ? Readable.from([given]) : given, isLending: false };
  const advance = job.phase('receive', undefined);
  let size = 0;

  function checked(chunk: unknown): Bytes {
    const bytes = isText && typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
    if (!isLending && !(bytes instanceof Uint8Array))
      throw inputError(`${name}: it must give bytes, and not text or objects.`);
    const { length } = parcelOf(bytes as Bytes).extents[0]!.bytes;
    if ((size += length) > limit)
      throw inputError(`${name}: it goes on past ${formatSize(limit)}, which is more than can be meant here.`);
    advance(length);
    // A stream may fill the same memory again as soon as it is asked for more.
    return isLending || given instanceof Uint8Array ? (bytes as Bytes) : Buffer.from(bytes as Uint8Array);
  }

  async function* chunks(): AsyncGenerator<Bytes> {
    try {
      for await (const chunk of stream) yield checked(chunk);
    } catch (error) {
      throw streamError(error, name);
    }
  }

  try {
    const file = await spool(job, name, chunks());
    job.inputs.received.set(given, file);
    return file;
  } catch (error) {
    stream.destroy?.();
    throw error;
  }
}
