import { closeSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { type ByteSource, fileSource } from '../codecs/bytes.js';
import { isNkBin, otherBinFormat } from '../codecs/nk-bin.js';
import { hasRomSignature, readRomHeader } from '../codecs/rom-header.js';
import { at, inputError } from '../errors.js';
import { clipPieces } from '../media/edits.js';
import { formatBytes, hex, MiB } from '../quantities.js';
import { buffer } from '../workers/buffers.js';
import { SourceReader } from '../workers/source-reader.js';
import { headOf } from './job/inputs.js';
import { type Job, required, runJob } from './job/job.js';
import type { JobOptions, Warned } from './job/options.js';
import { binChunks, binPayload, checkRecords } from './sources/payload.js';
import { gunzip, isGzip } from './sources/unpack.js';

const ADDRESSES = 2 ** 32;

export interface ConvertOptions extends JobOptions {
  /** A `.bin` becomes an `.nb0`, and anything else a `.bin`. Its contents decide, not its name. */
  readonly input: string;
  readonly output: string;
  /** The address of the flat image's first byte. By default, the `.bin`'s own, or that in the `.nb0`'s ROM header. */
  readonly start?: number;
  /** The flat image's length, to which it is cut or padded with zeros. */
  readonly length?: number;
  /** The entry point of a new `.bin`. By default, its start. */
  readonly entry?: number;
}

export interface ConvertResult extends Warned {
  readonly path: string;
  readonly format: 'bin' | 'nb0';
  readonly start: number;
  readonly length: number;
  readonly entry: number;
}

type Input = { name: string; path: string; size: number };
type Converted = Omit<ConvertResult, 'warnings' | 'path'>;

async function flatten(job: Job, input: Input, options: ConvertOptions): Promise<Converted> {
  const payload = binPayload(input);
  const bin = payload.bin!;
  const start = options.start ?? bin.start;
  // Addresses wrap, so the window starts inside the image, or else before it.
  const inside = (start - bin.start) >>> 0;
  const skipped = inside <= bin.length ? inside : inside - ADDRESSES;
  const length = options.length ?? bin.length - skipped;
  if (length <= -skipped || (options.length === undefined && skipped < -256 * MiB)) {
    throw inputError(
      `${input.name} spans ${formatBytes(bin.length)} from ${hex(bin.start, 8)}, so a window from ${hex(start, 8)} misses it.`,
    );
  }
  const total = (pieces: typeof payload.pieces): number => pieces.reduce((sum, piece) => sum + piece.length, 0);
  const dropped = total(payload.pieces) - total(clipPieces(payload.pieces, skipped, skipped + length));
  if (dropped > 0)
    job.warn(`${input.name}: ${formatBytes(dropped)} of its records lie outside the window, and are left out.`);
  const sources = new SourceReader(true);
  job.atEnd(() => sources.close());
  function* chunks(): Generator<Buffer> {
    for (let from = skipped; from < skipped + length; from += MiB) {
      const end = Math.min(from + MiB, skipped + length);
      const chunk = buffer('data', end - from);
      sources.paint(
        { kind: 'data', start: from, end, origin: 0, pieces: clipPieces(payload.pieces, from, end), tally: 0 },
        chunk,
        from,
      );
      yield chunk;
    }
  }
  await job.pour(job.outputs.file(options.output), chunks(), job.phase('convert', length));
  await checkRecords(job, payload, sources.sums);
  return { format: 'nb0', start, length, entry: bin.entry };
}

async function toRecords(job: Job, name: string, flat: ByteSource, options: ConvertOptions): Promise<Converted> {
  if (options.start === undefined && !hasRomSignature(flat)) {
    throw inputError(
      `${name}: it is not a .bin image and has no ROM header, so its address is unknown. To make a .bin of it, give --start.`,
    );
  }
  const start = options.start ?? at(name, () => readRomHeader(flat).physFirst);
  const length = options.length ?? flat.size;
  const entry = options.entry ?? start;
  if (length >= ADDRESSES)
    throw inputError(`${name}: it has ${formatBytes(length)}, but a .bin image holds less than 4 GiB.`);
  if (length < flat.size)
    job.warn(`${name}: its last ${formatBytes(flat.size - length)} lie past --length, and are left out.`);
  await job.pour(
    job.outputs.file(options.output),
    binChunks(flat, { start, length, entry }),
    job.phase('convert', length),
  );
  return { format: 'bin', start, length, entry };
}

/** Converts between Platform Builder's `.bin` records and the flat `.nb0`. */
export async function convert(options: ConvertOptions): Promise<ConvertResult> {
  return runJob(options, dirname(required('the output', options.output)), async (job) => {
    const name = required('the input', options.input);
    for (const key of ['start', 'length', 'entry'] as const) {
      const value = options[key];
      if (value !== undefined && !(Number.isInteger(value) && value >= 0 && value < ADDRESSES))
        throw inputError(`the ${key} is ${value}, but must fit in 32 bits.`);
    }
    let input = { name, path: name, size: job.inputs.add(name).size };
    if (isGzip(headOf(input))) input = { name, ...(await gunzip(job, input, 2 * ADDRESSES)) };
    if (input.size === 0) throw inputError(`${name}: it is empty.`);
    const fd = openSync(input.path, 'r');
    job.atEnd(() => closeSync(fd));
    const source = fileSource(fd, input.size);
    const isBin = isNkBin(source) || otherBinFormat(source) !== undefined || /\.nb0$/i.test(options.output);
    return {
      path: options.output,
      ...(isBin ? await flatten(job, input, options) : await toRecords(job, name, source, options)),
    };
  });
}
