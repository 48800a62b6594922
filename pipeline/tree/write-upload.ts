/** Takes a range of a device out as a file, or its file system as a folder or an archive. */
import type { StoredEntry, Volume } from '../../codecs/fat/model.js';
import {
  ADDRESSES,
  RECORD_FORMAT_NAMES,
  type RecordFormat,
  recordFormatOfName,
} from '../../codecs/image/records/format.js';
import { inputError } from '../../errors.js';
import type { Range } from '../../media/blocks/device.js';
import { PROCESSED_INFO_SIZE } from '../../media/hardware/spare-layouts.js';
import { formatBytes } from '../../quantities.js';
import type { Loss, OnLoss } from '../chip/loss.js';
import { type RangeBytes, type RangePart, readRanges } from '../chip/read-ranges.js';
import type { ChipReader } from '../chip/reader.js';
import { consuming, type End, joined, watching } from '../flow/flow.js';
import type { Job } from '../job/job.js';
import type { Destination, Parcel } from '../output/destination.js';
import { withoutPacking } from '../output/output-names.js';
import { destinationOf } from '../output/output.js';
import { asRecords, recordsFor } from '../output/records.js';
import type { Fault } from './rom/take-out.js';
import { uploadBin } from './upload-bin.js';
import { fileContent, findVolume, zeros } from './volume-files.js';
import { type FilesTarget, writeFiles } from './write-files.js';

export const UPLOAD_FORMS = ['raw', 'processed', 'filesystem'] as const;

export interface Upload extends FilesTarget {
  readonly range: Range;
  readonly as: (typeof UPLOAD_FORMS)[number];
  readonly records?: RecordFormat;
  /** As the B000FF records of a `.bin`. */
  readonly isBin?: boolean;
}

export interface Uploaded {
  readonly bytes: number;
  readonly files: number | undefined;
  /** The items of a ROM that cannot be decoded. */
  readonly faults: readonly Fault[];
}

/** The files' extents are read on the workers, ahead of the writer. */
function writeVolume(job: Job, reader: ChipReader, volume: Volume, upload: Upload, onLoss: OnLoss): Promise<void> {
  const { start } = upload.range;
  const files = volume.entries.filter(({ isFolder }) => !isFolder);
  const ranges = files.flatMap(({ extents }) =>
    extents.map(({ offset, length }) => ({ start: start + offset, end: start + offset + length })),
  );
  const advance = job.phase('upload', sizeOf(files));

  async function* partsIn(parcels: AsyncIterable<RangeBytes>): AsyncGenerator<RangePart> {
    for await (const { extents, release } of parcels) {
      yield* extents;
      release();
    }
  }

  async function* content(
    parts: AsyncIterator<RangePart>,
    { path, size, extents }: StoredEntry,
  ): AsyncGenerator<Buffer> {
    const stored = extents.reduce((total, { length }) => total + length, 0);
    const causes = new Set<Loss['cause']>();
    for (let done = 0; done < stored;) {
      const { bytes, lost } = (await parts.next()).value as RangePart;
      for (const { cause } of lost) causes.add(cause);
      done += bytes.length;
      advance(bytes.length);
      yield bytes;
    }
    yield* zeros(size - stored);
    if (causes.has('uncorrectable')) job.warn(`${path} is damaged: it has an uncorrectable page.`);
    if (causes.has('unwritten'))
      job.warn(`${path} may be damaged: the chip has no live copy of one of its sectors, which reads as 0xFF.`);
  }

  const writing = consuming<RangeBytes>((parcels) => {
    const parts = partsIn(parcels);
    return writeFiles(job, volume.entries, (entry) => content(parts, entry), upload);
  });
  return readRanges(job, reader, { ranges, form: 'sectors', onLoss }, writing);
}

const sizeOf = (entries: readonly StoredEntry[]): number => entries.reduce((total, { size }) => total + size, 0);

async function uploadFiles(job: Job, reader: ChipReader, upload: Upload, onLoss: OnLoss): Promise<Uploaded> {
  const volume = await findVolume(reader.source(upload.range, 'sectors', onLoss), job.options.encoding);
  const rom = volume
    ? undefined
    : await (await import('./rom/take-out.js')).romFiles(job, reader, upload.range, onLoss);
  if (!volume && !rom)
    throw inputError(
      'it holds no FAT or exFAT file system, and no ROM. It may never have been formatted. To get its bytes, upload it as raw (--as raw).',
    );
  for (const { name, message } of volume?.flaws ?? []) job.report(name, undefined, message);
  if (volume) await writeVolume(job, reader, volume, upload, onLoss);
  else await writeFiles(job, rom!.entries, (entry) => fileContent(rom!.source, entry), upload);
  const files = (volume ?? rom!).entries.filter(({ isFolder }) => !isFolder);
  return { bytes: sizeOf(files), files: files.length, faults: rom?.faults ?? [] };
}

/** Gives the number of bytes. With `records`, they are written as those. */
export async function uploadBytes(
  job: Job,
  reader: ChipReader,
  { range, as, records }: Pick<Upload, 'range' | 'as' | 'records'>,
  to: Destination,
  onLoss: OnLoss,
): Promise<number> {
  const { chip, spareLayout } = reader.contents.device;
  const length = range.end - range.start;
  if (as !== 'raw' && !spareLayout)
    throw inputError('a processed file holds SectorInfo, but this device has no spare layout to take it from.');
  if (as !== 'raw' && range.start % chip.pageSize !== 0)
    throw inputError('it does not start on a sector, so it has no processed form.');
  const size = as === 'raw' ? length : Math.ceil(length / chip.pageSize) * (chip.pageSize + PROCESSED_INFO_SIZE);
  if (records && size > ADDRESSES)
    throw inputError(`it has ${formatBytes(size)}, but ${RECORD_FORMAT_NAMES[records]} addresses end at 4 GiB.`);
  const advance = job.phase('upload', size);
  const counting = watching<RangeBytes>(({ extents }) => extents.forEach(({ bytes }) => advance(bytes.length)));
  const end: End<Parcel> = records
    ? joined(asRecords(recordsFor(job, to.name, records, { highest: size - 1 })), to.open())
    : to.open(size);
  const form = as === 'raw' ? 'sectors' : 'processed';
  await readRanges(job, reader, { ranges: [range], form, onLoss }, joined(counting, end));
  return size;
}

export async function writeUpload(job: Job, reader: ChipReader, upload: Upload, onLoss: OnLoss): Promise<Uploaded> {
  const { as, output, records = recordFormatOfName(withoutPacking(job.nameOf(output))) } = upload;
  const uploaded =
    as === 'filesystem'
      ? await uploadFiles(job, reader, upload, onLoss)
      : {
          bytes: await (upload.isBin ? uploadBin : uploadBytes)(
            job,
            reader,
            { ...upload, records },
            destinationOf(job, output),
            onLoss,
          ),
          files: undefined,
          faults: [],
        };
  for (const warning of reader.flashLayer.warnings) job.warn(warning);
  return uploaded;
}
