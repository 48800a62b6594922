/** Finds what Samsung's loaders have laid out on a chip. */
import { BLOCKS, isBootPartition, readToc, type Toc, tocFault } from '../../../codecs/boot/samsung-boot.js';
import type { PlacedPartition, Table } from '../../chip/partitions.js';
import type { ChipReader } from '../../chip/reader.js';
import { findRomHeader } from '../../../codecs/rom/rom-header.js';
import type { Device, Hardware, Range } from '../../../media/blocks/device.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { takesBadMarks } from '../../../media/hardware/spare-layouts.js';
import { passOver } from '../../chip/loss.js';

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

export const mayHaveToc = ({ spareLayout }: Hardware): boolean => takesBadMarks(spareLayout);

/** All that the loaders may read: the chip up to the writable partitions that follow the last read-only one. */
export function loadersReach({ areas, chip }: Device): Range {
  const partitions = areas.filter(({ type }) => type === 'partition');
  const storage = partitions[partitions.findLastIndex(({ readOnly }) => readOnly) + 1];
  return { start: 0, end: storage?.start ?? chipSize(chip) };
}

/** Why the TOC does not describe the OS, if it does not. */
export function staleToc(reader: ChipReader): string | undefined {
  const { chip } = reader.contents.device;
  const { toc, os } = findSamsungLayout(reader) ?? {};
  if (!toc || !os || os.end > chipSize(chip)) return undefined;
  const source = reader.source(os, 'pages', passOver);
  const rom = findRomHeader(source);
  return rom && tocFault(toc.os, source, rom, chip.pageSize);
}
