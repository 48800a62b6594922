/** Makes blocks, and leaves them one after another for the caller to write. */
import { fillBadBlock, gatherData, rawBlockSize } from '../../media/hardware/chip.js';
import type { StoredBlock } from '../../media/image/image.js';
import { BlockPacker, type ImageFormat, type PackedBlock } from '../blocks/block-packer.js';
import { buffer } from '../buffers.js';
import { Draft, type Recipe } from '../blocks/draft.js';
import { readAhead } from '../blocks/read-ahead.js';
import { type FedBytes, type RecordSum, SourceReader } from '../source-reader.js';
import { requireIntact, toPlainBlock } from '../blocks/stored-block.js';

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
  readonly into: Uint8Array;
  /** For bytes that go into no table, and into no programmer. */
  readonly withoutChecksums?: boolean;
  /** What the edits need of sources that are being unpacked. */
  readonly fed?: readonly FedBytes[];
}

/** Milliseconds on one thread. */
export type StageTimes = Record<'read' | 'decode' | 'ecc' | 'checksum' | 'write', number>;

export interface WriteResult {
  readonly blocks: readonly (PackedBlock | null)[];
  readonly recordSums: readonly RecordSum[];
  /** The base's blocks with uncorrectable pages, which were kept as read. */
  readonly unreadable: readonly {
    readonly block: number;
    readonly logical: number;
    readonly pages: readonly number[];
  }[];
  readonly times: Omit<StageTimes, 'write'>;
}

export async function run(task: WriteTask): Promise<WriteResult> {
  const { chip } = task.rules;
  const withSpare = task.format !== 'data';
  const packer = new BlockPacker(chip, task.format, task.into);
  const sources = new SourceReader(true, task.fed);
  const [data, scratch] = [buffer('data', chip.blockSize), buffer('otherRaw', rawBlockSize(chip))];
  const unreadable: WriteResult['unreadable'][number][] = [];
  const times = { read: 0, decode: 0, ecc: 0 };

  function copy({ base, bad, copyOf }: BlockOrder, read: Buffer | undefined): void {
    const raw = read ?? scratch.fill(0xff);
    if (base) requireIntact(base, raw);
    else if (bad) fillBadBlock(chip, raw);
    if (withSpare) return packer.add(raw, base?.crc === undefined ? undefined : { crc: base.crc, sum: base.sum! });
    if (copyOf !== undefined) toPlainBlock(task.rules, copyOf, raw);
    gatherData(chip, raw, data);
    packer.add(data);
  }

  function make(logical: number, base: StoredBlock | undefined, read: Buffer | undefined): void {
    const started = performance.now();
    const draft = new Draft(task.rules, logical, data, scratch).compose(task, base, sources, read);
    if (draft.unreadable.size > 0) unreadable.push({ block: base!.block, logical, pages: [...draft.unreadable] });
    const composed = performance.now();
    if (withSpare) draft.encode();
    times.decode += composed - started;
    times.ecc += performance.now() - composed;
    packer.add(withSpare ? scratch : data, task.withoutChecksums ? { crc: 0, sum: 0 } : undefined);
  }

  const bases = readAhead(
    task.orders.flatMap(({ base }) => base ?? []),
    rawBlockSize(task.baseRules.chip),
  );
  try {
    for (const order of task.orders) {
      const started = performance.now();
      const read = order.base && ((await bases.next()).value as Buffer);
      times.read += performance.now() - started;
      if (order.logical === undefined) copy(order, read);
      else make(order.logical, order.base, read);
    }
  } finally {
    sources.close();
    await bases.return(undefined);
  }
  times.read += sources.readMilliseconds;
  times.decode -= sources.readMilliseconds;
  return {
    blocks: packer.blocks,
    recordSums: sources.sums,
    unreadable,
    times: { ...times, checksum: packer.checksumMilliseconds },
  };
}
