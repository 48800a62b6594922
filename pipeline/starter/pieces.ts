/** Cuts an image into the parts of a script that rebuilds it. */
import { isBlank } from '../../codecs/bytes.js';
import { blockMap } from '../../media/blocks/block-map.js';
import { type Area, areaAt, blockRange, contains, eccRuns, overlap, type Range } from '../../media/blocks/device.js';
import { BLANK_INFO, isBlankInfo, isReserved, NO_SECTOR } from '../../media/hardware/spare-layouts.js';
import { alignUp } from '../../quantities.js';
import { MARK, markBlocks } from '../chip/contents.js';
import type { Table } from '../chip/partitions.js';
import type { ChipReader } from '../chip/reader.js';
import { fixedLayout, starters } from '../vendors/loaders.js';
import { chipTableRanges } from '../vendors/tables.js';

/** Blocks outside any partition table's reach that one action can write: they have one ECC and one status. */
export interface Stretch extends Range {
  readonly ecc: string;
  /** The blocks' bOEMReserved. */
  readonly oem: number;
  readonly badMark: boolean;
  /** Its pages have the boot ROM's own code, which cannot be made anew, so it must be stored with its spare. */
  readonly isVerbatim: boolean;
  /** The end of what is written. The same as `start` where nothing is. */
  readonly dataEnd: number;
  /** Its pages have SectorInfo that no attribute gives, so it must be stored with them. */
  readonly hasOwnInfo: boolean;
}

export type Piece = Stretch | (Range & { readonly table: Table });

/** A logical block as stretches: one, unless its ECC changes inside it. */
function stretchesOf(reader: ChipReader, block: number, isErased: boolean, chipTables: readonly Range[]): Stretch[] {
  const { device } = reader.contents;
  const { pageSize } = device.chip;
  const range = blockRange(device.chip, block);
  const { start } = range;
  const pages = isErased ? undefined : reader.block(block);
  // A table of bad blocks is about one chip, and each board gets its own.
  const lastPage =
    (Math.min(range.end, ...chipTables.filter((table) => overlap(table, range)).map((table) => table.start)) - start) /
    pageSize;
  const runs = eccRuns(device, block);
  const isForRom =
    block === 0 && runs[0]!.layout.steps === 0 && device.ecc !== 'none' && fixedLayout(reader) !== undefined;
  const status = pages && !isForRom ? pages.infos[0]! : BLANK_INFO;
  const { oem, badMark = false } = status;
  return runs.map(({ firstPage, endPage, layout }) => {
    const isVerbatim = isForRom && firstPage === 0;
    const infos = pages?.infos.slice(firstPage, endPage) ?? [];
    const hasOwnInfo =
      pages !== undefined &&
      (oem < 0xfc || (!isReserved(status) && infos.some((info) => info.sector !== NO_SECTOR || info.flags !== 0xffff)));
    const isEmpty = (page: number): boolean =>
      isBlank(pages!.data.subarray(page * pageSize, (page + 1) * pageSize)) &&
      (!hasOwnInfo || isBlankInfo(pages!.infos[page]!));
    let end = pages ? Math.min(endPage, Math.max(lastPage, firstPage)) : firstPage;
    while (end > firstPage && isEmpty(end - 1)) end--;
    const [from, to, dataEnd] = [firstPage, endPage, end].map((page) => start + page * pageSize) as [
      number,
      number,
      number,
    ];
    return { start: from, end: to, dataEnd, ecc: layout.name, oem, badMark, isVerbatim, hasOwnInfo };
  });
}

function joined(last: Stretch, next: Stretch, blockSize: number): Stretch | undefined {
  const isEmpty = next.dataEnd === next.start;
  const isAlike =
    last.ecc === next.ecc &&
    last.oem === next.oem &&
    last.badMark === next.badMark &&
    (isEmpty || last.hasOwnInfo === next.hasOwnInfo);
  // Data after a whole erased block is another file.
  if (!isAlike || (!isEmpty && (last.dataEnd === last.start || next.start - last.dataEnd >= blockSize)))
    return undefined;
  return { ...last, end: next.end, dataEnd: isEmpty ? last.dataEnd : next.dataEnd };
}

/** A table's partitions, and the blocks to which the flash layer has moved their sectors. */
function reachOf(reader: ChipReader, table: Table): Range {
  const { blockSize, pageSize } = reader.contents.device.chip;
  const end = Math.max(table.start + pageSize, ...table.partitions.map((partition) => partition.end));
  return { start: table.start, end: Math.min(alignUp(end, blockSize), table.end) };
}

/** In order, and without gaps, up to the last good block. Erased stretches are among them. */
export async function piecesOf(reader: ChipReader, pause: () => Promise<void>): Promise<Piece[]> {
  const { contents } = reader;
  const { chip, spans, areas } = contents.device;
  const [marks, map] = [markBlocks(contents), blockMap(contents.device)];
  const tables = reader.tables.filter(({ start }) => start % chip.blockSize === 0);
  const moved = new Set(tables.flatMap((table) => [...reader.flashLayer.map(table).blocks]));
  const anchors = spans.map(({ firstBlock }) => firstBlock * chip.blockSize);
  const fileEnds =
    areas.length > 0
      ? areas.map(({ start }) => start)
      : (await starters()).flatMap((starter) => starter.fileEnds?.(reader) ?? []);
  const cuts = new Set([...anchors, ...fileEnds]);
  const chipTables = chipTableRanges(reader);
  const pieces: Piece[] = [];
  for (let block = 0; block < chip.blocks; block++) {
    const range = blockRange(chip, block);
    const table = tables.find(({ start }) => start === range.start);
    if (table) pieces.push({ ...reachOf(reader, table), table });
    const last = pieces.at(-1);
    if ((last && contains(last, range)) || map.physical(block) === undefined) continue;
    if (marks[block] !== MARK.erased && block % 64 === 0) await pause();
    for (const next of stretchesOf(reader, block, marks[block] === MARK.erased || moved.has(block), chipTables)) {
      const before = pieces.at(-1);
      const both =
        before &&
        'oem' in before &&
        before.end === next.start &&
        !cuts.has(next.start) &&
        joined(before, next, chip.blockSize);
      if (both) pieces[pieces.length - 1] = both;
      else pieces.push(next);
    }
  }
  return pieces;
}

/** The id that the image's own layout has for what starts here, if it has one. */
export function idAt(areas: readonly Area[], start: number): string | undefined {
  const area = areaAt(areas, start);
  return area?.start === start ? area.id : undefined;
}
