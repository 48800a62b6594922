/** What a dump does not say of itself, but follows from its having the TOC of Samsung's loaders. */
import { isBlank } from '../../../codecs/bytes.js';
import { BLOCKS, LOADED } from '../../../codecs/boot/samsung-boot.js';
import { blockMap } from '../../../media/blocks/block-map.js';
import { pagesPerBlock, spareOffset } from '../../../media/hardware/chip.js';
import { eccAt, UNKNOWN_ECC } from '../../../media/blocks/device.js';
import type { Image } from '../../../media/image/image.js';
import { SAMSUNG_ECC } from '../../../media/hardware/loaders.js';
import { counted } from '../../../quantities.js';
import { isWritten } from '../../../workers/blocks/scheme-score.js';
import { readerOf } from '../../chip/reader.js';
import { findSamsungLayout, type SamsungLayout } from './layout.js';
import type { Noticed } from '../../job/findings/findings.js';

/**
 * The table lies in the first good block from a fixed one. The TOC tells which, as it places the OS as if no block were
 * bad. Failing that, the table's own block will do: the blocks before it are marked, so EBOOT passes over them.
 */
function tableAnchor({ device }: Image, found: number, { toc, os }: SamsungLayout): number {
  const stated = os ? (toc.os.firstPage - os.firstSector) / pagesPerBlock(device.chip) : found;
  const badBetween = device.badBlocks.filter((block) => block >= stated && block < found).length;
  return stated > BLOCKS.eboot && stated + badBetween === found ? stated : found;
}

/** The loaders look for their TOC, for EBOOT and for the partition table at physical blocks. */
export function samsungAnchors(image: Image): number[] {
  const reader = readerOf(image);
  const layout = findSamsungLayout(reader);
  if (!layout) return [];
  const anchors: number[] = [BLOCKS.toc, BLOCKS.eboot];
  if (layout.table) {
    const [map, { blockSize }] = [blockMap(image.device), image.device.chip];
    const table = Math.floor(layout.table.start / blockSize);
    anchors.push(tableAnchor(image, map.physical(table)!, layout));
    // What lies between EBOOT and the table, such as a logo, stays where it is.
    let block = BLOCKS.eboot + Math.ceil(LOADED.eboot / blockSize);
    while (block < table && isBlank(reader.block(block).data)) block++;
    if (block < table) anchors.push(map.physical(block)!);
  }
  return anchors;
}

/** Where the 8-bit code reaches, in the spare of a large page, and the driver's own codes do not. */
const ROM_CODE = { start: 32, end: 52 };

/** How many pages at the chip's start have the 8-bit code of the SoC's ROM, whose equations are not published. */
function pagesForRom(image: Image): number {
  const { chip } = image.device;
  if (![UNKNOWN_ECC, SAMSUNG_ECC].includes(eccAt(image.device, 0))) return 0;
  const raw = readerOf(image).raw(BLOCKS.stepldr);
  const hasCode = (page: number): boolean => {
    const spare = raw.subarray(spareOffset(chip, page)).subarray(0, chip.spareSize);
    return spare.subarray(ROM_CODE.start, ROM_CODE.end).filter(isWritten).length > (ROM_CODE.end - ROM_CODE.start) / 2;
  };
  return Array.from({ length: pagesPerBlock(chip) }, (_, page) => page).findLastIndex(hasCode) + 1;
}

/** Those pages get the ECC `unknown`, and the rest of their block the driver's. */
export function withRomPages(image: Image, tell: (noticed: Noticed) => void): Image {
  const pages = pagesForRom(image);
  if (pages === 0 || !findSamsungLayout(readerOf(image))) return image;
  tell({
    name: 'unknown-rom-code',
    message:
      `the first ${counted(pages, 'page')} of block 0 have the 8-bit code of the S3C6410's boot ROM, which is not published. ` +
      'They are kept as read, and count as uncorrectable.',
  });
  const { device } = image;
  const { pageSize, blockSize } = device.chip;
  const others = device.eccRanges
    .map((range) => ({ ...range, start: Math.max(range.start, blockSize) }))
    .filter(({ start, end }) => start < end);
  const eccRanges = [{ start: 0, end: pages * pageSize, ecc: UNKNOWN_ECC }, ...others];
  return { ...image, device: { ...device, eccRanges } };
}
