/** Finds what Samsung's loaders have laid out on a chip. */
import { BLOCKS, isBootPartition, readToc, type Toc } from '../../codecs/boot/samsung-boot.js';
import { findTables, type PlacedPartition, type Table } from './partitions.js';
import { ContentsReader } from './reader.js';

export interface SamsungLayout {
  readonly toc: Toc;
  /** The first, which is the one that EBOOT reads. */
  readonly table?: Table;
  readonly os?: PlacedPartition;
}

export function findSamsungLayout({ contents }: ContentsReader): SamsungLayout | undefined {
  const { chip, policy, badBlocks } = contents.device;
  if (chip.type !== 'nand' || policy !== 'skip' || chip.blocks <= BLOCKS.eboot) return undefined;
  if (badBlocks.some((block) => block <= BLOCKS.toc)) return undefined;
  // A reader of its own, so that this page does not count as read by the caller.
  const reader = new ContentsReader(contents);
  const toc = readToc(reader.page(BLOCKS.toc * chip.blockSize).data);
  if (!toc) return undefined;
  const [table] = findTables(reader);
  return { toc, table, os: table?.partitions.find(isBootPartition) };
}
