/** The files of a cabinet or ZIP file, plain or as a Windows CE installer places them. */
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { openArchive } from '../../codecs/archive/archive.js';
import type { Archive } from '../../codecs/archive/contract.js';
import type { FileEntry } from '../../codecs/file-entry.js';
import { inputError } from '../../errors.js';
import type { FileRange } from '../../media/blocks/edits.js';
import { formatBytes } from '../../quantities.js';
import type { Job } from '../job/job.js';
import { PackedFile } from './packed-file.js';
import type { InputArchive } from './unpack.js';

/** A file to be made from an archive: one of its members, or bytes that an installer's manifest implies. */
export type Member = FileEntry & { readonly member?: number; readonly bytes?: Buffer; readonly keepExisting?: boolean };

/** A file or a folder on its way into a volume. */
export interface TreeEntry extends FileEntry {
  readonly content?: FileRange | { readonly bytes: Uint8Array };
  /** It gives way to a file that is already there. */
  readonly keepExisting?: boolean;
}

export async function openInputArchive(
  job: Job,
  file: NamedFile,
  encoding = job.options.encoding,
): Promise<InputArchive> {
  const archive = await openArchive(file, { encoding });
  job.atEnd(() => archive.close());
  for (const path of archive.files) if (path !== file.path) job.inputs.add(path);
  return { ...archive, packing: { kind: 'archive', file, encoding } };
}

export function plainMembers(archive: Archive): Member[] {
  return archive.entries.map((entry, member) => (entry.isFolder ? entry : { ...entry, member }));
}

/** Puts members end to end into one scratch file, which is still to be filled. */
export function packedMembers(
  job: Job,
  archive: InputArchive,
  members: readonly Member[],
  limit: number,
): { entries: TreeEntry[]; packed: PackedFile } {
  const total = members.reduce((sum, { size }) => sum + size, 0);
  if (total > limit) {
    throw inputError(
      `the files of ${archive.name} need ${formatBytes(total)}, but the partition holds ${formatBytes(limit)}, so it would be full.`,
    );
  }
  let end = 0;
  const placed = members.map((entry) => ({ ...entry, position: (end += entry.size) - entry.size }));
  const segments = placed.flatMap(({ member, size, position }) =>
    member === undefined || size === 0 ? [] : { member, size, position },
  );
  const packed = new PackedFile(job, archive.packing, segments, archive);
  const entries = placed.map(({ member: _, bytes, position, ...entry }) => ({
    ...entry,
    content: bytes ? { bytes } : { path: packed.path, position },
  }));
  return { entries, packed };
}
