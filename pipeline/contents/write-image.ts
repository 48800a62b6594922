/** Writes contents as a `.flash`, raw or data file. */
import { closeSync, fdatasync, fstatSync, ftruncateSync } from 'node:fs';
import { fileSource } from '../../codecs/bytes.js';
import { explained } from '../../errors.js';
import { blockMap } from '../../media/block-map.js';
import { BlockTable, type Checksums, STATE } from '../../media/block-table.js';
import { rawBlockSize } from '../../media/chip.js';
import { type Device, pageRules } from '../../media/device.js';
import { LARGE_FILE, openDirect } from '../../media/direct-io.js';
import { dumpChecksummer } from '../../media/dump-checksums.js';
import { type BaseLink, blocksOffset, describe, writeHeader } from '../../media/image-header.js';
import type { Image } from '../../media/image.js';
import { hex } from '../../quantities.js';
import type { BlockFile } from '../../workers/block-writer.js';
import type { RecordSum } from '../../workers/source-reader.js';
import type { BlockOrder, ImageFormat, StageTimes, WriteTask } from '../../workers/write-task.js';
import type { Job } from '../job/job.js';
import type { ImageChecksums } from '../job/options.js';
import { type OutputFile, writeTo } from '../job/outputs.js';
import { type Contents, inTasks, logicalLocator, MARK, markBlocks, markedBlocks, recipeFor } from './contents.js';

export const IMAGE_FORMATS = ['flash', 'raw', 'data'] as const satisfies readonly ImageFormat[];

/** Blocks that are already encoded in a lot's shared image, which has no bad blocks. */
export interface SharedBlocks {
  readonly image: Image;
  readonly link?: BaseLink;
  /** The logical blocks in which the contents differ from it. */
  readonly own: ReadonlySet<number>;
  /** The output starts as a copy of the shared image, in the output's format. */
  readonly cloned?: boolean;
}

