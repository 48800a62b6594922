/** Runs the unpack task, with progress and a way to stop it. */
import { statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Archive } from '../../codecs/archive/archive.js';
import { FlashkilnError } from '../../errors.js';
import { formatSize } from '../../quantities.js';
import { requireOnDisk } from '../../workers/head-file.js';
import { GAUGE, type MemberTarget, type UnpackTask } from '../../workers/tasks/unpack.js';
import type { Job } from '../job/job.js';

type Request<Task = UnpackTask> = Task extends unknown ? Omit<Task, 'gauge'> : never;

async function unpack(
  job: Job,
  requests: readonly Request[],
  totalBytes: number | undefined,
  workBytes: number,
): Promise<number> {
  const tasks = requests.map((request) => ({
    ...request,
    gauge: new Float64Array(new SharedArrayBuffer(GAUGE.length * Float64Array.BYTES_PER_ELEMENT)),
  }));
  const advance = job.phase('unpack', totalBytes);
  let reported = 0;
  const report = (): void => {
    const done = tasks.reduce((total, { gauge }) => total + gauge[GAUGE.doneBytes]!, 0);
    advance(done - reported);
    reported = done;
    if (job.options.signal?.aborted) for (const { gauge } of tasks) gauge[GAUGE.stop] = 1;
  };
  const timer = setInterval(report, 100);
  try {
    await job.pool.each('unpack', tasks, workBytes, report);
  } finally {
    clearInterval(timer);
  }
  return reported;
}

/** Refuses at once what would only fill the disk. */
function checkRoom(folder: string, bytes: number, name: string): void {
  const { bavail, bsize } = statfsSync(folder);
  // Some network file systems report no size at all.
  if (bavail > 0 && bytes > bavail * bsize) {
    throw new FlashkilnError(
      'io',
      `${name} unpacks to ${formatSize(bytes)}, but the disk has ${formatSize(bavail * bsize)} free.`,
    );
  }
}

/** Cuts the work into parts of about `size` bytes, between the archive's streams. */
function shares(archive: Archive, targets: readonly MemberTarget[], size: number): MemberTarget[][] {
  const parts: MemberTarget[][] = [[]];
  let [filled, stream] = [0, -1];
  for (const target of targets.toSorted((a, b) => archive.streamOf(a.member) - archive.streamOf(b.member))) {
    if (archive.streamOf(target.member) !== stream && size > 0 && filled >= size * parts.length) parts.push([]);
    parts.at(-1)!.push(target);
    filled += archive.entries[target.member]!.size;
    stream = archive.streamOf(target.member);
  }
  return parts;
}

export async function unpackMembers(
  job: Job,
  archive: Archive,
  name: string,
  targets: readonly MemberTarget[],
  encoding?: string,
): Promise<void> {
  if (targets.length === 0) return;
  const bytes = targets.reduce((total, { member }) => total + archive.entries[member]!.size, 0);
  checkRoom(dirname(targets[0]!.path), bytes, name);
  const requests = shares(archive, targets, bytes / job.pool.threadsFor(bytes)).map((share): Request => ({
    kind: 'archive',
    path: archive.files[0]!,
    name,
    encoding,
    targets: share,
  }));
  await unpack(job, requests, bytes, bytes);
}

/** Into a scratch file. A gzip file does not state its size, so only `limit` stops one that goes on and on. */
export async function gunzip(
  job: Job,
  file: { path: string; name: string; size: number },
  limit: number,
): Promise<{ path: string; size: number }> {
  requireOnDisk(file.path, file.size);
  const target = job.scratchPath();
  return {
    path: target,
    size: await unpack(job, [{ kind: 'gzip', path: file.path, name: file.name, target, limit }], undefined, file.size),
  };
}
