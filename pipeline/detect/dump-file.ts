/** The file that a command is given, with its packing taken off, and its bytes put right. */
import { closeSync, fstatSync, mkdirSync, openSync } from 'node:fs';
import { join, posix } from 'node:path';
import { archiveKind } from '../../codecs/archive/archive.js';
import { chunksOf, fileSource } from '../../codecs/bytes.js';
import { isGzip } from '../../codecs/archive/gzip.js';
import { isNkBin } from '../../codecs/image/nk-bin.js';
import { packedFormat } from '../../codecs/archive/packed.js';
import { at, inputError } from '../../errors.js';
import type { Settings } from '../../media/hardware/boards.js';
import { MAX_CHIP_SIZE } from '../../media/hardware/chip.js';
import { LARGE_FILE, LARGE_SPOOL, openDirect } from '../../media/image/direct-io.js';
import type { OpenFile } from '../../media/image/image.js';
import { hex } from '../../quantities.js';
import { spool } from '../script/actions/writing.js';
import { headOf, withFile } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { openInputArchive, plainMembers } from '../input/archive-tree.js';
import { flattenRecords, readRecords, recordFormatOf } from '../input/records.js';
import { gunzip, unpackMembers } from '../input/unpack.js';
import { detectWiring } from './detect-wiring.js';
import { type Match, matchSchemes } from './match-schemes.js';

/** Deeper packing than this is no accident of sending a file. */
const MOST_LAYERS = 3;
/** Beside a dump, an archive may hold notes and photographs, but nothing of its size. */
const LEAST_SHARE = 0.75;

export interface PlainFile {
  /** As the user gave it. */
  readonly name: string;
  readonly path: string;
  readonly size: number;
}

export interface DumpFile extends OpenFile {
  readonly size: number;
  /** Under the settings that it was opened with, if that has been worked out. */
  readonly match?: Match;
}

/** An archive's one image or dump. A lot's base images come out beside it. */
async function unpackOnly(job: Job, { name, path }: PlainFile): Promise<PlainFile> {
  const { encoding } = job.options;
  const archive = await openInputArchive(job, path, encoding);
  const files = plainMembers(archive).filter((entry) => !entry.isFolder && !entry.path.startsWith('__MACOSX/'));
  const bases = files.filter((entry) => entry.path.endsWith('.base'));
  const others = files.filter((entry) => !bases.includes(entry)).sort((a, b) => b.size - a.size);
  const [largest] = others;
  if (!largest || largest.size < LEAST_SHARE * others.reduce((total, { size }) => total + size, 0)) {
    const names = others
      .slice(0, 5)
      .map((entry) => entry.path)
      .join(', ');
    throw inputError(
      `${name}: it is an archive with ${largest ? `several files (${names})` : 'no files'}. Extract the image or dump, and name that.`,
    );
  }
  if (others.length > 1) job.warn(`${name}: of its ${others.length} files, ${largest.path} is read.`);
  const folder = job.scratchPath();
  mkdirSync(folder);
  const targets = [largest, ...bases].map((entry) => ({
    member: entry.member!,
    path: join(folder, entry === largest ? 'member' : posix.basename(entry.path)),
    position: 0,
  }));
  await unpackMembers(job, archive, name, targets, encoding);
  return { name, path: targets[0]!.path, size: largest.size };
}

export async function unwrap(job: Job, name: string, chipSize = MAX_CHIP_SIZE): Promise<PlainFile> {
  let file = job.inputs.open(name);
  for (let layer = 0; layer <= MOST_LAYERS; layer++) {
    const head = headOf(file);
    const other = packedFormat(head);
    if (other)
      throw inputError(
        `${name}: it ${layer > 0 ? 'holds' : 'is'} ${other.name}. Unpack it first, as with ${other.tool}.`,
      );
    if (isGzip(head)) file = { name, ...(await gunzip(job, file, chipSize * 1.25 + 2 ** 28)) };
    else if (archiveKind(head)) file = await unpackOnly(job, file);
    else return file;
  }
  throw inputError(`${name}: it is packed more than ${MOST_LAYERS} times over. Unpack it first.`);
}

/** `name` is what messages call it. */
export function openPlainDump(job: Job, path: string, name: string): DumpFile {
  const fd = openSync(path, 'r');
  job.atEnd(() => closeSync(fd));
  const { size } = fstatSync(fd);
  // A scratch file has just been written, and is in the cache, unless it is the copy of a long pipe.
  const isCached = path === name ? size < LARGE_FILE : size < 2 * LARGE_SPOOL || !job.inputs.isPipedCopy(path);
  const directFd = isCached ? undefined : openDirect(path, fd, 'read');
  if (directFd !== undefined) job.atEnd(() => closeSync(directFd));
  return { fd, directFd, path: name, size };
}

/** Programmers save dumps as Intel HEX or S-records too. What those leave out is erased, up to the chip's size if it is known. */
async function decoded(job: Job, file: PlainFile, { size: chipSize, spareSize }: Settings): Promise<PlainFile> {
  const format = recordFormatOf(file, (message) => job.warn(`${file.name}: ${message}`));
  if (!format) return file;
  const records = await readRecords(job, file, format);
  if (
    records.start > (chipSize ?? 0) ||
    records.start + records.length > Math.max(2 * (chipSize ?? 0), 1024 * records.file.size)
  )
    throw inputError(
      `${file.name}: its records lie from ${hex(records.start, 8)} on, and do not cover a chip from its start. convert makes a flat file of them.`,
    );
  return flattenRecords(job, records, 0, spareSize === 0 ? chipSize : undefined);
}

export async function openDumpFile(job: Job, given: PlainFile, stated: Settings): Promise<DumpFile> {
  const plain = await decoded(job, given, stated);
  const { name, path } = plain;
  const file = openPlainDump(job, path, name);
  if (stated.pageSize === undefined && withFile(plain, isNkBin))
    throw inputError(
      `${name}: it is a .bin image of an OS or a loader, and not a chip's contents. inspect describes it.`,
    );
  await job.pool.expect(file.size);
  const source = fileSource(file.fd, file.size);
  const match = at(name, () => matchSchemes(source, stated));
  const wiring = at(name, () => detectWiring(source, stated, match.share));
  if (!wiring) return { ...file, match };
  job.warn(
    `${name}: ${wiring.what}, as ${wiring.evidence}. It is read with that undone, and so is what is made from it.`,
  );
  return openPlainDump(job, await spool(job, chunksOf(wiring.source)), name);
}
