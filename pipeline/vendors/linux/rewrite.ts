/** A copy must not take the old chip's bad-block table along: Linux trusts it over the markers. */
import { isBlank } from '../../../codecs/bytes.js';
import { blockMap } from '../../../media/blocks/block-map.js';
import { type Device, eccAt, layoutOf, UNKNOWN_ECC } from '../../../media/blocks/device.js';
import { bytesEdit, type Edit } from '../../../media/blocks/edits.js';
import { type LinuxTable, markLength, tableLength, writeLinuxTable } from './format.js';
import { infoOffsets } from '../../../media/hardware/spare-layouts.js';
import { listNumbers } from '../../../quantities.js';
import type { Contents } from '../../chip/contents.js';
import { ChipReader } from '../../chip/reader.js';

function hasRoomInSpare(device: Device, address: number, { form }: LinuxTable): boolean {
  const { chip, spareLayout } = device;
  const ecc = eccAt(device, address);
  const first = form.spareOffset;
  if (ecc === UNKNOWN_ECC || first === undefined) return ecc !== UNKNOWN_ECC;
  const taken = [...layoutOf(ecc, chip).spareOffsets, ...(spareLayout ? infoOffsets(spareLayout) : [])];
  const end = first + markLength(form);
  return end <= chip.spareSize && !taken.some((offset) => offset >= first && offset < end);
}

/** The physical blocks that Linux keeps for the table, from the last one down. */
const tableArea = ({ form }: LinuxTable, { chip }: Device): number[] =>
  Array.from({ length: Math.min(form.blocks, chip.blocks) }, (_, index) => chip.blocks - 1 - index);

/** Linux calls all those blocks bad, the ones without a copy too. `contents` have no table yet. */
function tableAreaWarning(table: LinuxTable, contents: Contents): string | undefined {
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
  if (!fits || !starts.every((start) => hasRoomInSpare(device, start, table))) return undefined;
  return starts.flatMap((start, copy): Edit[] => {
    const { data, mark } = writeLinuxTable(table, copy, chip, badBlocks);
    const edits: Edit[] = [{ kind: 'erase', start, end: start + chip.blockSize }, bytesEdit(start, data)];
    if (form.spareOffset === undefined) return edits;
    return [...edits, { kind: 'spare', start, end: start + chip.pageSize, offset: form.spareOffset, bytes: [...mark] }];
  });
}

export function rewriteTable(table: LinuxTable, contents: Contents, warn: (message: string) => void): Edit[] {
  const edits = linuxTableEdits(table, contents.device);
  const done = edits
    ? "is written anew, with the new chip's bad blocks"
    : 'cannot be written on the new chip, and is left out. Linux makes a new one from the markers';
  warn(`Linux's bad-block table ${done}.`);
  const warning = tableAreaWarning(table, contents);
  if (warning) warn(warning);
  return edits ?? [];
}
