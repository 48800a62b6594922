/** Makes blocks and writes each at its fixed position. */
import type { Checksums } from '../media/block-table.js';
import { fillBadBlock, gatherData, rawBlockSize } from '../media/chip.js';
import { isErased } from '../media/ecc/memory.js';
import type { StoredBlock } from '../media/image.js';
import { type BlockFile, BlockWriter } from './block-writer.js';
import { buffer } from './buffers.js';
import { Draft, type Recipe } from './draft.js';
import { type RecordSum, SourceReader } from './source-reader.js';
import { readIntact, toPlainBlock } from './stored-block.js';

export type ImageFormat = 'flash' | 'raw' | 'data';

export interface BlockOrder {
  readonly physical: number;
  /** Work out this logical block from the recipe. Without it, the block is a copy of `base`, or else blank. */
  readonly logical?: number;
  readonly base?: StoredBlock;
  /** For a copy of a good block: its logical number, which tells where in its pages the data lies. */
  readonly copyOf?: number;
  readonly bad?: boolean;
}

export interface WriteTask extends Recipe {
  readonly orders: readonly BlockOrder[];
  readonly format: ImageFormat;
  readonly file: BlockFile;
}

/** Milliseconds on one thread. */
export type StageTimes = Record<'read' | 'decode' | 'ecc' | 'checksum' | 'write', number>;

export interface WriteResult {
  /** For each order. Null for a block that came out erased, and so was left out of a `.flash` file. */
  readonly checksums: readonly (Checksums | null)[];
  readonly recordSums: readonly RecordSum[];
  /** The base's blocks with uncorrectable pages, which were kept as read. */
  readonly unreadable: readonly number[];
  /** When comparing: the file holds something else. */
  readonly differs: boolean;
  readonly times: StageTimes;
}

export async function run(task: WriteTask): Promise<WriteResult> {
  const { chip } = task.rules;
  const withSpare = task.format !== 'data';
  const writer = new BlockWriter(task.file, withSpare ? rawBlockSize(chip) : chip.blockSize);
  const sources = new SourceReader(true);
  // Without a spare, the data is made where it is written from, and needs no ECC.
  const scratch = withSpare ? buffer('data', chip.blockSize) : buffer('otherRaw', rawBlockSize(chip));
  const unreadable: number[] = [];
  const times = { read: 0, decode: 0, ecc: 0 };

  function copy({ base, bad, copyOf }: BlockOrder, slot: Buffer): Checksums | null {
    const started = performance.now();
    const raw = withSpare || !base ? slot : scratch;
    if (base) readIntact(base, raw);
    else if (bad && withSpare) fillBadBlock(chip, raw);
    else raw.fill(0xff);
    if (raw !== slot && copyOf !== undefined) toPlainBlock(task.rules, copyOf, raw);
    if (raw !== slot) gatherData(chip, raw, slot);
    times.read += performance.now() - started;
    if (task.format === 'flash' && isErased(raw)) return null;
    return writer.keep(withSpare && base?.crc !== undefined ? { crc: base.crc, sum: base.sum! } : undefined);
  }

  function make(logical: number, base: StoredBlock | undefined, slot: Buffer): Checksums | null {
    const started = performance.now();
    const draft = withSpare
      ? new Draft(task.rules, logical, scratch, slot)
      : new Draft(task.rules, logical, slot, scratch);
    draft.compose(task, base, sources);
    if (draft.unreadable.size > 0) unreadable.push(base!.block);
    const composed = performance.now();
    const holdsAnything = !withSpare || draft.encode();
    times.decode += composed - started;
    times.ecc += performance.now() - composed;
    return holdsAnything || task.format !== 'flash' ? writer.keep() : null;
  }

  const checksums: (Checksums | null)[] = [];
  await writer
    .run(async () => {
      for (const order of task.orders) {
        const slot = await writer.slot(order.physical);
        checksums.push(order.logical === undefined ? copy(order, slot) : make(order.logical, order.base, slot));
      }
    })
    .finally(() => sources.close());
  times.read += sources.readMilliseconds;
  times.decode -= sources.readMilliseconds;
  return {
    checksums,
    recordSums: sources.sums,
    unreadable,
    differs: writer.differs,
    times: { ...times, checksum: writer.checksumMilliseconds, write: writer.writeMilliseconds },
  };
}
