/** A transform's flow. Its input is read straight into the slots, so its length shows only there. */
import { MiB } from '../../../quantities.js';
import type { TaskInput, TaskName } from '../../../workers/tasks/tasks.js';
import { flow } from '../../flow/flow.js';
import { type Done, inWorkers, results } from '../../flow/in-workers.js';
import type { Job } from '../../job/job.js';
import type { Ends } from './job-stream.js';

/** About how much data a task gets. */
export const SLOT_DATA = MiB;

export interface SlotWork<Name extends TaskName, Ready> {
  readonly task: Name;
  readonly slotSize: number;
  /** Whether there is more to prepare. It may wait for input. */
  hasMore(): boolean | Promise<boolean>;
  prepare(slot: Buffer): Promise<Ready>;
  /** Gives the parts of the slot that are to be sent. */
  take(done: Ready & Done<Name>): readonly Uint8Array[];
}

export function throughSlots<Name extends TaskName, Ready extends { readonly input: TaskInput<Name> }>(
  job: Job,
  { send }: Ends,
  work: SlotWork<Name, Ready>,
): Promise<void> {
  let hasEnded = false;
  function* turns(): Generator<true> {
    while (!hasEnded) yield true;
  }
  const working = inWorkers(job, work.task, {
    bytes: undefined,
    slotSize: work.slotSize,
    async prepare(_: true, slot) {
      hasEnded ||= !(await work.hasMore());
      return hasEnded ? undefined : work.prepare(slot);
    },
  });
  function sendOn(done: Ready & Done<Name>): Promise<void> | undefined {
    // A copy, as the reader may keep it, and the slot is used again.
    const bytes = Buffer.concat(work.take(done));
    return bytes.length > 0 ? send(bytes) : undefined;
  }
  return flow(job, turns(), working, results(sendOn));
}
