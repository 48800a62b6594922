/** Finds what Samsung's loaders have laid out on a chip. */
import { BLOCKS, isBootPartition, readToc, type Toc } from '../../../codecs/boot/samsung-boot.js';
import type { PlacedPartition, Table } from '../../chip/partitions.js';
import type { ChipReader } from '../../chip/reader.js';

export interface SamsungLayout {
  readonly toc: Toc;
  /** The first, which is the one that EBOOT reads. */
  readonly table?: Table;
  readonly os?: PlacedPartition;
}

export function findSamsungLayout(reader: ChipReader): SamsungLayout | undefined {
  const { chip, policy, badBlocks } = reader.contents.device;
  if (chip.type !== 'nand' || policy !== 'skip' || chip.blocks <= BLOCKS.eboot) return undefined;
  if (badBlocks.some((block) => block <= BLOCKS.toc)) return undefined;
  const toc = readToc(reader.page(BLOCKS.toc * chip.blockSize).data);
  if (!toc) return undefined;
  const [table] = reader.tables;
  return { toc, table, os: table?.partitions.find(isBootPartition) };
}
