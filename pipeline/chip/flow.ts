/** The one way in which blocks reach an output: made by tasks side by side, put in order, and given to a sink. */
import { explained } from '../../errors.js';
import { type Chip, rawBlockSize } from '../../media/hardware/chip.js';
import type { Range } from '../../media/blocks/device.js';
import { DIRECT_ALIGNMENT } from '../../media/image/direct-io.js';
import { alignUp, MiB } from '../../quantities.js';
import type { TaskInput, TaskOutput } from '../../workers/tasks/tasks.js';
import type { Job } from '../job/job.js';
import type { Output } from '../job/outputs.js';
import type { Arrangement, Made, Stretch } from './arrange.js';
import { blocksPerTask, inTasks } from './contents.js';
import { comparingSink, sinkFor } from '../output/sinks.js';

/** A `.flash` file's padding follows from it, so it must not depend on the machine. */
const GROUP_BYTES = 4 * MiB;

export interface Flow<Name extends 'write' | 'repair', Order> {
  readonly task: Name;
  readonly chip: Chip;
  readonly orders: Iterable<Order>;
  /** About how many orders there are. */
  readonly count: number;
  readonly arrangement: Arrangement;
  readonly output: Output;
  /** Write nothing, but see whether the file holds these bytes already. */
  readonly comparing?: boolean;
  /** The name to report progress under. */
  readonly phase?: string;
  /** `into` is for the task's blocks. */
  prepare(group: { orders: Order[]; range: Range }, into: Buffer): TaskInput<Name> | Promise<TaskInput<Name>>;
  onResult(result: TaskOutput<Name>, orders: readonly Order[]): void;
  /** Runs after the last block, and before what ends the file. */
  beforeEnd?(): Promise<void>;
}

/** Gives whether a compared file differs. */
export async function runFlow<Name extends 'write' | 'repair', Order extends Made & { readonly logical?: number }>(
  job: Job,
  flow: Flow<Name, Order>,
): Promise<boolean> {
  const { chip, count, arrangement, output, phase } = flow;
  const bytes = count * chip.blockSize;
  const perTask = blocksPerTask(chip.blockSize, GROUP_BYTES);
  const room = alignUp(perTask * rawBlockSize(chip), DIRECT_ALIGNMENT);
  const advance = phase === undefined ? undefined : job.phase(phase, bytes);
  let sink;
  try {
    const own = (sink =
      flow.comparing && 'fd' in output
        ? comparingSink(output)
        : sinkFor(output, bytes, Math.ceil(count / perTask + 1) * (room + DIRECT_ALIGNMENT)));
    async function put(stretches: readonly Stretch[]): Promise<void> {
      // No write may still be under way when a slot is given back.
      const results = await Promise.allSettled(
        stretches.flatMap(({ bytes: part, position }) => (part.length > 0 ? (own.put(part, position) ?? []) : [])),
      );
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    }
    await put(arrangement.start());
    await job.pool.inOrder(flow.task, inTasks(flow.orders, chip.blockSize, GROUP_BYTES), bytes, {
      slotSize: room,
      prepare: (group, slot) => flow.prepare(group, slot),
      take(result, { orders }, slot) {
        flow.onResult(result, orders);
        advance?.(orders.length * chip.blockSize);
        return put(arrangement.add(orders, (result as TaskOutput<'write' | 'repair'>).blocks, slot));
      },
    });
    await flow.beforeEnd?.();
    const { stretches, size } = arrangement.end();
    await put(stretches);
    return await sink.end(size);
  } catch (error) {
    throw explained(error, output.path);
  } finally {
    await sink?.close();
  }
}
