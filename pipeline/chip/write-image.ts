/** Writes contents as a `.flash`, raw or data file. */
import { BlockTable, type Checksums } from '../../media/image/block-table.js';
import type { Device } from '../../media/blocks/device.js';
import { dumpChecksummer } from '../../media/image/dump-checksums.js';
import { hex, listNumbers } from '../../quantities.js';
import type { ImageFormat } from '../../workers/blocks/block-packer.js';
import type { RecordSum } from '../../workers/source-reader.js';
import type { StageTimes } from '../../workers/tasks/write.js';
import type { Job } from '../job/job.js';
import type { ImageChecksums } from '../job/options.js';
import type { Output } from '../job/outputs.js';
import type { Feeds } from '../input/feeds.js';
import { fixedArrangement, flashArrangement } from './arrange.js';
import { planBlocks, type SharedBlocks } from './block-orders.js';
import { type Contents, recipeFor } from './contents.js';
import { runFlow } from './flow.js';

export const IMAGE_FORMATS = ['flash', 'raw', 'data'] as const satisfies readonly ImageFormat[];

export interface WriteOptions {
  readonly format: ImageFormat;
  readonly file: Output;
  /** Write nothing, but see whether the file holds these contents already. */
  readonly comparing?: boolean;
  /** Correct the base's flips, where its blocks could otherwise be copied as they are. */
  readonly correcting?: boolean;
  readonly shared?: SharedBlocks;
  /** The sources that are to be unpacked on the way. */
  readonly feeds?: Feeds;
  /** The name to report progress under. */
  readonly phase?: string;
}

export interface Written {
  /** In a raw or data file, every block that was written counts as programmed. */
  readonly table: BlockTable;
  /** When comparing. */
  readonly differs: boolean;
  readonly recordSums: readonly RecordSum[];
  readonly times: StageTimes;
}

export function formatChecksums({ crc, sum }: Checksums): ImageChecksums {
  return { byteSum: hex(sum % 2 ** 32, 8), crc32: hex(crc, 8) };
}

/** The checksums of a raw or data file that has just been written. */
export function wholeChecksums({ chip }: Device, format: ImageFormat, table: BlockTable): ImageChecksums {
  return formatChecksums(dumpChecksummer(format === 'data' ? { ...chip, spareSize: 0 } : chip)(table));
}

export async function writeImage(job: Job, contents: Contents, options: WriteOptions): Promise<Written> {
  const { format, file, shared, feeds } = options;
  const { device } = contents;
  const table = new BlockTable(device.chip.blocks);
  const { count, orders } = planBlocks(contents, options, table);
  const recordSums: RecordSum[] = [];
  const unreadable: number[] = [];
  const times = { read: 0, decode: 0, ecc: 0, checksum: 0 };
  const started = performance.now();
  const differs = await runFlow(job, {
    ...options,
    task: 'write',
    chip: device.chip,
    orders,
    count,
    output: file,
    arrangement:
      format === 'flash'
        ? flashArrangement(device, table, shared?.link)
        : fixedArrangement(device, table, format === 'raw'),
    async prepare(group, into) {
      const recipe = recipeFor(contents, group.range);
      return { ...recipe, orders: group.orders, format, into, fed: await feeds?.take(recipe.edits, into) };
    },
    onResult(result) {
      for (const { block } of result.unreadable) unreadable.push(block);
      for (const sum of result.recordSums) recordSums.push(sum);
      for (const stage of Object.keys(times) as (keyof typeof times)[]) times[stage] += result.times[stage];
    },
    beforeEnd: async () => feeds?.end(),
  });
  if (unreadable.length > 0)
    job.warn(
      `${contents.base!.path}: block ${listNumbers(
        unreadable.sort((a, b) => a - b),
        20,
      )} has uncorrectable pages, which are kept as read.`,
    );
  // What the threads have not spent on the other stages, they have waited for the output.
  const spent = (performance.now() - started) * job.pool.threadsFor(count * device.chip.blockSize);
  const write = Math.max(
    Object.values(times).reduce((left, time) => left - time, spent),
    0.001,
  );
  return { table, differs, recordSums, times: { ...times, write } };
}
