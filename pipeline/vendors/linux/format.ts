/** Linux's on-flash bad-block table: two copies among the chip's last blocks, with two bits for each block. */
import type { Range } from '../../../media/blocks/device.js';
import { isWithinOneBit, type SpareSignature } from '../../../media/blocks/spare-signature.js';
import type { Chip } from '../../../media/hardware/chip.js';

export interface LinuxTableForm {
  /** Of the main table, and of its mirror. */
  readonly signatures: readonly [string, string];
  /** The signature's offset in the spare. Without one, it starts the data, and the bits follow. */
  readonly spareOffset?: number;
  /** The version's offset in the spare, unless it follows the signature. */
  readonly versionOffset?: number;
  /** The copies lie among this many last blocks. */
  readonly blocks: number;
}

const USUAL = { signatures: ['Bbt0', '1tbB'], blocks: 4 } as const;
/** Marvell's comes first, as its mirror's signature starts with the usual one. The last three are Zynq's, eLBC's and IFC's. */
const FORMS: readonly LinuxTableForm[] = [
  { signatures: ['MVBbt0', '1tbBVM'], spareOffset: 8, blocks: 8 },
  { ...USUAL, spareOffset: 8 },
  USUAL,
  { ...USUAL, spareOffset: 4, versionOffset: 20 },
  { ...USUAL, spareOffset: 11 },
  { ...USUAL, spareOffset: 2 },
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

/** In the spare, or else in the data. */
const versionAt = ({ signatures, spareOffset = 0, versionOffset }: LinuxTableForm): number =>
  versionOffset ?? spareOffset + signatures[0].length;
const bitsOffset = (form: LinuxTableForm): number => (form.spareOffset === undefined ? versionAt(form) + 1 : 0);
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
    const bytes = form.spareOffset === undefined ? data : spare;
    const [mark, version] = [bytes.subarray(form.spareOffset), bytes[versionAt(form)]];
    if (version === undefined) continue;
    const isIntact = form.signatures.includes(mark.toString('latin1', 0, form.signatures[0].length));
    const isFlipped = form.spareOffset !== undefined && form.signatures.some((own) => isWithinOneBit(own, mark));
    if (isIntact || isFlipped) return { form, version, isIntact };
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

/** One copy's data, and what it has in the spare of its first page. */
export function writeLinuxTable(
  { form, version }: LinuxTableHead,
  copy: number,
  chip: Chip,
  badBlocks: readonly number[],
): { data: Buffer; spare: { offset: number; bytes: number[] }[] } {
  const marks = [
    { offset: form.spareOffset ?? 0, bytes: [...Buffer.from(form.signatures[copy]!)] },
    { offset: versionAt(form), bytes: [version] },
  ];
  const data = Buffer.alloc(tableLength(form, chip), 0xff);
  if (form.spareOffset === undefined) for (const { offset, bytes } of marks) data.set(bytes, offset);
  for (const block of badBlocks) data[bitsOffset(form) + (block >> 2)]! &= ~(GOOD << (2 * (block & 3)));
  return { data, spare: form.spareOffset === undefined ? [] : marks };
}

export interface LinuxTable extends LinuxTableHead {
  /** The physical block of the copy that counts. */
  readonly block: number;
  /** The logical blocks of all copies. */
  readonly ranges: readonly Range[];
  /** Undefined if no copy can be read. */
  readonly badBlocks: readonly number[] | undefined;
}
