/** Compares the files of a partition on two devices. */
import { isDeepStrictEqual } from 'node:util';
import { crc32 } from 'node:zlib';
import type { ByteSource } from '../../codecs/bytes.js';
import type { StoredEntry, Volume } from '../../codecs/fat/volume.js';
import type { Area } from '../../media/blocks/device.js';
import { passOver } from '../chip/loss.js';
import type { ChipReader } from '../chip/reader.js';
import { listingOf, reportVolumeDamage } from '../tree/holdings.js';
import { fileContent } from '../tree/volume-files.js';
import type { Job } from '../job/job.js';

export interface FileChange {
  readonly path: string;
  /** From `a` to `b`. `touched` means the same contents, with another time or other attributes. */
  readonly change: 'added' | 'removed' | 'changed' | 'touched';
}

export interface FileChanges {
  readonly files: readonly FileChange[];
  /** How many files and folders have another time. */
  readonly retimed: number;
  /** Whether the volumes differ in nothing else, as far as their folders show. */
  readonly isOnlyTimes: boolean;
  readonly tablesEnd: number;
}

type Side = Volume & { readonly source: ByteSource };

async function sideOf(job: Job, reader: ChipReader, area: Area): Promise<Side | undefined> {
  // The partition may lie elsewhere on this side, if what comes before it has another size.
  const own = [...reader.areas, ...reader.logicalAreas].find(({ id }) => id === area.id) ?? area;
  const listing = await listingOf(job, reader, own);
  reportVolumeDamage(job, reader.contents.base?.path, area.id, listing);
  return listing.volume && { ...listing.volume, source: reader.source(own, 'sectors', passOver) };
}

function crcOf({ source }: Side, entry: StoredEntry): number {
  let value = 0;
  for (const chunk of fileContent(source, entry)) value = crc32(chunk, value);
  return value;
}

const timeless = ({ entries, format, flaws }: Side): unknown => [
  entries.map((entry) => ({ ...entry, modified: 0 })),
  { ...format, time: 0 },
  flaws,
];

/** Undefined unless both sides have a volume there. */
export async function changedFiles(
  job: Job,
  readers: readonly [ChipReader, ChipReader],
  area: Area,
): Promise<FileChanges | undefined> {
  const before = await sideOf(job, readers[0], area);
  const after = before && (await sideOf(job, readers[1], area));
  if (!after) return undefined;
  const [old, now] = [before, after].map(({ entries }) => new Map(entries.map((entry) => [entry.path, entry])));
  const files: FileChange[] = [];
  let retimed = 0;
  for (const path of [...new Set([...old!.keys(), ...now!.keys()])].sort()) {
    const [a, b] = [old!.get(path), now!.get(path)];
    if (a && b && a.modified !== b.modified) retimed++;
    if (!a || !b) files.push({ path, change: a ? 'removed' : 'added' });
    else if (a.isFolder !== b.isFolder || a.size !== b.size || crcOf(before, a) !== crcOf(after, b))
      files.push({ path, change: 'changed' });
    else if (!a.isFolder && (a.modified !== b.modified || a.attributes !== b.attributes))
      files.push({ path, change: 'touched' });
    await job.pool.pause();
  }
  const isOnlyTimes =
    retimed > 0 &&
    files.every(({ change }) => change === 'touched') &&
    isDeepStrictEqual(timeless(before), timeless(after));
  return { files, retimed, isOnlyTimes, tablesEnd: before.tablesEnd };
}
