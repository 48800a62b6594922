/**
 * A gzip file is one part or several, each a header, deflate data and a trailer. They are walked here, because Node's
 * gunzip drops all that follows a zero byte between two parts, and takes other padding for damage.
 */
import { pipeline } from 'node:stream';
import { crc32, createInflateRaw } from 'node:zlib';
import { FlashkilnError, inputError, placed } from '../../errors.js';
import { hex, KiB, MiB } from '../../quantities.js';
import { type ByteSource, checkNothingFollows, chunksOf, Cursor, isUniform, sliceSource } from '../bytes.js';
import { releasing } from '../release.js';
import { ArchiveFile, type NamedPath } from './archive-file.js';

const HEADER = { flags: 3, length: 10 } as const;
const FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16, unknown: 0xe0 } as const;
const TRAILER = { crc: 0, size: 4, length: 8 } as const;
/** zlib waits for this thread between two calls, so each gets much to do. */
const AT_ONCE = { packed: MiB, plain: 4 * MiB };

export const isGzip = (head: Buffer): boolean => head[0] === 0x1f && head[1] === 0x8b && head[2] === 8;

function skipHeader(cursor: Cursor): void {
  const header = cursor.take(HEADER.length);
  const flags = header[HEADER.flags]!;
  if (!isGzip(header) || flags & FLAGS.unknown) throw new Error('unknown header');
  if (flags & FLAGS.extra) cursor.skip(cursor.take(2).readUInt16LE());
  for (const text of [FLAGS.name, FLAGS.comment]) if (flags & text) while (cursor.take(1)[0] !== 0);
  if (flags & FLAGS.headerCrc) cursor.skip(2);
}

async function* partChunks(file: ByteSource, cursor: Cursor): AsyncGenerator<Buffer, void> {
  const start = cursor.position;
  try {
    skipHeader(cursor);
    const packed = chunksOf(sliceSource(file, cursor.position, file.size - cursor.position), AT_ONCE.packed);
    // A failure at either end reaches whoever iterates over the inflater.
    const inflater = pipeline(packed, createInflateRaw({ chunkSize: AT_ONCE.plain }), () => {});
    let [crc, size] = [0, 0];
    for await (const chunk of releasing(inflater)) {
      crc = crc32(chunk, crc);
      size += chunk.length;
      yield chunk;
    }
    cursor.skip(inflater.bytesWritten);
    const trailer = cursor.take(TRAILER.length);
    if (trailer.readUInt32LE(TRAILER.crc) !== crc) throw new Error('incorrect data check');
    if (trailer.readUInt32LE(TRAILER.size) !== size % 2 ** 32) throw new Error('incorrect length check');
  } catch (error) {
    if (error instanceof FlashkilnError) throw error;
    const place = start > 0 ? ` from ${hex(start)} on` : '';
    throw inputError(`the gzip data${place} is damaged or truncated (${(error as Error).message}). Copy it again.`);
  }
}

/** Where the next part starts. Zeros may lie before it, as tapes and block devices leave them. */
function nextPart(file: ByteSource, end: number): number | undefined {
  let position = end;
  for (const bytes of chunksOf(sliceSource(file, end, file.size - end), 4 * KiB)) {
    const zeros = bytes[0] === 0 && isUniform(bytes) ? bytes.length : bytes.findIndex((byte) => byte !== 0);
    position += zeros;
    if (zeros < bytes.length) break;
  }
  return isGzip(file.read(position, Math.min(HEADER.length, file.size - position))) ? position : undefined;
}

/** zlib decodes on a thread of its own. Each chunk is valid until the next is taken. */
export async function* gunzipChunks(given: NamedPath): AsyncGenerator<Buffer, void> {
  const file = new ArchiveFile(given);
  try {
    const cursor = new Cursor(file);
    for (let start: number | undefined = 0; start !== undefined; start = nextPart(file, cursor.position)) {
      cursor.position = start;
      yield* partChunks(file, cursor);
    }
    checkNothingFollows(file, cursor.position, 'gzip data');
  } catch (error) {
    throw placed(file.name, error);
  } finally {
    file.close();
  }
}

/** The file's end has the size of its last part, in 32 bits. Deflate hardly ever makes data longer. */
export function likelySize(file: ByteSource): number {
  const low = file.size < 18 ? 0 : file.read(file.size - 4, 4).readUInt32LE();
  return low + Math.max(Math.ceil((0.99 * file.size - MiB - low) / 2 ** 32), 0) * 2 ** 32;
}

/** With no name, time or system, so that the same inputs give the same bytes everywhere. */
export const GZIP_HEADER = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff);

/** An empty last block, and the trailer. */
export function gzipEnd(crc: number, size: number): Buffer {
  const trailer = Buffer.alloc(TRAILER.length);
  trailer.writeUInt32LE(crc, TRAILER.crc);
  trailer.writeUInt32LE(size % 2 ** 32, TRAILER.size);
  return Buffer.concat([Buffer.of(3, 0), trailer]);
}
