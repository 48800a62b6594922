/** Deflate64, which Windows Explorer uses for large archives and zlib lacks. zip.js decodes it. */
import type { FileEntry as LibraryEntry } from '@zip.js/zip.js/lib/zip-core.js';
import { inputError } from '../../errors.js';
import { formatBytes, KiB } from '../../quantities.js';
import type { ByteSource } from '../bytes.js';
import { centralHeader, endRecords, localHeader, METHODS } from './records.js';

/** zip.js holds all that one chunk of input gives, which can be 29,000 times as much. */
const INPUT_CHUNK = KiB;

/** zip.js offers its decoder only for whole archives, so it is shown one that has just this data. */
function asArchive(packed: ByteSource, size: number): ByteSource {
  const entry = { path: 'data', isFolder: false, size, modified: 0, attributes: 0 };
  const form = { method: METHODS.deflate64, isLarge: true, hasTrailer: false };
  const record = { ...form, entry, offset: 0, crc: 0, packedSize: packed.size };
  const [head, directory] = [localHeader(record), centralHeader(record)];
  const dataEnd = head.length + packed.size;
  const tail = Buffer.concat([directory, endRecords(1, dataEnd, dataEnd + directory.length)]);
  const withinData = (position: number): number => Math.min(Math.max(position - head.length, 0), packed.size);
  return {
    size: dataEnd + tail.length,
    read(start, length) {
      const end = start + length;
      return Buffer.concat([
        head.subarray(start, end),
        packed.read(withinData(start), withinData(end) - withinData(start)),
        tail.subarray(Math.max(start - dataEnd, 0), Math.max(end - dataEnd, 0)),
      ]);
    },
  };
}

/** Gives exactly `size` bytes, or throws. The caller checks their CRC. */
export async function* inflate64(packed: ByteSource, size: number): AsyncGenerator<Buffer, void> {
  const library = await import('@zip.js/zip.js/lib/zip-core.js');
  const archive = asArchive(packed, size);

  class ArchiveReader extends library.Reader<undefined> {
    override size = archive.size;

    override readUint8Array(start: number, length: number): Promise<Uint8Array> {
      return Promise.resolve(archive.read(start, length));
    }

    override createReadable(range?: { offset?: number; size?: number }): ReadableStream<Uint8Array> {
      return super.createReadable({ ...range, chunkSize: INPUT_CHUNK });
    }
  }

  const [entry] = await new library.ZipReader(new ArchiveReader(undefined), { useWebWorkers: false }).getEntries();
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  // With `preventClose`, the stream ends here and only once all is checked, so a failure reaches the loop below.
  const decoded = Promise.allSettled([
    (entry as LibraryEntry).getData(writable, { preventClose: true }).then(
      () => writable.close(),
      (error: unknown) => writable.abort(error),
    ),
  ]);
  try {
    for await (const chunk of readable) yield Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
  } catch (error) {
    const { message } = error as Error;
    if (message === library.ERR_INVALID_UNCOMPRESSED_SIZE) {
      throw inputError(`it should have ${formatBytes(size)}, but has another size. The archive is damaged.`);
    }
    if (message !== library.ERR_INVALID_COMPRESSED_DATA) throw error;
    throw inputError('its Deflate64 data is invalid or cut short. The archive is damaged.');
  } finally {
    // When the caller stops early, nothing may go on reading a file that is about to be closed.
    await decoded;
  }
}
