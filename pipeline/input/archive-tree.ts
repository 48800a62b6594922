/** The files of a cabinet or ZIP file, plain or as a Windows CE installer places them. */
import { type Archive, openArchive } from '../../codecs/archive/archive.js';
import type { FileEntry } from '../../codecs/file-entry.js';
import { inputError } from '../../errors.js';
import { formatBytes } from '../../quantities.js';
import { HEAD_SIZE, requireOnDisk } from '../../workers/head-file.js';
import type { Job } from '../job/job.js';
import type { Feeds } from './feeds.js';
import { archiveFeed, type ArchiveSource } from './packed-feeds.js';
import type { TreeEntry } from '../script/sources/source-root.js';
import { unpackMembers } from './unpack.js';

/** A file to be made from an archive: one of its members, or bytes that an installer's manifest implies. */
export type Member = FileEntry & { readonly member?: number; readonly bytes?: Buffer; readonly keepExisting?: boolean };

export async function openInputArchive(job: Job, path: string, encoding: string | undefined): Promise<Archive> {
  requireOnDisk(path, Infinity);
  const archive = await openArchive({ path: job.inputs.open(path).path, name: path }, { encoding });
  job.atEnd(() => archive.close());
  for (const file of archive.files) job.inputs.add(file);
  return archive;
}

export function plainMembers(archive: Archive): Member[] {
  return archive.entries.map((entry, member) => (entry.isFolder ? entry : { ...entry, member }));
}

/** Puts members end to end into one scratch file, or with `feeds` into what stands for one. */
export async function spoolMembers(
  job: Job,
  source: ArchiveSource,
  members: readonly Member[],
  limit: number,
  feeds: Feeds | undefined,
): Promise<TreeEntry[]> {
  const total = members.reduce((sum, { size }) => sum + size, 0);
  if (total > limit) {
    throw inputError(
      `the files of ${source.name} need ${formatBytes(total)}, but the partition holds ${formatBytes(limit)}, so it would be full.`,
    );
  }
  let position = 0;
  const placed = members.map((entry) => ({ entry, position: (position += entry.size) - entry.size }));
  const targets = placed.flatMap(({ entry: { member, size }, position: at }) =>
    member === undefined ? [] : [{ member, size, position: at }],
  );
  // They lie past the head, as nothing needs to tell their kind.
  const fed =
    feeds &&
    (await archiveFeed(
      job,
      feeds,
      source,
      targets.map((target) => ({ ...target, position: HEAD_SIZE + target.position })),
    ));
  const [path, first] = fed === undefined ? [job.scratchPath(), 0] : [fed, HEAD_SIZE];
  if (fed === undefined)
    await unpackMembers(
      job,
      source.archive,
      source.name,
      targets.map((target) => ({ ...target, path })),
      source.encoding,
    );
  return placed.map(({ entry: { member: _, bytes, ...entry }, position: at }) => ({
    ...entry,
    content: bytes ? { bytes } : { path, position: first + at },
  }));
}
