/** Tables that are about one chip's bad blocks, and not about its contents: Marvell's and Linux's. */
import { isUniform } from '../../codecs/bytes.js';
import { blockMap } from '../../media/blocks/block-map.js';
import { STATE } from '../../media/image/block-table.js';
import { rawPageSize } from '../../media/hardware/chip.js';
import { blockRange, type Range } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import {
  isNewer,
  type LinuxTableHead,
  listedBlocks,
  MOST_TABLE_BLOCKS,
  readTableHead,
  tableLength,
} from '../../media/blocks/linux-table.js';
import { findMarvellTable } from '../../media/blocks/marvell-table.js';
import { findWritten } from '../../workers/blocks/scheme-score.js';
import { type ChipReader, readerOf } from './reader.js';

export interface LinuxTable extends LinuxTableHead {
  /** The physical block of the copy that counts. */
  readonly block: number;
  /** The logical blocks of all copies. */
  readonly ranges: readonly Range[];
  /** Undefined if no copy can be read. */
  readonly badBlocks: readonly number[] | undefined;
}

export function findLinuxTable(image: Image): LinuxTable | undefined {
  const { chip } = image.device;
  const [map, reader] = [blockMap(image.device), readerOf(image)];
  const copies: LinuxTable[] = [];
  for (let block = chip.blocks - 1; block >= Math.max(chip.blocks - MOST_TABLE_BLOCKS, 0); block--) {
    const [stored, logical] = [image.locate(block), map.logical(block)];
    if (chip.type === 'nor' || !stored || logical === undefined) continue;
    const range = blockRange(chip, logical);
    const head = readTableHead(
      chip,
      block,
      reader.page(range.start).data,
      reader.raw(block, 0).subarray(chip.pageSize),
    );
    if (!head) continue;
    const end = range.start + Math.min(tableLength(head.form, chip), chip.blockSize);
    const { data, lost } = reader.read({ ...range, end }, 'pages');
    const badBlocks = head.isIntact && lost.length === 0 ? listedBlocks(head.form, chip, data) : undefined;
    copies.push({ ...head, block, ranges: [range], badBlocks });
  }
  const readable = copies.filter(({ badBlocks }) => badBlocks);
  const best = readable.length > 0 ? readable.reduce((a, b) => (isNewer(b, a) ? b : a)) : copies[0];
  return best && { ...best, ranges: copies.flatMap(({ ranges }) => ranges) };
}

/** The pages that hold such tables. */
export function chipTableRanges(reader: ChipReader): Range[] {
  const { device, base } = reader.contents;
  const { pageSize, blockSize, blocks } = device.chip;
  const marvell = device.policy === 'relocate' ? findMarvellTable(reader.block(0), pageSize, blocks) : undefined;
  return [
    ...(marvell ? [{ start: marvell.firstPage * pageSize, end: blockSize }] : []),
    ...((base && findLinuxTable(base)?.ranges) ?? []),
  ];
}

/** Bad blocks with data in them. A factory's bad block is blank or zeros, so these were marked after they were written. */
export function writtenBadBlocks(image: Image): number[] {
  const { chip } = image.device;
  const reader = readerOf(image);
  return image.table.find(STATE.badAsRead).filter((block) => {
    const raw = reader.raw(block);
    for (let at = 0; at < raw.length; at += rawPageSize(chip)) {
      const data = raw.subarray(at, at + chip.pageSize);
      if (!isUniform(data) && findWritten(data) !== undefined && findWritten(data.map((byte) => ~byte)) !== undefined)
        return true;
    }
    return false;
  });
}
