/** Signs that a dump has pages alone, without their spare. */
import { type ByteSource, isBlank } from '../../codecs/bytes.js';
import { isFlashMbr, readPartitions } from '../../codecs/image/mbr.js';
import { hasRomSignature } from '../../codecs/rom/rom-header.js';
import { PAGE_SIZES } from '../../media/hardware/chip.js';
import { KiB, MiB } from '../../quantities.js';

const LEAST_BLOCK = 16 * KiB;
const REACH = 256 * MiB;

/** Without a spare, only the contents can tell the page size: a partition table counts in pages. */
export function pageSizesFromTable(dump: ByteSource): { sizes: readonly number[]; isConfirmed: boolean } {
  for (let origin = 0; origin + 512 <= Math.min(dump.size, REACH); origin += LEAST_BLOCK) {
    const sector = dump.read(origin, 512);
    if (!isFlashMbr(sector)) continue;
    const partitions = readPartitions(sector);
    const starts = (pageSize: number): number[] =>
      partitions.map(({ firstSector }) => origin + firstSector * pageSize).filter((start) => start + 512 <= dump.size);
    const confirmed = PAGE_SIZES.filter((pageSize) =>
      starts(pageSize).some(
        (start) =>
          hasRomSignature(dump, start) ||
          (dump.read(start, 512).readUInt16LE(510) === 0xaa55 && dump.read(start, 512).readUInt16LE(11) === pageSize),
      ),
    );
    if (confirmed.length > 0) return { sizes: confirmed, isConfirmed: true };
    // The table's own sector is padded with 0xFF, and a first partition follows it directly.
    const padding = dump
      .read(origin + 512, Math.min(8192, dump.size - origin - 512))
      .findIndex((byte) => byte !== 0xff);
    const padded = PAGE_SIZES.filter((pageSize) => pageSize === 512 + padding);
    const isPadded = padded.length > 0 && partitions.some(({ firstSector }) => firstSector === 1);
    return { sizes: isPadded ? padded : PAGE_SIZES, isConfirmed: origin > 0 };
  }
  return { sizes: [], isConfirmed: false };
}

/** Whether data starts, after an erased gap, where a block could without a spare and no page could with one of these strides. */
export function startsOnPlainBlock(dump: ByteSource, strides: readonly number[]): boolean {
  for (let at = LEAST_BLOCK; at < Math.min(dump.size, REACH); at += LEAST_BLOCK) {
    const bytes = dump.read(at - 512, 513);
    if (bytes[512] !== 0xff && isBlank(bytes.subarray(0, 512)) && strides.every((stride) => at % stride !== 0))
      return true;
  }
  return false;
}
