/** Writes the best image that one or more reads of a chip allow. */
import { inputError } from '../../errors.js';
import { blockMap } from '../../media/block-map.js';
import { BlockTable, STATE } from '../../media/block-table.js';
import { pageRules } from '../../media/device.js';
import { blocksOffset, describe, writeHeader } from '../../media/image-header.js';
import type { Image } from '../../media/image.js';
import { listNumbers } from '../../quantities.js';
import type { RepairTask } from '../../workers/repair-task.js';
import { inTasks } from '../contents/contents.js';
import type { Job } from '../job/job.js';
import { type OutputFile, writeTo } from '../job/outputs.js';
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
  output: OutputFile,
): Promise<Repaired> {
  const { device } = image;
  const { blocks, blockSize } = device.chip;
  const map = blockMap(device);
  const description = describe(device);
  const file = { fd: output.fd, path: output.path, blocksOffset: blocksOffset(description.length, blocks) };
  const stored = image.table.find(STATE.programmed, STATE.inherited, STATE.badAsRead);
  function* orders(): Generator<RepairTask['orders'][number]> {
    for (const physical of stored)
      yield {
        physical,
        logical: map.logical(physical),
        reads:
          reads.length > 0
            ? reads.map(({ fd, path }) => ({ ...image.locate(physical)!, fd, path }))
            : [image.locate(physical)!],
      };
  }
  function* tasks(): Generator<RepairTask> {
    for (const task of inTasks(orders(), blockSize)) yield { rules: pageRules(device), orders: task.orders, file };
  }
  const table = new BlockTable(blocks);
  for (const block of device.badBlocks) table.states[block] = STATE.bad;
  const failed: [number, readonly number[]][] = [];
  let [flips, contradictions] = [0, 0];
  const advance = job.phase('repair', stored.length * blockSize);
  await job.pool.each('repair', tasks(), stored.length * blockSize, (repairs, task) => {
    for (const [index, { physical, logical }] of task.orders.entries()) {
      const repair = repairs[index]!;
      if (repair.checksums)
        table.store(physical, logical === undefined ? STATE.badAsRead : STATE.programmed, repair.checksums);
      if (repair.uncorrectable.length > 0) failed.push([physical, repair.uncorrectable]);
      flips += repair.flips;
      if (repair.disputed.length > 0)
        job.warn(
          `block ${physical} page ${listNumbers(repair.disputed)}: the reads decode to different data, and the likeliest is taken. More reads would settle it.`,
        );
      if ((contradictions += repair.contradictions) > MOST_CONTRADICTIONS) {
        throw inputError(
          `the reads hold different, flawless data, first seen in block ${physical}. They are not of one chip at one time.`,
        );
      }
    }
    advance(task.orders.length * blockSize);
  });
  writeTo(output, writeHeader(description, table), 0);
  return { flips, failed: failed.sort((a, b) => a[0] - b[0]) };
}
