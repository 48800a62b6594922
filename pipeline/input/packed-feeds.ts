/** Makes feeds of gzip files and of archives' members. Each function gives undefined where the source is better unpacked first. */
import { writeFileSync } from 'node:fs';
import type { Archive } from '../../codecs/archive/archive.js';
import { gunzipChunks, likelySize } from '../../codecs/archive/gzip.js';
import { MiB } from '../../quantities.js';
import { newRing, ringChunks, stopRing } from '../../workers/byte-ring.js';
import { HEAD_SIZE, HEAD_SUFFIX, NeedsWholeFiles, requireOnDisk } from '../../workers/head-file.js';
import { withFile } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import type { Feeds, Segment } from './feeds.js';
import type { NamedFile } from './payload.js';

/** Less than this is unpacked sooner than a thread starts. */
const LEAST_FED = 8 * MiB;
const RING_SIZE = 8 * MiB;
/** Each pass over a cabinet decodes its folder from the start. */
const MOST_CABINET_PASSES = 2;

export interface ArchiveSource {
  readonly archive: Archive;
  readonly name: string;
  readonly encoding?: string;
}

type MemberSegment = Segment & { readonly member: number };

async function writeHead(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const head = Buffer.alloc(HEAD_SIZE);
  let length = 0;
  for await (const chunk of chunks) if ((length += Buffer.from(chunk).copy(head, length)) === HEAD_SIZE) break;
  if (length < HEAD_SIZE) throw new NeedsWholeFiles();
  writeFileSync(path, head);
}

export async function gzipFeed(
  job: Job,
  feeds: Feeds,
  file: NamedFile,
  limit: number,
): Promise<{ path: string; size: number } | undefined> {
  requireOnDisk(file.path, file.size);
  const size = withFile(file, likelySize);
  if (size < LEAST_FED || size > limit) return undefined;
  const path = job.scratchPath() + HEAD_SUFFIX;
  await writeHead(path, gunzipChunks(file));
  feeds.add(path, { segments: [{ position: 0, size }], open: () => gunzipChunks(file) });
  return { path, size };
}

async function* memberChunks(
  job: Job,
  { archive, encoding }: ArchiveSource,
  runs: number[][],
): AsyncGenerator<Uint8Array> {
  const ring = newRing(RING_SIZE);
  const writing = job.pool.remote('feed', { path: archive.files[0]!, encoding, runs, ring });
  try {
    yield* ringChunks(ring, writing, job.options.signal);
    if (!(await writing)) throw new NeedsWholeFiles();
  } finally {
    stopRing(ring);
    await writing.catch(() => {});
  }
}

/** The path of a file that stands for these members at their positions. One at position 0 gets its head there. */
export async function archiveFeed(
  job: Job,
  feeds: Feeds,
  source: ArchiveSource,
  all: readonly MemberSegment[],
): Promise<string | undefined> {
  const segments = all.filter(({ size }) => size > 0);
  if (!job.pool.hasThreadToSpare || segments.reduce((total, { size }) => total + size, 0) < LEAST_FED) return undefined;
  const path = job.scratchPath() + HEAD_SUFFIX;
  if (segments[0]!.position === 0) await writeHead(path, memberChunks(job, source, [[segments[0]!.member]]));
  feeds.add(path, {
    segments,
    open(order) {
      const runs: number[][] = [];
      for (const { member } of order) {
        if (member > (runs.at(-1)?.at(-1) ?? Infinity)) runs.at(-1)!.push(member);
        else runs.push([member]);
      }
      return source.archive.kind === 'cab' && runs.length > MOST_CABINET_PASSES
        ? undefined
        : memberChunks(job, source, runs);
    },
  });
  return path;
}
