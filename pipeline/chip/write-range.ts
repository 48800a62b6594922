/** Writes the corrected data of a logical range whose sectors lie in order. */
import type { Range } from '../../media/blocks/device.js';
import type { BlockOrder } from '../../workers/tasks/write.js';
import type { Job } from '../job/job.js';
import type { Output } from '../job/outputs.js';
import { type Contents, logicalLocator, recipeFor } from './contents.js';
import { runFlow } from './flow.js';
import type { OnLoss } from './loss.js';

export async function writeRange(
  job: Job,
  contents: Contents,
  { start, end }: Range,
  output: Output,
  onLoss: OnLoss,
): Promise<void> {
  const { chip } = contents.device;
  const { blockSize, pageSize } = chip;
  const [first, last] = [Math.floor(start / blockSize), Math.ceil(end / blockSize)];
  const locate = logicalLocator(contents.base);
  function* orders(): Generator<BlockOrder> {
    for (let logical = first; logical < last; logical++) yield { physical: logical, logical, base: locate(logical) };
  }
  await runFlow(job, {
    task: 'write',
    phase: 'upload',
    chip,
    orders: orders(),
    count: last - first,
    output,
    arrangement: {
      start: () => [],
      add(made, _, slot) {
        const address = made[0]!.physical * blockSize;
        const [from, to] = [Math.max(start, address), Math.min(end, address + made.length * blockSize)];
        return [{ bytes: slot.subarray(from - address, to - address), position: from - start }];
      },
      end: () => ({ stretches: [], size: end - start }),
    },
    prepare: (group, into) => ({
      ...recipeFor(contents, group.range),
      orders: group.orders,
      format: 'data',
      into,
      withoutChecksums: true,
    }),
    onResult({ unreadable }) {
      for (const { block, logical, pages } of unreadable)
        for (const page of pages) {
          const address = logical * blockSize + page * pageSize;
          if (address + pageSize > start && address < end)
            onLoss({ cause: 'uncorrectable', address, storedAt: address, block, page });
        }
    },
  });
}
