/** A ZIP file as an archive. yauzl finds the data; inflating it and checking its size and CRC happen here. */
import { pipeline } from 'node:stream';
import { crc32, createInflateRaw, inflateRawSync } from 'node:zlib';
import type { Entry, ZipFile } from 'yauzl';
import { inputError, placed } from '../../../errors.js';
import { formatBytes, hex, KiB, MiB } from '../../../quantities.js';
import { type Archive, NO_BYTES, Pacer } from '../contract.js';
import type { ArchiveFile } from '../archive-file.js';
import { chunksOf, sliceSource } from '../../bytes.js';
import { releasing } from '../../release.js';
import { inflate64 } from './deflate64.js';
import { inFileOrder, METHODS, readDirectory, zipError, type ZipMember } from './directory.js';

const CHUNK_SIZE = 256 * KiB;
/** Up to this size a member is inflated in one call, which costs far less than setting up a stream. */
const SMALL_MEMBER = MiB;

function longerError(size: number): Error {
  return inputError(`it should have ${formatBytes(size)}, but has more. The archive is damaged.`);
}

function inflateSmall(packed: Buffer, size: number): Buffer {
  try {
    return inflateRawSync(packed, { chunkSize: size + 64, maxOutputLength: size + 1 });
  } catch (error) {
    throw error instanceof RangeError ? longerError(size) : error;
  }
}

function unpack(file: ArchiveFile, start: number, member: ZipMember): Iterable<Buffer> | AsyncIterable<Buffer> {
  const { compressedSize, entry, method } = member;
  const packed = sliceSource(file, start, compressedSize);
  if (method === METHODS.stored || compressedSize === 0) return chunksOf(packed, CHUNK_SIZE);
  if (method === METHODS.deflate64) return inflate64(packed);
  if (Math.max(compressedSize, entry.size) <= SMALL_MEMBER) {
    return [inflateSmall(file.read(start, compressedSize), entry.size)];
  }
  // A failure at either end reaches whoever iterates over the inflater.
  return releasing(pipeline(chunksOf(packed, CHUNK_SIZE), createInflateRaw({ chunkSize: CHUNK_SIZE }), () => {}));
}

async function* checkedChunks(file: ArchiveFile, zip: ZipFile, member: ZipMember): AsyncGenerator<Buffer, void> {
  const { entry } = member;
  try {
    const { fileDataStart } = await zip.readLocalFileHeaderPromise(member as ZipMember & Entry, { minimal: true });
    let size = 0;
    let crc = 0;
    for await (const chunk of unpack(file, fileDataStart, member)) {
      if (chunk.length === 0) continue;
      size += chunk.length;
      if (size > entry.size) throw longerError(entry.size);
      crc = crc32(chunk, crc);
      yield chunk;
    }
    if (size < entry.size) {
      throw inputError(
        `it should have ${formatBytes(entry.size)}, but has ${formatBytes(size)}. The archive is damaged.`,
      );
    }
    if (crc !== member.crc32) {
      throw inputError(`its CRC should be ${hex(member.crc32, 8)}, but is ${hex(crc, 8)}. The archive is damaged.`);
    }
  } catch (error) {
    throw placed(`${file.name}: ${entry.path}`, zipError(error));
  }
}

export async function openZip(file: ArchiveFile, encoding: string | undefined): Promise<Archive> {
  const { zip, members } = await readDirectory(file, encoding).catch((error: unknown) => {
    throw placed(file.name, zipError(error));
  });
  const inStoredOrder = (indices: readonly number[]): number[] =>
    [...new Set(indices)].sort((a, b) => inFileOrder(members[a]!, members[b]!));
  return {
    kind: 'zip',
    name: file.name,
    entries: members.map(({ entry }) => entry),
    files: [file.path],
    streamOf: (index) => index,
    inStoredOrder,
    async *read(indices) {
      const pacer = new Pacer();
      for (const member of inStoredOrder(indices)) {
        for await (const bytes of checkedChunks(file, zip, members[member]!)) {
          const { length } = bytes;
          yield { member, bytes, isLast: false };
          if (pacer.isDue(length)) await pacer.turn();
        }
        yield { member, bytes: NO_BYTES, isLast: true };
        if (pacer.isDue(0)) await pacer.turn();
      }
    },
    close: () => file.close(),
  };
}
