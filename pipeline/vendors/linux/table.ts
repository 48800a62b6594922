/** Finds Linux's bad-block table, and takes its word on a dump. */
import { blockMap } from '../../../media/blocks/block-map.js';
import { blockRange, eccAt, layoutOf } from '../../../media/blocks/device.js';
import { toPlain } from '../../../media/ecc/engine.js';
import type { Image } from '../../../media/image/image.js';
import { listNumbers } from '../../../quantities.js';
import {
  type BadBlockTable,
  type FoundTable,
  type Refined,
  type TableSearch,
  withBadBlocks,
} from '../bad-block-table.js';
import {
  isNewer,
  type LinuxTable,
  listedBlocks,
  MOST_TABLE_BLOCKS,
  readTableHead,
  SPARE_SIGNATURES,
  tableLength,
} from './format.js';
import { type ChipReader, readerOf } from '../../chip/reader.js';
import { rewriteTable } from './rewrite.js';

function findLinuxTable(image: Image): LinuxTable | undefined {
  const { chip } = image.device;
  const [map, reader] = [blockMap(image.device), readerOf(image)];
  const copies: LinuxTable[] = [];
  for (let block = chip.blocks - 1; block >= Math.max(chip.blocks - MOST_TABLE_BLOCKS, 0); block--) {
    const [stored, logical] = [image.locate(block), map.logical(block)];
    if (chip.type === 'nor' || !stored || logical === undefined) continue;
    const range = blockRange(chip, logical);
    const page = reader.raw(block, 0);
    toPlain(layoutOf(eccAt(image.device, range.start), chip), page);
    const head = readTableHead(chip, block, reader.page(range.start).data, page.subarray(chip.pageSize));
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

function find({ contents: { base } }: ChipReader): FoundTable | undefined {
  const table = base && findLinuxTable(base);
  return table && { ranges: table.ranges, rewrite: (contents, report) => rewriteTable(table, contents, report) };
}

/** Linux lists a block that wears out in its table, and may leave its marker blank. */
function refine(known: Refined, { reads, isListed, report }: TableSearch): Refined {
  const table = isListed ? undefined : findLinuxTable(reads[0]!);
  if (!table) return known;
  const { device, notes } = known;
  const name = `Linux's bad-block table in block ${table.block}`;
  if (!table.badBlocks || table.badBlocks.length > device.chip.blocks / 2) {
    report({
      name: 'unreadable-table',
      message: `${name} cannot be read, so blocks that only it lists are taken for good. Give them with --bad-blocks.`,
    });
    return known;
  }
  const listed = new Set(table.badBlocks);
  const missing = device.badBlocks.filter((block) => !listed.has(block));
  if (missing.length > 0)
    report({
      name: 'uncertain-bad-block',
      message: `block ${listNumbers(missing)} is marked bad, but ${name} calls it good, so Linux will use it.`,
    });
  return { ...known, device: withBadBlocks(device, table.badBlocks), notes: [...notes, `and by ${name}`] };
}

export const LINUX_TABLE: BadBlockTable = { signatures: SPARE_SIGNATURES, find, refine };
