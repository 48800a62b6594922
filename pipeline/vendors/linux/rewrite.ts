/** A copy must not take the old chip's bad-block table along: Linux trusts it over the markers. */
import { isBlank } from '../../../codecs/bytes.js';
import { blockMap } from '../../../media/blocks/block-map.js';
import { type Device, eccAt, layoutOf, UNKNOWN_ECC } from '../../../media/blocks/device.js';
import { bytesEdit, type Edit } from '../../../media/blocks/edits.js';
import { type LinuxTable, tableLength, writeLinuxTable } from './format.js';
import { infoOffsets } from '../../../media/hardware/spare-layouts.js';
import { listNumbers } from '../../../quantities.js';
import type { Noticed } from '../../job/findings/findings.js';
import type { Contents } from '../../chip/contents.js';
import { ChipReader } from '../../chip/reader.js';

function hasRoom(device: Device, address: number, offsets: readonly number[]): boolean {
  const { chip, spareLayout } = device;
  const ecc = eccAt(device, address);
  if (ecc === UNKNOWN_ECC) return false;
  const taken = [...layoutOf(ecc, chip).spareOffsets, ...(spareLayout ? infoOffsets(spareLayout) : [])];
  return offsets.every((offset) => offset < chip.spareSize && !taken.includes(offset));
}

/** The physical blocks that Linux keeps for the table, from the last one down. */
const tableArea = ({ form }: LinuxTable, { chip }: Device): number[] =>
  Array.from({ length: Math.min(form.blocks, chip.blocks) }, (_, index) => chip.blocks - 1 - index);

/** Linux calls all those blocks bad, the ones without a copy too. `contents` have no table yet. */
function dataInTableArea(table: LinuxTable, contents: Contents): string | undefined {
  const [map, reader] = [blockMap(contents.device), new ChipReader(contents)];
  const taken = tableArea(table, contents.device).filter((block) => {
    const logical = map.logical(block);
    return logical !== undefined && !isBlank(reader.block(logical).data);
  });
  if (taken.length === 0) return undefined;
  return (
    `data lands in block ${listNumbers(taken.toReversed())}, but Linux keeps the last ${table.form.blocks} blocks for its ` +
    'table. It will not read that data, and may erase it. Use a chip with fewer bad blocks.'
  );
}

/** Both copies, in the last good blocks of the new chip. Undefined where they cannot be written. */
function linuxTableEdits(table: LinuxTable, device: Device): Edit[] | undefined {
  const { chip, spans, badBlocks } = device;
  const { form } = table;
  const map = blockMap(device);
  const firstFree = spans.at(-1)!.firstBlock + spans.at(-1)!.neededBlocks;
  const starts = tableArea(table, device)
    .map((block) => map.logical(block) ?? -1)
    .filter((logical) => logical >= firstFree)
    .slice(0, 2)
    .map((logical) => logical * chip.blockSize);
  const fits = table.badBlocks && starts.length === 2 && tableLength(form, chip) <= chip.blockSize;
  const copies = starts.map((start, copy) => ({ start, ...writeLinuxTable(table, copy, chip, badBlocks) }));
  const offsets = copies[0]?.spare.flatMap(({ offset, bytes }) => bytes.map((_, index) => offset + index)) ?? [];
  if (!fits || !starts.every((start) => hasRoom(device, start, offsets))) return undefined;
  return copies.flatMap(({ start, data, spare }): Edit[] => [
    { kind: 'erase', start, end: start + chip.blockSize },
    bytesEdit(start, data),
    ...spare.map((part): Edit => ({ kind: 'spare', start, end: start + chip.pageSize, ...part })),
  ]);
}

export function rewriteTable(table: LinuxTable, contents: Contents, report: (noticed: Noticed) => void): Edit[] {
  const message = dataInTableArea(table, contents);
  if (message) report({ name: 'table-area-used', message });
  const edits = linuxTableEdits(table, contents.device);
  if (!edits)
    report({
      name: 'table-left-out',
      message:
        "Linux's bad-block table cannot be written on the new chip, and is left out. Linux makes a new one from the markers.",
    });
  return edits ?? [];
}
