/** Writes the best image that one or more reads of a chip allow. */
import { inputError } from '../../errors.js';
import { blockMap } from '../../media/blocks/block-map.js';
import { BlockTable, STATE } from '../../media/image/block-table.js';
import { pageRules } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { listNumbers } from '../../quantities.js';
import type { RepairOrder } from '../../workers/tasks/repair.js';
import { flashArrangement } from '../chip/arrange.js';
import { runFlow } from '../chip/flow.js';
import type { Job } from '../job/job.js';
import type { Output } from '../job/outputs.js';
import type { DumpFile } from './dump-file.js';

/** Noise turns one valid step into another only by rare chance. */
const MOST_CONTRADICTIONS = 2;

export interface Repaired {
  readonly flips: number;
  /** Physical blocks, ascending, each with its uncorrectable pages. */
  readonly failed: readonly (readonly [number, readonly number[]])[];
}

/** Without `reads`, the image is its own only one. */
export async function writeRepaired(
  job: Job,
  image: Image,
  reads: readonly DumpFile[],
  output: Output,
): Promise<Repaired> {
  const { device } = image;
  const map = blockMap(device);
  const stored = image.table.find(STATE.programmed, STATE.inherited, STATE.badAsRead);
  function* orders(): Generator<RepairOrder & { bad: boolean }> {
    for (const physical of stored) {
      const [first, logical] = [image.locate(physical)!, map.logical(physical)];
      const others = reads.slice(1).map(({ fd, path }) => ({ ...first, fd, path, directFd: undefined }));
      yield { physical, logical, bad: logical === undefined, reads: [first, ...others] };
    }
  }
  const table = new BlockTable(device.chip.blocks);
  for (const block of device.badBlocks) table.states[block] = STATE.bad;
  const failed: [number, readonly number[]][] = [];
  let [flips, contradictions] = [0, 0];
  await runFlow(job, {
    task: 'repair',
    phase: 'repair',
    chip: device.chip,
    orders: orders(),
    count: stored.length,
    output,
    arrangement: flashArrangement(device, table),
    prepare: (group, into) => ({ rules: pageRules(device), orders: group.orders, into }),
    onResult({ merges }, done) {
      for (const [index, { physical }] of done.entries()) {
        const merge = merges[index]!;
        if (merge.uncorrectable.length > 0) failed.push([physical, merge.uncorrectable]);
        flips += merge.flips;
        if (merge.disputed.length > 0)
          job.warn(
            `block ${physical} page ${listNumbers(merge.disputed)}: the reads decode to different data, and the likeliest is taken. More reads would settle it.`,
          );
        if ((contradictions += merge.contradictions) > MOST_CONTRADICTIONS)
          throw inputError(
            `the reads hold different, flawless data, first seen in block ${physical}. They are not of one chip at one time.`,
          );
      }
    },
  });
  return { flips, failed };
}
