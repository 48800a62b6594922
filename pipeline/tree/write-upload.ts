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
import { collectInto, type LostPages, type OnLoss, type UncorrectablePage } from '../chip/loss.js';
import { type RangeBytes, type RangePart, readRanges } from '../chip/read-ranges.js';
import type { ChipReader } from '../chip/reader.js';
import { consuming, type End, joined, watching } from '../flow/flow.js';
import type { Job } from '../job/job.js';
import type { Destination, Parcel } from '../output/destination.js';
import { withoutPacking } from '../output/output-names.js';
import { destinationOf } from '../output/output.js';
import { asRecords, recordsFor } from '../output/records.js';
import { listingOf } from './holdings.js';
import { blameLosses, reportLosses } from './report-losses.js';
import type { Fault } from './rom/take-out.js';
import { uploadBin } from './upload-bin.js';
import { fileContent, zeros } from './volume-files.js';
import { type FilesTarget, writeFiles } from './write-files.js';

export const UPLOAD_FORMS = ['raw', 'processed', 'filesystem'] as const;

export interface Upload extends FilesTarget {
  /** Of the findings about it. */
  readonly place: string;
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
  /** In the order of the chip. They are written as read. */
  readonly uncorrectable: readonly UncorrectablePage[];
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

  async function* content(parts: AsyncIterator<RangePart>, { size, extents }: StoredEntry): AsyncGenerator<Buffer> {
    const stored = extents.reduce((total, { length }) => total + length, 0);
    for (let done = 0; done < stored;) {
      const { bytes } = (await parts.next()).value as RangePart;
      done += bytes.length;
      advance(bytes.length);
      yield bytes;
    }
    yield* zeros(size - stored);
  }

  const writing = consuming<RangeBytes>((parcels) => {
    const parts = partsIn(parcels);
    return writeFiles(job, volume.entries, (entry) => content(parts, entry), upload);
  });
  return readRanges(job, reader, { ranges, form: 'sectors', onLoss }, writing);
}

const sizeOf = (entries: readonly StoredEntry[]): number => entries.reduce((total, { size }) => total + size, 0);

type Written = Omit<Uploaded, 'uncorrectable'>;

function counts(entries: readonly StoredEntry[]): Pick<Uploaded, 'bytes' | 'files'> {
  const files = entries.filter(({ isFolder }) => !isFolder);
  return { bytes: sizeOf(files), files: files.length };
}

async function uploadRom(job: Job, reader: ChipReader, upload: Upload, lost: LostPages): Promise<Written> {
  const { place, range } = upload;
  const [{ allRomsInRange }, { lostToRoms }, { reportRomFlaws }, { romFiles }] = await Promise.all([
    import('./rom/on-chip.js'),
    import('./rom/damage.js'),
    import('./rom/report.js'),
    import('./rom/take-out.js'),
  ]);
  const images = await allRomsInRange(job, reader, range);
  images.flatMap(lostToRoms).forEach(collectInto(lost));
  reportRomFlaws(job, place, images);
  const rom = await romFiles(job, place, images);
  if (!rom) {
    await reportLosses(job, reader, { place, lost: lost.values(), ranges: [range], roms: images });
    blameLosses(job, 'no file system and no ROM can be read in it.');
    throw inputError(
      'it holds no FAT or exFAT file system, and no ROM. It may never have been formatted. To get its bytes, upload it as raw (--as raw).',
    );
  }
  await writeFiles(job, rom.entries, (entry) => fileContent(rom.source, entry), upload);
  return { ...counts(rom.entries), faults: rom.faults };
}

async function uploadFiles(job: Job, reader: ChipReader, upload: Upload, lost: LostPages): Promise<Written> {
  const { volume, error, lost: listed } = await listingOf(job, reader, upload.range);
  if (error) throw error;
  if (!volume) return uploadRom(job, reader, upload, lost);
  listed.forEach(collectInto(lost));
  for (const { name, message } of volume.flaws) job.report(name, upload.place, message);
  await writeVolume(job, reader, volume, upload, collectInto(lost));
  return { ...counts(volume.entries), faults: [] };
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

/** The pages that say where a range's data lies. */
function placingPages(reader: ChipReader, range: Range, onLoss: OnLoss): void {
  const { chip, policy } = reader.contents.device;
  const origin = 'origin' in range ? (range.origin as number | undefined) : undefined;
  if (origin !== undefined) reader.page(reader.locate(origin)!).lost.forEach(onLoss);
  reader.logicalPartitions(onLoss);
  if (policy === 'relocate') reader.page(chip.blockSize - chip.pageSize).lost.forEach(onLoss);
}

/** It reports what is lost, and writes the rest. */
export async function writeUpload(job: Job, reader: ChipReader, upload: Upload): Promise<Uploaded> {
  const { as, place, range, output, records = recordFormatOfName(withoutPacking(job.nameOf(output))) } = upload;
  const lost: LostPages = new Map();
  const write = upload.isBin ? uploadBin : uploadBytes;
  const written =
    as === 'filesystem'
      ? await uploadFiles(job, reader, upload, lost)
      : {
          bytes: await write(job, reader, { ...upload, records }, destinationOf(job, output), collectInto(lost)),
          files: undefined,
          faults: [],
        };
  if (reader.contents.base) placingPages(reader, range, collectInto(lost));
  const { byBlock } = await reportLosses(job, reader, {
    place,
    lost: lost.values(),
    ranges: [range],
    as: as === 'processed' ? 'pages' : 'sectors',
  });
  const uncorrectable = [...lost.values()]
    .filter(({ block }) => byBlock.has(block))
    .sort((a, b) => a.storedAt - b.storedAt);
  return { ...written, uncorrectable };
}
