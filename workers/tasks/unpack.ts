/** Decodes what can only be read in order (CAB, ZIP, gzip) into files, which any thread can then read at any place. */
import { closeSync, constants, futimesSync, openSync } from 'node:fs';
import { openArchive } from '../../codecs/archive/archive.js';
import { writeExactly } from '../../codecs/bytes.js';
import { gunzipChunks } from '../../codecs/archive/gzip.js';
import { explained, FlashkilnError, inputError } from '../../errors.js';
import type { FileRange } from '../../media/blocks/edits.js';
import { formatSize } from '../../quantities.js';

/** Memory shared with the caller, who reads the progress in it and may ask the task to stop. */
export const GAUGE = { doneBytes: 0, stop: 1, length: 2 } as const;

export interface MemberTarget extends FileRange {
  readonly member: number;
  /** The time to give the file. */
  readonly modified?: number;
}

export type UnpackTask = { readonly path: string; readonly name: string; readonly gauge: Float64Array } & (
  | { readonly kind: 'archive'; readonly encoding?: string; readonly targets: readonly MemberTarget[] }
  | { readonly kind: 'gzip'; readonly target: string; readonly limit: number }
);

/** Writes to one file after another, keeping the last one open. */
class Sink {
  private open?: { readonly path: string; readonly fd: number };

  constructor(private readonly gauge: Float64Array) {}

  fd(path: string): number {
    if (this.open?.path !== path) {
      this.close();
      this.open = { path, fd: openSync(path, constants.O_WRONLY | constants.O_CREAT) };
    }
    return this.open.fd;
  }

  write(path: string, chunk: Buffer, position: number): void {
    if (this.gauge[GAUGE.stop]) throw new FlashkilnError('io', 'stopped.');
    try {
      writeExactly(this.fd(path), chunk, position);
    } catch (error) {
      throw explained(error, path);
    }
    this.gauge[GAUGE.doneBytes]! += chunk.length;
  }

  close(): void {
    if (this.open) closeSync(this.open.fd);
    this.open = undefined;
  }
}

async function unpackArchive(task: UnpackTask & { kind: 'archive' }, sink: Sink): Promise<void> {
  const archive = await openArchive(task, { encoding: task.encoding });
  const targetsOf = new Map<number, MemberTarget[]>();
  for (const target of task.targets) targetsOf.set(target.member, [...(targetsOf.get(target.member) ?? []), target]);
  try {
    let done = 0;
    for await (const { member, bytes, isLast } of archive.read([...targetsOf.keys()])) {
      for (const { path, position, modified } of targetsOf.get(member)!) {
        sink.write(path, bytes, position + done);
        if (isLast && modified !== undefined) futimesSync(sink.fd(path), new Date(modified), new Date(modified));
      }
      done = isLast ? 0 : done + bytes.length;
    }
  } finally {
    archive.close();
  }
}

async function gunzip(task: UnpackTask & { kind: 'gzip' }, sink: Sink): Promise<void> {
  let done = 0;
  sink.fd(task.target);
  for await (const chunk of gunzipChunks(task)) {
    if (done + chunk.length > task.limit)
      throw inputError(`${task.name} expands to more than ${formatSize(task.limit)}, for which there is no room.`);
    sink.write(task.target, chunk, done);
    done += chunk.length;
  }
}

export async function run(task: UnpackTask): Promise<void> {
  const sink = new Sink(task.gauge);
  try {
    await (task.kind === 'archive' ? unpackArchive(task, sink) : gunzip(task, sink));
  } finally {
    sink.close();
  }
}
