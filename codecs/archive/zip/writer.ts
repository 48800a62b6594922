/** ZIP files are written by archiver. It is fed only while chunks are being taken, and that bounds what it holds. */
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { ZipArchive, type ZipEntryData } from 'archiver';
import { KiB } from '../../../quantities.js';
import { toDosTime } from '../../dos-time.js';
import { ATTRIBUTES } from '../../file-entry.js';
import { Batches } from '../batches.js';
import {
  ANY_ATTRIBUTE,
  checkedContent,
  checkMemberCount,
  checkTotalSize,
  DEFLATE_LEVEL,
  type NewMember,
} from '../contract.js';
import { checkStorablePath } from '../member-path.js';

const BATCH_SIZE = 256 * KiB;
/** Deflating less saves a few hundred bytes, and costs more time than all else that a member takes. */
const WORTH_DEFLATING = KiB;

function entryData({ path, isFolder, modified, attributes }: NewMember): ZipEntryData {
  const mode = isFolder ? 0o755 : attributes & ATTRIBUTES.readOnly ? 0o444 : 0o644;
  return { name: path, type: isFolder ? 'directory' : 'file', date: new Date(modified), mode };
}

const RECORD = { time: 12, date: 14, lengths: [28, 30, 32], attributes: 38, size: 46 };
const FOLDER_ATTRIBUTE = 0x10;

/** In the last bytes of an archive that has no comment. A ZIP64 end record and its locator may lie before the plain one. */
function directoryStart(tail: Buffer): number {
  const [end, end64] = [tail.length - 22, tail.length - 22 - 20 - 56];
  const size = tail.readUInt32LE(end + 12);
  return size === 0xffffffff ? end64 - tail.readUInt32LE(end64 + 40) : end - size;
}

/** archiver has no say in DOS attributes, and ends its dates in 2043. So both are put into the directory that it has made. */
function amendDirectory(directory: Buffer, members: readonly NewMember[]): void {
  let at = 0;
  for (const { isFolder, attributes, modified } of members) {
    const { date, time } = toDosTime(modified);
    directory.writeUInt16LE(time, at + RECORD.time);
    directory.writeUInt16LE(date, at + RECORD.date);
    directory[at + RECORD.attributes] = (attributes & ANY_ATTRIBUTE) | (isFolder ? FOLDER_ATTRIBUTE : 0);
    at = RECORD.lengths.reduce((end, field) => end + directory.readUInt16LE(at + field), at + RECORD.size);
  }
}

/** Needs no seeking. The chunks stay valid. */
export async function* zipChunks(members: readonly NewMember[]): AsyncGenerator<Buffer, void> {
  checkMemberCount(members.length);
  checkTotalSize(members);
  for (const { path } of members) checkStorablePath(path);

  const [input, output] = [new Batches(BATCH_SIZE), new Batches(BATCH_SIZE)];
  const archive = new ZipArchive({ zlib: { level: DEFLATE_LEVEL, chunkSize: 32 * KiB } });
  // It writes each field of a record by itself, and would hold millions of them if it were ever paused.
  archive.on('data', (chunk) => output.add(chunk));
  let written: Promise<unknown> | undefined;
  let stream: PassThrough | undefined;

  /** A member is read while the one before it is being deflated. */
  async function append(source: Buffer | PassThrough, data: ZipEntryData): Promise<void> {
    await written;
    written = once(archive, 'entry');
    archive.append(source, data);
  }

  try {
    for (const member of members) {
      for await (const chunk of member.isFolder ? [] : checkedContent(member)) {
        input.add(chunk);
        for (const batch of input.takeFull()) {
          if (!stream) await append((stream = new PassThrough()), entryData(member));
          if (!stream.write(batch)) await once(stream, 'drain');
          yield* output.takeFull();
        }
      }
      const rest = input.takeRest();
      if (stream) stream.end(rest);
      else await append(rest, { ...entryData(member), store: member.isStored || rest.length < WORTH_DEFLATING });
      stream = undefined;
      yield* output.takeFull();
    }
    await written;
    await Promise.all([archive.finalize(), once(archive, 'end')]);
    const tail = Buffer.concat([...output.takeFull(), output.takeRest()]);
    amendDirectory(tail.subarray(directoryStart(tail)), members);
    yield tail;
  } finally {
    // archiver cannot drop a member half-way. Ending it frees its deflater.
    stream?.end();
    await written;
    archive.abort();
  }
}
