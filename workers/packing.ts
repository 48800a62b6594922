/** What can only be read in order, as plain data that any thread can decode. */
import { ArchiveFile, type NamedFile } from '../codecs/archive/archive-file.js';
import { openArchive } from '../codecs/archive/archive.js';
import { type Archive, type MemberChunk, NO_BYTES } from '../codecs/archive/contract.js';
import { gunzipChunks } from '../codecs/archive/gzip.js';
import { xprsChunks } from '../codecs/archive/xprs.js';
import { sparseChunks } from '../codecs/image/android-sparse.js';
import { placed } from '../errors.js';

export interface Packing {
  readonly kind: 'gzip' | 'xprs' | 'sparse' | 'archive';
  readonly file: NamedFile;
  /** The code page of an archive's names. */
  readonly encoding?: string;
  /** For the thread that has it open: listing a large archive again takes longer than a small member does. */
  readonly opened?: Archive;
}

async function* plainChunks({ kind, file }: Packing): AsyncGenerator<Buffer> {
  if (kind === 'gzip') return yield* gunzipChunks(file);
  const source = new ArchiveFile(file);
  try {
    yield* (kind === 'xprs' ? xprsChunks : sparseChunks)(source);
  } catch (error) {
    throw placed(file.name, error);
  } finally {
    source.close();
  }
}

/** Each run of an archive's members is one pass over it. The other kinds hold just the member 0. */
export async function* decoded(packing: Packing, runs: readonly (readonly number[])[]): AsyncGenerator<MemberChunk> {
  if (packing.kind !== 'archive') {
    for await (const bytes of plainChunks(packing)) yield { member: 0, bytes, isLast: false };
    return yield { member: 0, bytes: NO_BYTES, isLast: true };
  }
  const archive = packing.opened ?? (await openArchive(packing.file, packing));
  try {
    for (const members of runs) yield* archive.read(members);
  } finally {
    if (!packing.opened) archive.close();
  }
}
