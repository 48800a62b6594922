/** Runs the tasks that decode whole files, with progress and a way to stop them. */
import { statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Archive } from '../../codecs/archive/contract.js';
import { FlashkilnError } from '../../errors.js';
import { formatSize, MiB } from '../../quantities.js';
import type { Packing } from '../../workers/packing.js';
import { GAUGE, newGauge } from '../../workers/tasks/gauge.js';
import type { RecordsTask } from '../../workers/tasks/records.js';
import type { TaskInput, TaskOutput } from '../../workers/tasks/tasks.js';
import type { MemberTarget, Unpacking } from '../../workers/tasks/unpack.js';
import { flow } from '../flow/flow.js';
import { type Done, inWorkers, results } from '../flow/in-workers.js';
import type { Job } from '../job/job.js';

const REPORT_MILLISECONDS = 100;
/** Less than this is unpacked at once, which is sooner than a thread starts. */
export const LEAST_STREAMED = 8 * MiB;

/** `bytes` is the work that the threads are chosen by. */
export async function decodeAll<Name extends 'unpack' | 'records'>(
  job: Job,
  task: Name,
  inputs: readonly (Name extends 'unpack' ? Unpacking : Omit<RecordsTask, 'gauge'>)[],
  { bytes, advance }: { readonly bytes: number; readonly advance?: (bytes: number) => void },
): Promise<TaskOutput<Name>[]> {
  const tasks = inputs.map((input) => ({ ...input, gauge: newGauge() }));
  const outputs: TaskOutput<Name>[] = [];
  let reported = 0;
  function report(): void {
    const done = tasks.reduce((total, { gauge }) => total + gauge[GAUGE.doneBytes]!, 0);
    advance?.(done - reported);
    reported = done;
  }
  const timer = setInterval(report, REPORT_MILLISECONDS);
  async function settled(): Promise<void> {
    clearInterval(timer);
    for (const { gauge } of tasks) gauge[GAUGE.stop] = 1;
  }
  const decoding = inWorkers(job, task, {
    bytes,
    blocks: inputs.some((input) => 'ring' in input),
    prepare: (input: object) => ({ input: input as TaskInput<Name> }),
  });
  await flow(job, tasks, decoding, {
    ...results(({ output }: Done<Name>) => (outputs.push(output), report())),
    settled,
  });
  return outputs;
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

/** An open archive, with what another thread needs to open it too. */
export interface InputArchive extends Archive {
  readonly packing: Packing;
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

export async function unpackMembers(job: Job, archive: InputArchive, targets: readonly MemberTarget[]): Promise<void> {
  if (targets.length === 0) return;
  const { name, entries } = archive;
  const bytes = targets.reduce((total, { member }) => total + entries[member]!.size, 0);
  const isHere = bytes < LEAST_STREAMED && job.pool.threadsFor(bytes) === 1;
  const packing = isHere ? { ...archive.packing, opened: archive } : archive.packing;
  checkRoom(dirname(targets[0]!.path), bytes, name);
  const tasks = shares(archive, targets, bytes / job.pool.threadsFor(bytes)).map((own) => ({ packing, targets: own }));
  await decodeAll(job, 'unpack', tasks, { bytes, advance: job.phase('unpack', bytes) });
}

/** For a packing that holds one file. It may not state its size, so only `limit` stops one that goes on and on. */
export async function unpackFile(job: Job, packing: Packing, path: string, size: number, limit: number): Promise<void> {
  const isSizeKnown = packing.kind !== 'gzip';
  if (isSizeKnown && size <= limit) checkRoom(dirname(path), size, packing.file.name);
  const targets = [{ member: 0, path, position: 0, name: job.scratchName }];
  const advance = job.phase('unpack', isSizeKnown ? size : undefined);
  await decodeAll(job, 'unpack', [{ packing, targets, limit }], { bytes: Math.min(size, limit), advance });
}
