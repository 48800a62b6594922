/** The files of a FAT or exFAT volume on a device. */
import { type ByteSource, chunksOf, sliceSource } from '../../codecs/bytes.js';
import type { StoredEntry, Volume } from '../../codecs/fat/volume.js';

/** Undefined if the source has no boot sector, and no backup of one. `encoding` is the code page of short names. */
export async function findVolume(source: ByteSource, encoding?: string): Promise<Volume | undefined> {
  const { hasVolume, readVolume } = await import('../../codecs/fat/volume.js');
  return hasVolume(source) ? readVolume(source, encoding) : undefined;
}

export function* fileContent(volume: ByteSource, { extents, size }: StoredEntry): Generator<Buffer> {
  let left = size;
  for (const { offset, length } of extents) {
    yield* chunksOf(sliceSource(volume, offset, length));
    left -= length;
  }
  yield* zeros(left);
}

/** What an exFAT file has past its valid data. */
export const zeros = (size: number): Generator<Buffer> => chunksOf({ size, read: (_, length) => Buffer.alloc(length) });
