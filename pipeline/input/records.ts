/** Intel HEX and S-record files: decoding them to scratch files, and writing them. */
import { closeSync, openSync } from 'node:fs';
import { chunksOf, fileSource, sliceSource } from '../../codecs/bytes.js';
import {
  RECORD_FORMAT_NAMES,
  type RecordFormat,
  recordFormat,
  recordFormatOfName,
} from '../../codecs/image/records/format.js';
import type { AddressedBytes } from '../../codecs/image/records/writer.js';
import { at, inputError } from '../../errors.js';
import type { OpenFile } from '../../media/image/image.js';
import { formatBytes, hex, KiB, MiB } from '../../quantities.js';
import { withFile } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { typeOf } from '../output/output-names.js';
import { type Output, writeTo } from '../job/outputs.js';
import { type NamedFile, type Payload, rawPayload } from './payload.js';

/** Room for a licence in comments before the first record. */
const HEAD = 16 * KiB;
const NAMED_WIDTHS: Readonly<Record<string, number>> = { s19: 2, s28: 3, s37: 4 };

export interface Records {
  /** The lowest address, and the span from it, gaps included. */
  readonly start: number;
  readonly length: number;
  readonly entry: number | undefined;
  /** A scratch file with the data alone. */
  readonly file: NamedFile;
  /** Sorted and disjoint. Offsets count from `start`. */
  readonly pieces: readonly { offset: number; length: number; path: string; position: number }[];
}

/** By its contents. `warn` hears of a name that says otherwise. */
export function recordFormatOf(file: NamedFile, warn: (message: string) => void): RecordFormat | undefined {
  const format = withFile(file, (source) => recordFormat(source.read(0, Math.min(source.size, HEAD))));
  const named = recordFormatOfName(file.name);
  if (named && !format)
    warn(`its name says ${RECORD_FORMAT_NAMES[named]}, but it does not start with a record, so it is taken as it is.`);
  return format;
}

async function intoScratch<T>(job: Job, work: (scratch: OpenFile) => Promise<T>): Promise<T> {
  const path = job.scratchPath();
  const fd = openSync(path, 'wx+');
  try {
    return await work({ fd, path });
  } finally {
    closeSync(fd);
  }
}

/** Checks every record. */
export async function readRecords(job: Job, file: NamedFile, format: RecordFormat): Promise<Records> {
  const { RecordReader } = await import('../../codecs/image/records/reader.js');
  const { orderedRuns } = await import('../../codecs/image/records/runs.js');
  const { name } = file;
  const advance = job.phase('decode', file.size);
  return intoScratch(job, async (scratch) => {
    const { path, fd } = scratch;
    let size = 0;
    const reader = new RecordReader(format, (data) => {
      writeTo(scratch, data);
      size += data.length;
    });
    await job.scan(file, (chunk) => {
      reader.push(chunk);
      advance(chunk.length);
    });
    at(name, () => reader.end());
    for (const warning of reader.warnings) job.warn(`${name}: ${warning}`);
    const runs = at(name, () => orderedRuns(reader.runs, fileSource(fd, size)));
    const start = runs[0]!.address;
    const pieces = runs.map(({ address, length, position }) => ({ offset: address - start, length, path, position }));
    const last = pieces.at(-1)!;
    return { start, length: last.offset + last.length, entry: reader.entry, file: { name, path, size }, pieces };
  });
}

function* flatChunks({ file, pieces }: Records, fd: number, lead: number, total: number): Generator<Buffer> {
  const erased = Buffer.alloc(MiB, 0xff);
  let done = -lead;
  for (const { offset, length, position } of [...pieces, { offset: total - lead, length: 0, position: 0 }]) {
    yield* chunksOf({ size: offset - done, read: (_, count) => erased.subarray(0, count) });
    yield* chunksOf(sliceSource(fileSource(fd, file.size), position, length));
    done = offset + length;
  }
}

/** A scratch file of the bytes from the address `from`, which is at most the lowest. Gaps, and the rest up to `least`, are 0xFF. */
export async function flattenRecords(job: Job, records: Records, from = records.start, least = 0): Promise<NamedFile> {
  const { start, length, file, pieces } = records;
  const size = Math.max(start - from + length, least);
  if (size === file.size && pieces.every(({ offset, position }) => offset === position)) return file;
  const fd = openSync(file.path, 'r');
  try {
    return await intoScratch(job, async (flat) => {
      await job.pour(flat, flatChunks(records, fd, start - from, size));
      return { name: file.name, path: flat.path, size };
    });
  } finally {
    closeSync(fd);
  }
}

/** `limit` is the widest span that is worth filling. */
export async function recordsPayload(job: Job, file: NamedFile, format: RecordFormat, limit: number): Promise<Payload> {
  const records = await readRecords(job, file, format);
  const { start, length, pieces } = records;
  if (length > limit) {
    throw inputError(
      `${file.name} spans ${formatBytes(length)}, from ${hex(start, 8)} to ${hex(start + length - 1, 8)}, which is more than ` +
        'the chip holds. If a part of it is for another memory, cut that off with convert --start and --length.',
    );
  }
  return { ...rawPayload(await flattenRecords(job, records)), addressed: { start, stretches: pieces } };
}

/** `highest` is the last address that has data. A name such as `.s28` chooses the width of S-records' addresses. */
export async function writeRecords(
  job: Job,
  file: Output,
  format: RecordFormat,
  parts: Iterable<AddressedBytes>,
  { highest, entry }: { readonly highest: number; readonly entry?: number },
): Promise<void> {
  const { addressWidth, recordChunks } = await import('../../codecs/image/records/writer.js');
  const reached = Math.max(highest, entry ?? 0);
  const needed = addressWidth(reached);
  const named = NAMED_WIDTHS[typeOf(file.path)] ?? needed;
  if (format === 'srec' && named < needed) {
    job.warn(
      `${file.path}: its name says addresses of ${8 * named} bits, but ${hex(reached)} needs more, so they have ${8 * needed}.`,
    );
  }
  await job.pour(file, recordChunks(format, parts, { entry, addressBytes: Math.max(named, needed) }));
}
