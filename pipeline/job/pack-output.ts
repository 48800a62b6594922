/** Compresses a finished scratch file into an output named `.gz` or `.zip`. */
import { basename } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { writeArchive } from '../../codecs/archive.js';
import { type ByteSource, chunksOf } from '../../codecs/bytes.js';
import { FIRST_DOS_TIME } from '../../codecs/dos-time.js';
import { explained } from '../../errors.js';
import type { OpenFile } from '../../media/image.js';
import { MiB } from '../../quantities.js';
import { packingOf, withoutPacking } from './output-names.js';
import { writeTo } from './outputs.js';

/** zlib names the system that it runs on there, and the same inputs must give the same bytes on all. */
const GZIP_SYSTEM = { at: 9, unknown: 0xff };

/** `see` is told of each chunk, and may throw to stop. */
export async function packOutput(
  plain: ByteSource,
  file: OpenFile,
  threads: number,
  see: (bytes: number) => void,
): Promise<void> {
  function* content(): Generator<Buffer> {
    for (const chunk of chunksOf(plain)) {
      see(chunk.length);
      yield chunk;
    }
  }
  if (packingOf(file.path) === 'zip') {
    const path = basename(withoutPacking(file.path)) || 'image';
    const member = { path, isFolder: false, size: plain.size, modified: FIRST_DOS_TIME, attributes: 0, content };
    return writeArchive('zip', file.fd, [member], threads).catch((error: unknown) =>
      Promise.reject(explained(error, file.path)),
    );
  }
  await pipeline(
    Readable.from(content(), { highWaterMark: 2 }),
    createGzip({ chunkSize: MiB }),
    async (chunks: AsyncIterable<Buffer>) => {
      let done = 0;
      for await (const chunk of chunks) {
        if (done <= GZIP_SYSTEM.at) chunk[GZIP_SYSTEM.at - done] = GZIP_SYSTEM.unknown;
        writeTo(file, chunk);
        done += chunk.length;
      }
    },
  );
}
