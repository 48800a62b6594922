/** ZIP files are written by archiver. It is fed only while chunks are being taken, and that bounds what it holds. */
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { ZipArchive, type ZipEntryData } from 'archiver';
import { KiB } from '../../../quantities.js';
import { Batches } from '../batches.js';
import { checkedContent, checkMemberCount, checkTotalSize, DEFLATE_LEVEL, type NewMember } from '../contract.js';
import { ATTRIBUTES } from '../../file-entry.js';
import { checkStorablePath } from '../member-path.js';

const BATCH_SIZE = 256 * KiB;
/** Deflating less saves a few hundred bytes, and costs more time than all else that a member takes. */
const WORTH_DEFLATING = KiB;

/** Of the attributes, archiver can only keep read-only, and that as a Unix mode. */
function entryData({ path, isFolder, modified, attributes }: NewMember): ZipEntryData {
  const mode = isFolder ? 0o755 : attributes & ATTRIBUTES.readOnly ? 0o444 : 0o644;
  return { name: path, type: isFolder ? 'directory' : 'file', date: new Date(modified), mode };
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
      else await append(rest, { ...entryData(member), store: rest.length < WORTH_DEFLATING });
      stream = undefined;
      yield* output.takeFull();
    }
    await written;
    await Promise.all([archive.finalize(), once(archive, 'end')]);
    yield* output.takeFull();
    yield output.takeRest();
  } finally {
    // archiver cannot drop a member half-way. Ending it frees its deflater.
    stream?.end();
    await written;
    archive.abort();
  }
}
