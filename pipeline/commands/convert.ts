import { dirname } from 'node:path';
import { choose } from '../../choices.js';
import { isGzip } from '../../codecs/archive/gzip.js';
import { isNkBin } from '../../codecs/image/nk-bin.js';
import { ADDRESSES, RECORD_FORMAT_NAMES, recordFormatOfName } from '../../codecs/image/records/format.js';
import type { AddressedBytes } from '../../codecs/image/records/writer.js';
import type { Replaced } from '../../codecs/rom/replace.js';
import { inputError } from '../../errors.js';
import { clipPieces } from '../../media/blocks/edits.js';
import { formatBytes, hex, MiB } from '../../quantities.js';
import { buffer } from '../../workers/buffers.js';
import { SourceReader } from '../../workers/source-reader.js';
import { headOf, withFile } from '../job/inputs.js';
import { type Job, required, runJob } from '../job/job.js';
import type { JobOptions, Warned } from '../job/options.js';
import { typeOf, withoutPacking } from '../output/output-names.js';
import {
  type AddressedFormat,
  addressedFormat,
  type AddressedImage,
  flatImage,
  totalLength,
  windowedImage,
} from '../input/addressed-image.js';
import { binRecords, checkRecords, type NamedFile } from '../input/payload.js';
import { writeRecords } from '../input/records.js';
import { gunzip } from '../input/unpack.js';

const FORMAT_NAMES = { bin: 'B000FF records', nb0: 'a flat image', ...RECORD_FORMAT_NAMES } as const;
const WIDE_GAPS = 256 * MiB;

export interface ConvertOptions extends JobOptions {
  /** A `.bin`, Intel HEX, S-records, or else a flat image. Its contents decide, not its name. */
  readonly input: string;
  readonly output: string;
  /** By default, the output's name tells. If it does not, a flat image becomes a `.bin`, and the others flat. */
  readonly format?: 'bin' | 'nb0' | 'hex' | 'srec';
  /** The address of the flat image's first byte. By default, the input's lowest, or that in the `.nb0`'s ROM header. */
  readonly start?: number;
  /** The flat image's length, to which it is cut or padded: with 0xFF from HEX and S-records, else with zeros. */
  readonly length?: number;
  /** The entry point. By default, the input's; a `.bin` of an input that has none gets its kernel's, or its start. */
  readonly entry?: number;
  /** New contents for files of the ROM: a path for each name. The output then has the input's format by default. */
  readonly replace?: Readonly<Record<string, string>>;
}

export interface ConvertResult extends Warned {
  readonly path: string;
  readonly format: NonNullable<ConvertOptions['format']>;
  readonly start: number;
  readonly length: number;
  /** 0 for HEX and S-records that have none. */
  readonly entry: number;
  /** The files of the ROM whose contents changed. */
  readonly replaced: readonly Replaced[];
}

const isEditing = ({ replace = {} }: ConvertOptions): boolean => Object.keys(replace).length > 0;

/** `isWrapped` is for `.bin` records that come in a manifest, a list or behind a header. */
function outputFormat(job: Job, from: AddressedFormat, isWrapped: boolean, options: ConvertOptions): AddressedFormat {
  const { output, format } = options;
  const named =
    recordFormatOfName(withoutPacking(output)) ?? (['bin', 'nb0'] as const).find((type) => type === typeOf(output));
  if (format !== undefined) {
    const chosen = choose('format', format, Object.keys(FORMAT_NAMES) as AddressedFormat[]);
    // Outside Windows CE, `.bin` is the usual name of a flat image.
    if (named && named !== chosen && !(named === 'bin' && chosen === 'nb0'))
      job.warn(`${output}: its name says ${FORMAT_NAMES[named]}, but --format makes it ${FORMAT_NAMES[chosen]}.`);
    return chosen;
  }
  if (isEditing(options) && (named ?? from) === from) return from;
  if (named === 'bin' && from === 'bin' && !isWrapped) {
    job.warn(`${output}: it is a flat image, despite its name. Name it .nb0, or give --format bin for B000FF records.`);
    return 'nb0';
  }
  if (named === 'bin' && from !== 'nb0' && !isWrapped)
    job.warn(`${output}: it has Windows CE's B000FF records. For a flat image, name it .nb0 or give --format nb0.`);
  return named ?? (from === 'nb0' ? 'bin' : 'nb0');
}

async function readImage(
  job: Job,
  input: NamedFile,
  [from, to]: readonly [AddressedFormat, AddressedFormat],
  options: ConvertOptions,
): Promise<AddressedImage> {
  if (from !== 'nb0') return windowedImage(job, input, from, options);
  // Whoever asks for an .nb0 by name takes the input for a .bin, and is best served by hearing why it is none.
  if (to === 'nb0' && options.format === undefined && !isEditing(options))
    return windowedImage(job, input, 'bin', options);
  const image = flatImage(job, input, options, to === 'bin' ? undefined : 0);
  if (to === 'bin' || to === 'nb0') return image;
  if (image.start + image.length > ADDRESSES) {
    throw inputError(
      `${input.name}: ${formatBytes(image.length)} from ${hex(image.start, 8)} pass 4 GiB, where ${FORMAT_NAMES[to]} addresses end.`,
    );
  }
  return image;
}

