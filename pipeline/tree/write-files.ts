/** Writes files into a folder, a ZIP file or a cabinet. */
import { MAX_NAME_BYTES } from '../../codecs/archive/cab/layout.js';
import type { ArchiveKind } from '../../codecs/archive/contract.js';
import { MAX_PATH_LENGTH } from '../../codecs/archive/member-path.js';
import type { StoredEntry } from '../../codecs/fat/model.js';
import type { PathLimits } from '../../codecs/fitting-names.js';
import { flow, type Source } from '../flow/flow.js';
import type { Output } from '../job/given.js';
import { UTF8_NAMES } from '../job/host-names.js';
import type { Job } from '../job/job.js';
import { pour } from '../output/destination.js';
import { type FolderEntry, folderLimits, intoFolder, outputFolder, renamed } from '../output/folder.js';
import { plainDestination } from '../output/output.js';

export interface FilesTarget {
  readonly output: Output;
  /** By default, the output's extension tells. */
  readonly archive?: ArchiveKind;
}

/** Called for one file after another, each when the one before has been taken whole. */
export type ContentOf = (entry: StoredEntry) => Source<Uint8Array>;

const ARCHIVE_LIMITS: Readonly<Record<ArchiveKind, PathLimits>> = {
  cab: { rules: UTF8_NAMES, longestPath: MAX_NAME_BYTES },
  // One less than our reader takes, for the slash that ends a folder's name.
  zip: { rules: { ...UTF8_NAMES, measure: (text) => text.length }, longestPath: MAX_PATH_LENGTH - 1 },
};

export async function writeFiles(
  job: Job,
  entries: readonly StoredEntry[],
  contentOf: ContentOf,
  { output, archive }: FilesTarget,
): Promise<void> {
  const name = job.nameOf(output);
  const named = /\.(cab|zip)$/i.exec(name)?.[1]!.toLowerCase() as ArchiveKind | undefined;
  // A stream cannot take a folder.
  const kind = archive ?? named ?? (job.outputs.streams.has(output) ? 'zip' : undefined);
  const folder = kind ? undefined : outputFolder(job, name);
  const members = renamed(job, entries, name, folder ? folderLimits(folder) : ARCHIVE_LIMITS[kind!]).map(
    (entry, index) => ({ ...entry, content: () => contentOf(entries[index]!) }),
  );
  async function* folderItems(): AsyncGenerator<FolderEntry | Uint8Array> {
    for (const member of members) {
      yield member;
      // A chunk is valid only until the next is taken, and a flow takes ahead.
      for await (const chunk of member.isFolder ? [] : member.content()) yield Buffer.from(chunk);
    }
  }
  if (folder) return flow(job, folderItems(), intoFolder(folder));
  const to = plainDestination(job, output);
  if (kind === 'cab') return (await import('../output/cabinet.js')).writeCabinet(job, members, to);
  return pour(job, (await import('../../codecs/archive/zip/writer.js')).zipChunks(members), to);
}
