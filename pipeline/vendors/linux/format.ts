/** Linux's on-flash bad-block table: two copies among the chip's last blocks, with two bits for each block. */
import type { Range } from '../../../media/blocks/device.js';
import { isWithinOneBit, type SpareSignature } from '../../../media/blocks/spare-signature.js';
import type { Chip } from '../../../media/hardware/chip.js';

export interface LinuxTableForm {
  /** Of the main table, and of its mirror. The version follows in the next byte. */
  readonly signatures: readonly [string, string];
  /** The signature's offset in the spare. Without one, it starts the data, and the bits follow. */
  readonly spareOffset?: number;
  /** The copies lie among this many last blocks. */
  readonly blocks: number;
}

const FORMS: readonly LinuxTableForm[] = [
  { signatures: ['Bbt0', '1tbB'], spareOffset: 8, blocks: 4 },
  { signatures: ['Bbt0', '1tbB'], blocks: 4 },
  { signatures: ['MVBbt0', '1tbBVM'], spareOffset: 8, blocks: 8 },
];
export const MOST_TABLE_BLOCKS = Math.max(...FORMS.map(({ blocks }) => blocks));
export const SPARE_SIGNATURES: readonly SpareSignature[] = FORMS.flatMap(
  ({ signatures, spareOffset: offset, blocks }) =>
    offset === undefined ? [] : signatures.map((text) => ({ text, offset, blocks })),
);
const GOOD = 3;

export interface LinuxTableHead {
  readonly form: LinuxTableForm;
  readonly version: number;
}

export const markLength = ({ signatures }: LinuxTableForm): number => signatures[0].length + 1;
const bitsOffset = (form: LinuxTableForm): number => (form.spareOffset === undefined ? markLength(form) : 0);
export const tableLength = (form: LinuxTableForm, chip: Chip): number => bitsOffset(form) + Math.ceil(chip.blocks / 4);

/**
 * From the first page of a physical block. No ECC covers a signature in the spare. With a flip there, Linux passes the
 * copy over, but it is still a table and not the chip's contents.
 */
export function readTableHead(
  chip: Chip,
  block: number,
  data: Buffer,
  spare: Buffer,
): (LinuxTableHead & { readonly isIntact: boolean }) | undefined {
  for (const form of FORMS.filter(({ blocks }) => block >= chip.blocks - blocks)) {
    const mark = (form.spareOffset === undefined ? data : spare)
      .subarray(form.spareOffset)
      .subarray(0, markLength(form));
    if (mark.length < markLength(form)) continue;
    const isIntact = form.signatures.includes(mark.toString('latin1', 0, mark.length - 1));
    const isFlipped = form.spareOffset !== undefined && form.signatures.some((own) => isWithinOneBit(own, mark));
    if (isIntact || isFlipped) return { form, version: mark.at(-1)!, isIntact };
  }
  return undefined;
}

/** Versions wrap. */
export const isNewer = (a: LinuxTableHead, b: LinuxTableHead): boolean => (a.version - b.version) << 24 > 0;

export function listedBlocks(form: LinuxTableForm, chip: Chip, data: Buffer): number[] {
  const bits = data.subarray(bitsOffset(form));
  const blocks: number[] = [];
  for (let block = 0; block < chip.blocks; block++)
    if (((bits[block >> 2] ?? 0xff) >> (2 * (block & 3))) % 4 !== GOOD) blocks.push(block);
  return blocks;
}

/** One copy's data, and its signature with the version. */
export function writeLinuxTable(
  { form, version }: LinuxTableHead,
  copy: number,
  chip: Chip,
  badBlocks: readonly number[],
): { data: Buffer; mark: Buffer } {
  const mark = Buffer.concat([Buffer.from(form.signatures[copy]!), Buffer.of(version)]);
  const data = Buffer.alloc(tableLength(form, chip), 0xff);
  if (form.spareOffset === undefined) mark.copy(data);
  for (const block of badBlocks) data[bitsOffset(form) + (block >> 2)]! &= ~(GOOD << (2 * (block & 3)));
  return { data, mark };
}

export interface LinuxTable extends LinuxTableHead {
  /** The physical block of the copy that counts. */
  readonly block: number;
  /** The logical blocks of all copies. */
  readonly ranges: readonly Range[];
  /** Undefined if no copy can be read. */
  readonly badBlocks: readonly number[] | undefined;
}
