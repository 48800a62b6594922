/** Fits contents to one chip's bad blocks. */
import { isBlank } from '../../codecs/bytes.js';
import { inputError } from '../../errors.js';
import { blockMap, chooseRelocations, rejection } from '../../media/blocks/block-map.js';
import { blockRange, type Device, overlap, type Span } from '../../media/blocks/device.js';
import { bytesEdit, type Edit } from '../../media/blocks/edits.js';
import { findMarvellTable, writeMarvellTable } from '../../media/blocks/marvell-table.js';
import { NO_SECTOR } from '../../media/hardware/spare-layouts.js';
import type { Feeds } from '../input/feeds.js';
import { type Contents, markBlocks, markedBlocks } from './contents.js';
import { ChipReader } from './reader.js';

/** The spans, each needing also the blocks up to the last that holds data or a sector. A status mark may be lost. */
export function spansWithContents(contents: Contents, feeds?: Feeds): Span[] {
  const { spans, chip } = contents.device;
  // Marks apart, contents seldom reach past what the layout needs, and then there is nothing to read.
  const edits = contents.edits.filter(({ kind }) => kind !== 'status');
  const marks = markBlocks({ ...contents, edits });
  const reader = new ChipReader(contents);
  return spans.map(({ firstBlock, neededBlocks }, index) => {
    const from = firstBlock + neededBlocks;
    const last = markedBlocks(marks.subarray(from, spans[index + 1]?.firstBlock)).findLast((offset) => {
      if (feeds?.trustsForData(edits, blockRange(chip, from + offset))) return true;
      const { data, infos } = reader.block(from + offset);
      return !isBlank(data) || infos.some(({ sector }) => sector !== NO_SECTOR);
    });
    return { firstBlock, neededBlocks: last === undefined ? neededBlocks : neededBlocks + last + 1 };
  });
}

/** Clears any old relocation tables from block 0, and under `relocate` writes the device's own. */
function tableEdits(contents: Contents, device: Device): Edit[] {
  const { pageSize, blockSize, blocks } = device.chip;
  const first = new ChipReader(contents).block(0);
  const old = findMarvellTable(first, pageSize, blocks);
  const lastPage = blockSize - pageSize;
  if (device.policy !== 'relocate')
    return old ? [{ kind: 'erase', start: old.firstPage * pageSize, end: blockSize }] : [];
  if (lastPage === 0 || (!old && !isBlank(first.data.subarray(lastPage)))) {
    throw inputError(
      'the last page of block 0 holds data, but the relocation table goes there. End the first loader before it.',
    );
  }
  const table = bytesEdit(lastPage, writeMarvellTable(device.relocations, pageSize));
  return old ? [{ kind: 'erase', start: old.firstPage * pageSize, end: blockSize }, table] : [table];
}

/** The reserved blocks that the base's bad blocks took from a span's end come back with the mark that its last block has. */
function restoredMarks({ base, device }: Contents): Edit[] {
  if (!base || base.device.badBlocks.length === 0) return [];
  const [map, reader] = [blockMap(base.device), new ChipReader({ device, base, edits: [] })];
  const { blockSize, blocks } = device.chip;
  return base.device.spans.flatMap(({ firstBlock }, index, spans): Edit[] => {
    const limit = Math.min(spans[index + 1]?.firstBlock ?? blocks, blocks);
    let end = Math.min(base.device.chip.blocks, limit);
    while (end > firstBlock && map.physical(end - 1) === undefined) end--;
    if (end <= firstBlock || end === limit) return [];
    const { sector, oem, badMark } = reader.page((end - 1) * blockSize).infos[0]!;
    return sector === NO_SECTOR && oem !== 0xff
      ? [{ kind: 'status', start: end * blockSize, end: limit * blockSize, oem, badMark }]
      : [];
  });
}

/** The contents on a chip with these bad blocks. Throws if the layout cannot absorb them. */
export function onChip(contents: Contents, badBlocks: readonly number[]): Contents {
  const { base } = contents;
  const placement = { ...contents.device, badBlocks };
  const reason = rejection(placement);
  if (reason) throw inputError(reason);
  const sameChip =
    base?.device.policy === placement.policy &&
    base.device.chip.blocks === placement.chip.blocks &&
    String(base.device.badBlocks) === String(badBlocks);
  const relocations = sameChip
    ? base.device.relocations
    : placement.policy === 'relocate'
      ? chooseRelocations(placement)
      : [];
  const device = { ...placement, relocations };
  const keepsTable = sameChip && !contents.edits.some((edit) => overlap(edit, blockRange(device.chip, 0)));
  const hasTable = device.policy === 'relocate' || base?.device.policy === 'relocate';
  const edits = [
    ...(sameChip ? [] : restoredMarks(contents)),
    ...contents.edits,
    ...(hasTable && !keepsTable ? tableEdits(contents, device) : []),
  ];
  return { device, base, edits };
}