/** Stretches of the image, in chunks that lie in the thread's shared buffer, and so do not survive an `await`. */
function* read(
  sources: SourceReader,
  image: AddressedImage,
  stretches: readonly { offset: number; length: number }[],
  advance: (bytes: number) => void,
): Generator<AddressedBytes> {
  const tally = image.unchecked && 0;
  for (const stretch of stretches) {
    const last = stretch.offset + stretch.length;
    for (let from = stretch.offset; from < last; from += MiB) {
      const bytes = buffer('data', Math.min(MiB, last - from)).fill(image.fill);
      for (const piece of clipPieces(image.pieces, from, from + bytes.length)) {
        const [start, end] = [piece.offset, piece.offset + piece.length];
        sources.paint({ kind: 'data', start, end, origin: 0, pieces: [piece], tally }, bytes, from);
      }
      yield { address: (image.start + from) % ADDRESSES, bytes };
      advance(bytes.length);
    }
  }
}

/** For writers that give several pieces of a chunk, between which the job may pause. */
function* copied(parts: Iterable<AddressedBytes>): Generator<AddressedBytes> {
  const own = Buffer.allocUnsafe(MiB);
  for (const { address, bytes } of parts) yield { address, bytes: own.subarray(0, bytes.copy(own)) };
}

function* bytesOf(parts: Iterable<AddressedBytes>): Generator<Uint8Array> {
  for (const { bytes } of parts) yield bytes;
}

/** Converts between Platform Builder's `.bin` records, the flat `.nb0`, Intel HEX and S-records. */
export async function convert(options: ConvertOptions): Promise<ConvertResult> {
  return runJob(options, dirname(required('the output', options.output)), async (job) => {
    const [name, path] = [required('the input', options.input), options.output];
    for (const key of ['start', 'length', 'entry'] as const) {
      const value = options[key];
      if (value !== undefined && !(Number.isInteger(value) && value >= 0 && value < ADDRESSES))
        throw inputError(`the ${key} is ${value}, but must fit in 32 bits.`);
    }
    let input = job.inputs.open(name);
    if (isGzip(headOf(input))) input = { name, ...(await gunzip(job, input, 4 * ADDRESSES)) };
    if (input.size === 0) throw inputError(`${name}: it is empty.`);
    const from = addressedFormat(job, input, options);
    const format = outputFormat(job, from, from === 'bin' && !withFile(input, (source) => isNkBin(source)), options);
    const given = await readImage(job, input, [from, format], options);
    const rom =
      isEditing(options) || (format === 'bin' && from !== 'bin' && given.length < ADDRESSES)
        ? await (await import('../tree/rom/converting.js')).convertRom(job, name, given, options)
        : undefined;
    const image = rom?.image ?? given;
    const { start, length, pieces } = image;
    if (format === 'bin' && length >= ADDRESSES)
      throw inputError(`${name}: it has ${formatBytes(length)}, but a .bin image holds less than 4 GiB.`);
    const gaps = length - totalLength(pieces);
    if (format === 'nb0' && options.length === undefined && gaps > WIDE_GAPS)
      job.warn(`${path}: ${formatBytes(gaps)} of it only fill gaps. --start and --length choose a part.`);
    if (format === 'nb0' && options.entry !== undefined)
      job.warn(`${path}: a flat image has no entry point, so --entry is not used.`);

    // Records keep their gaps. A flat file's padding is data, which only a .bin can state by its length.
    const isWhole = format === 'nb0' || (from === 'nb0' && format !== 'bin');
    const stretches = isWhole ? [{ offset: 0, length }] : (rom?.stretches ?? pieces);
    const sources = new SourceReader(true);
    job.atEnd(() => sources.close());
    const parts = read(sources, image, stretches, job.phase('convert', isWhole ? length : length - gaps));
    const entry =
      format === 'nb0'
        ? image.entry
        : (options.entry ?? image.entry ?? (format === 'bin' ? rom?.kernelEntry : undefined));
    const file = job.output(path);
    if (format === 'nb0') await job.pour(file, bytesOf(parts));
    else if (format === 'bin')
      await job.pour(file, binRecords(copied(parts), { start, length, entry: entry ?? start }));
    else {
      const last = stretches.at(-1) ?? { offset: 0, length: 0 };
      await writeRecords(job, file, format, copied(parts), { highest: start + last.offset + last.length - 1, entry });
    }
    if (image.unchecked) await checkRecords(job, image.unchecked, sources.sums);
    const replaced = rom?.replaced ?? [];
    return {
      path,
      format,
      start,
      length,
      entry: entry ?? (format === 'bin' || format === 'nb0' ? start : 0),
      replaced,
    };
  });
}
