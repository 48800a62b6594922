/** The pool's ordered flow, for input whose length shows only at its end. */
import { MiB } from '../../../quantities.js';
import type { OrderedFlow } from '../../../workers/pool.js';
import type { TaskInput, TaskName, TaskOutput } from '../../../workers/tasks/tasks.js';
import type { Job } from '../../job/job.js';
import type { Ends } from './job-stream.js';

/** About how much data a task gets. */
export const SLOT_DATA = MiB;

export interface SlotFlow<Name extends TaskName, Note> {
  readonly task: Name;
  readonly slotSize: number;
  /** Whether there is more to prepare. It may wait for input. */
  hasMore(): boolean | Promise<boolean>;
  /** Reads a task's input into the slot. Past the end, it must give a task that does nothing. `note` goes to `take`. */
  prepare(slot: Buffer): Promise<{ input: TaskInput<Name>; note: Note }>;
  /** Gives the parts of the slot that are to be sent. */
  take(output: TaskOutput<Name>, note: Note, slot: Buffer): readonly Uint8Array[];
}

export async function inSlots<Name extends TaskName, Note>(
  { pool }: Job,
  ends: Ends,
  flow: SlotFlow<Name, Note>,
): Promise<void> {
  let hasEnded = false;
  function* items(): Generator<{ note?: Note }> {
    while (!hasEnded) yield {};
  }
  const ordered: OrderedFlow<Name, { note?: Note }> = {
    slotSize: flow.slotSize,
    async prepare(item, slot) {
      hasEnded = !(await flow.hasMore());
      const { input, note } = await flow.prepare(slot);
      item.note = note;
      return input;
    },
    take(output, { note }, slot) {
      try {
        // A copy, as the reader may keep it, and the slot is used again.
        const bytes = Buffer.concat(flow.take(output, note as Note, slot));
        return bytes.length > 0 ? ends.send(bytes) : undefined;
      } catch (error) {
        // Later slots wait for input, which may never come.
        ends.input.destroy(error as Error);
        throw error;
      }
    },
  };
  // Input that fits one slot starts no thread.
  await pool.inOrder(flow.task, [{}], 0, ordered);
  if (await flow.hasMore()) await pool.inOrder(flow.task, items(), Infinity, ordered);
}
