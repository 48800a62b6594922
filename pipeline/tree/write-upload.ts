/** Takes a range of a device out as a file, or its file system as a folder or an archive. */
import { closeSync, futimesSync, mkdirSync, openSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { writeArchive } from '../../codecs/archive/archive.js';
import { type ByteSource, chunksOf } from '../../codecs/bytes.js';
import { MAX_NAME_BYTES } from '../../codecs/archive/cab/layout.js';
import type { StoredEntry, Volume } from '../../codecs/fat/volume.js';
import { fitPaths, type PathLimits } from '../../codecs/fitting-names.js';
import { MAX_PATH_LENGTH, quotedName } from '../../codecs/archive/member-path.js';
import {
  ADDRESSES,
  RECORD_FORMAT_NAMES,
  type RecordFormat,
  recordFormatOfName,
} from '../../codecs/image/records/format.js';
import type { AddressedBytes } from '../../codecs/image/records/writer.js';
import { explained, inputError } from '../../errors.js';
import type { Range } from '../../media/blocks/device.js';
import { PROCESSED, PROCESSED_INFO_SIZE, writeSectorInfo } from '../../media/hardware/spare-layouts.js';
import { alignDown, formatBytes } from '../../quantities.js';
import type { Loss, OnLoss } from '../chip/loss.js';
import type { ChipReader } from '../chip/reader.js';
import type { Job } from '../job/job.js';
import { hostNames, UTF8_NAMES } from '../job/host-names.js';
import { withoutPacking } from '../output/output-names.js';
import { writeRecords } from '../input/records.js';
import { fileContent, findVolume } from './volume-files.js';
import { writeRange } from '../chip/write-range.js';

export const UPLOAD_FORMS = ['raw', 'processed', 'filesystem'] as const;

/** Files, and the bytes that their extents count in. */
export interface GivenVolume extends Pick<Volume, 'entries' | 'warnings'> {
  readonly source: ByteSource;
}

export interface Upload {
  readonly range: Range;
  readonly as: (typeof UPLOAD_FORMS)[number];
  readonly output: string;
  /** By default, the output's extension tells. */
  readonly archive?: 'cab' | 'zip';
  readonly records?: RecordFormat;
  /** The files of a range that holds a ROM, and no file system. */
  readonly rom?: GivenVolume;
}

/** Each page as it lies on the chip, followed by its SectorInfo. */
function* processedPages(reader: ChipReader, { start, end }: Range, onLoss: OnLoss): Generator<Buffer> {
  const { pageSize, blockSize } = reader.contents.device.chip;
  const stride = pageSize + PROCESSED_INFO_SIZE;
  for (let address = start; address < end;) {
    const count = Math.ceil((Math.min(end, alignDown(address, blockSize) + blockSize) - address) / pageSize);
    const { data, infos, lost } = reader.read({ start: address, end: address + count * pageSize }, 'pages');
    lost.forEach(onLoss);
    const bytes = Buffer.alloc(count * stride, 0xff);
    for (let page = 0; page < count; page++) {
      data.copy(bytes, page * stride, page * pageSize, (page + 1) * pageSize);
      writeSectorInfo(PROCESSED, bytes, page * stride + pageSize, infos[page]!);
    }
    yield bytes;
    address += count * pageSize;
  }
}

const ARCHIVE_LIMITS: Readonly<Record<'cab' | 'zip', PathLimits>> = {
  cab: { rules: UTF8_NAMES, longestPath: MAX_NAME_BYTES },
  // One less than our reader takes, for the slash that ends a folder's name.
  zip: { rules: { ...UTF8_NAMES, measure: (text) => text.length }, longestPath: MAX_PATH_LENGTH - 1 },
};

/** For paths that must fit below each of these folders. */
export function folderLimits(folders: readonly string[]): PathLimits {
  const { rules, longestPath } = hostNames();
  return { rules, longestPath: longestPath - Math.max(...folders.map((path) => rules.measure(`${resolve(path)}/`))) };
}

export function renamed<Entry extends StoredEntry>(
  job: Job,
  entries: readonly Entry[],
  output: string,
  limits: PathLimits,
): Entry[] {
  const paths = fitPaths(entries, limits, (entry, path, cause) =>
    job.warn(`${output}: the name of ${quotedName(entry.path)} ${cause}, so it is written as "${path}".`),
  );
  return entries.map((entry, index) => ({ ...entry, path: paths[index]! }));
}

async function writeFiles(
  job: Job,
  reader: ChipReader,
  { range, output, archive, rom }: Upload,
  onLoss: OnLoss,
): Promise<{ bytes: number; files: number }> {
  const causes = new Set<Loss['cause']>();
  const source =
    rom?.source ??
    reader.source(range, 'sectors', (loss) => {
      causes.add(loss.cause);
      onLoss(loss);
    });
  const volume = rom ?? (await findVolume(source, job.options.encoding));
  if (!volume)
    throw inputError(
      'it holds no FAT or exFAT file system, and no ROM. It may never have been formatted. To get its bytes, upload it as raw (--as raw).',
    );
  for (const warning of volume.warnings) job.warn(warning);
  const files = volume.entries.filter(({ isFolder }) => !isFolder);
  const bytes = files.reduce((total, { size }) => total + size, 0);
  const advance = job.phase('upload', bytes);
  // A stream cannot take a folder.
  const stream = job.outputs.streams.get(output);
  const kind = archive ?? (/\.(cab|zip)$/i.exec(output)?.[1]!.toLowerCase() as Upload['archive']) ?? (stream && 'zip');
  function* content(entry: (typeof files)[number]): Generator<Buffer> {
    causes.clear();
    for (const chunk of fileContent(source, entry)) {
      job.options.signal?.throwIfAborted();
      advance(chunk.length);
      yield chunk;
    }
    if (causes.has('uncorrectable')) job.warn(`${entry.path} is damaged: it has an uncorrectable page.`);
    if (causes.has('unwritten'))
      job.warn(`${entry.path} may be damaged: the chip has no live copy of one of its sectors, which reads as 0xFF.`);
  }
  if (kind) {
    await writeArchive(
      kind,
      job.seekable(stream ?? job.outputs.file(output)).fd,
      renamed(job, volume.entries, output, ARCHIVE_LIMITS[kind]).map((entry) => ({
        ...entry,
        content: () => content(entry),
      })),
      // zlib's threads cost nothing to start, so small uploads get them too.
      job.pool.threadsFor(Infinity),
    ).catch((error: unknown) => {
      throw explained(error, output);
    });
    return { bytes, files: files.length };
  }
  const folder = job.outputFolder(output);
  for (const [index, entry] of renamed(job, volume.entries, output, folderLimits([folder, output])).entries()) {
    const path = join(folder, entry.path);
    mkdirSync(entry.isFolder ? path : dirname(path), { recursive: true });
    if (index % 256 === 0) await job.pool.pause();
    if (entry.isFolder) continue;
    const fd = openSync(path, 'wx');
    try {
      await job.pour({ fd, path: join(output, entry.path) }, content(entry));
      futimesSync(fd, new Date(entry.modified), new Date(entry.modified));
    } finally {
      closeSync(fd);
    }
  }
  return { bytes, files: files.length };
}

export function uploadBytes(
  reader: ChipReader,
  range: Range,
  as: 'raw' | 'processed',
  onLoss: OnLoss,
): { size: number; chunks: Iterable<Buffer> } {
  const { chip, spareLayout } = reader.contents.device;
  const size = range.end - range.start;
  if (as === 'raw') return { size, chunks: chunksOf(reader.source(range, 'sectors', onLoss)) };
  if (!spareLayout)
    throw inputError('a processed file holds SectorInfo, but this device has no spare layout to take it from.');
  if (range.start % chip.pageSize !== 0)
    throw inputError('it does not start on a sector, so it has no processed form.');
  return {
    size: Math.ceil(size / chip.pageSize) * (chip.pageSize + PROCESSED_INFO_SIZE),
    chunks: processedPages(reader, range, onLoss),
  };
}

function* addressed(chunks: Iterable<Buffer>, advance: (bytes: number) => void): Generator<AddressedBytes> {
  let address = 0;
  for (const bytes of chunks) {
    yield { address, bytes };
    address += bytes.length;
    advance(bytes.length);
  }
}

export async function writeUpload(
  job: Job,
  reader: ChipReader,
  upload: Upload,
  onLoss: OnLoss,
): Promise<{ bytes: number; files: number | undefined }> {
  const { range, as, output } = upload;
  let result;
  if (as === 'filesystem') result = await writeFiles(job, reader, upload, onLoss);
  else {
    const { size, chunks } = uploadBytes(reader, range, as, onLoss);
    const [file, advance] = [job.output(output), job.phase('upload', size)];
    const records = upload.records ?? recordFormatOfName(withoutPacking(output));
    if (records && size > ADDRESSES)
      throw inputError(`it has ${formatBytes(size)}, but ${RECORD_FORMAT_NAMES[records]} addresses end at 4 GiB.`);
    if (records) await writeRecords(job, file, records, addressed(chunks, advance), { highest: size - 1 });
    else if (as === 'raw' && reader.flashLayer.isInOrder(range))
      await writeRange(job, reader.contents, range, file, onLoss);
    else await job.pour(file, chunks, advance);
    result = { bytes: size, files: undefined };
  }
  for (const warning of reader.flashLayer.warnings) job.warn(warning);
  return result;
}