export interface WriteOptions {
  readonly format: ImageFormat;
  readonly file: OutputFile;
  /** Write nothing, but see whether the file holds these contents already. */
  readonly comparing?: boolean;
  /** Correct the base's flips, where its blocks could otherwise be copied as they are. */
  readonly correcting?: boolean;
  readonly shared?: SharedBlocks;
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

/** Decides what becomes of each physical block. Those that need no writing go straight into the table. */
function planBlocks(
  contents: Contents,
  { format, shared, correcting }: WriteOptions,
  table: BlockTable,
): { count: number; orders: Iterable<BlockOrder> } {
  const { device, base } = contents;
  const map = blockMap(device);
  const marks = markBlocks(contents);
  const locate = logicalLocator(base);
  const rulesOf = (of: Device): string => JSON.stringify({ ...pageRules(of), chip: rawBlockSize(of.chip) });
  const sameRules = base !== undefined && !correcting && rulesOf(base.device) === rulesOf(device);
  const keepsBadBlocks =
    base?.device.chip.spareSize === device.chip.spareSize && base.device.badBlocks === device.badBlocks;
  const blocks =
    format === 'flash'
      ? markedBlocks(marks)
          .map((logical) => map.physical(logical))
          .filter((block) => block !== undefined)
          .concat(device.badBlocks)
          .sort((a, b) => a - b)
      : table.states.keys();

  function* orders(): Generator<BlockOrder> {
    for (const physical of blocks) {
      const logical = map.logical(physical);
      if (logical === undefined) {
        const asRead = keepsBadBlocks ? base.locate(physical) : undefined;
        table.states[physical] = STATE.bad;
        if (asRead || format !== 'flash') yield { physical, base: asRead, bad: true };
      } else if (shared && !shared.own.has(logical)) {
        const { states } = shared.image.table;
        const isErased = states[logical] === STATE.erased;
        const isThere = shared.cloned && (logical === physical || (isErased && states[physical] === STATE.erased));
        if (format !== 'flash' && !isThere) yield { physical, base: shared.image.locate(logical), copyOf: logical };
        else if (!isErased) table.inherit(physical, logical);
      } else if (marks[logical] === MARK.erased) yield { physical };
      else if (marks[logical] === MARK.asInBase && sameRules)
        yield { physical, base: locate(logical), copyOf: logical };
      else yield { physical, logical, base: locate(logical) };
    }
  }
  const count = Array.isArray(blocks) ? (shared?.own.size ?? blocks.length) : device.chip.blocks;
  return { count, orders: orders() };
}

export async function writeImage(job: Job, contents: Contents, options: WriteOptions): Promise<Written> {
  const { format, file, shared, phase, comparing } = options;
  const { chip } = contents.device;
  const table = new BlockTable(chip.blocks);
  const description = format === 'flash' ? describe(contents.device, shared?.link) : undefined;
  const offset = description ? blocksOffset(description.length, chip.blocks) : 0;
  const stride = format === 'data' ? chip.blockSize : rawBlockSize(chip);
  const { count, orders } = planBlocks(contents, options, table);
  const bytes = count * chip.blockSize;
  const advance = phase === undefined ? undefined : job.phase(phase, bytes);
  const recordSums: RecordSum[] = [];
  const times = { read: 0, decode: 0, ecc: 0, checksum: 0, write: 0 };
  const isLarge = !comparing && bytes >= LARGE_FILE;
  let differs = false;
  let unreadable: readonly number[] = [];
  let directFd: number | undefined;
  let flushing: Promise<void> | undefined;
  let flushError: Error | null = null;
  try {
    directFd = isLarge ? openDirect(file.temporary, file.fd, 'write', stride) : undefined;
    // Direct writes that lengthen a file wait for each other.
    if (directFd !== undefined) ftruncateSync(file.fd, offset + chip.blocks * stride);
    const target: BlockFile = { fd: file.fd, path: file.path, directFd, blocksOffset: offset, comparing };
    function* tasks(): Generator<WriteTask> {
      for (const task of inTasks(orders, chip.blockSize))
        yield { ...recipeFor(contents, task.range), orders: task.orders, format, file: target };
    }
    await job.pool.each('write', tasks(), bytes, (result, task) => {
      for (const [index, { physical, bad }] of task.orders.entries()) {
        const checksums = result.checksums[index];
        if (checksums) table.store(physical, bad ? STATE.badAsRead : STATE.programmed, checksums);
      }
      differs ||= result.differs;
      unreadable = unreadable.concat(result.unreadable);
      for (const sum of result.recordSums) recordSums.push(sum);
      for (const stage of Object.keys(times) as (keyof StageTimes)[]) times[stage] += result.times[stage];
      advance?.(task.orders.length * chip.blockSize);
      if (!isLarge || directFd !== undefined) return;
      // Without direct writes, write-back is started while encoding goes on.
      flushing ??= new Promise((resolve) =>
        fdatasync(file.fd, (error) => {
          flushError ??= error;
          resolve((flushing = undefined));
        }),
      );
    });
    await flushing;
    // The system reports a failed write-back once, so the final sync would not see it again.
    if (flushError) throw flushError;
    if (unreadable.length > 0) {
      job.warn(
        `${contents.base!.path}: block ${unreadable
          .toSorted((a, b) => a - b)
          .slice(0, 20)
          .join(', ')} has uncorrectable pages, which are kept as read.`,
      );
    }
    const header = description ? writeHeader(description, table) : Buffer.alloc(0);
    // The file ends with its last stored block, however it was written.
    const last = description ? table.lastStored() : chip.blocks - 1;
    const size = last < 0 ? header.length : offset + (last + 1) * stride;
    if (comparing)
      differs ||= fstatSync(file.fd).size !== size || !fileSource(file.fd, size).read(0, header.length).equals(header);
    else writeTo(file, header, 0);
    if (directFd !== undefined) ftruncateSync(file.fd, size);
    return { table, differs, recordSums, times };
  } catch (error) {
    throw explained(error, file.path);
  } finally {
    await flushing;
    if (directFd !== undefined) closeSync(directFd);
  }
}
