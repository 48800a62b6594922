/** The start of a `.flash` file: a fixed header, a description in JSON, and the block table. See docs/image-format.md. */
import CRC32 from 'crc-32';
import { FlashkilnError, inputError } from '../errors.js';
import { alignUp, MiB } from '../quantities.js';
import { BlockTable, ENTRY_SIZE, STATE } from './block-table.js';
import { checkChip } from './chip.js';
import { BAD_BLOCK_POLICIES, type Device, layoutOf, schemesOf } from './device.js';
import { LOADERS_NAMES } from './loaders.js';
import { IN_POOL } from './marvell-table.js';
import { SOC_NAMES } from './socs.js';
import { checkSpareLayout } from './spare-layouts.js';

// As in PNG, the line ends and the high bit show a transfer in text mode.
const MAGIC = Buffer.from('\x89FLASHKILN\r\n\x1a\n\0\0', 'latin1');
const AT = { version: 16, descriptionLength: 20, tableLength: 24, descriptionCrc: 28, tableCrc: 32, crc: 36 };
const HEADER_SIZE = 40;
const MAX_DESCRIPTION = 16 * MiB;
const BLOCKS_ALIGNMENT = 4096;

export const FORMAT_VERSION = 1;

export interface BaseLink {
  /** From the folder of the file that names it, with `/` between its parts. */
  readonly path: string;
  readonly digest: string;
}

export interface ImageHeader {
  readonly device: Device;
  readonly base?: BaseLink;
  readonly table: BlockTable;
  /** Where block 0 lies in the file. */
  readonly blocksOffset: number;
  /** The description and the table, as stored. */
  readonly identity: Buffer;
}

const crc32 = (bytes: Uint8Array): number => CRC32.buf(bytes) >>> 0;

/** The bad blocks are left to the table. The order of the keys is fixed here, so that equal devices give equal bytes. */
export function describe(device: Device, base?: BaseLink): Buffer {
  const { id, ecc, romEcc, soc, loaders, part, spareLayout, policy, relocations } = device;
  const { type, pageSize, spareSize, blockSize, blocks, busWidth } = device.chip;
  const description = {
    id,
    chip: { type, pageSize, spareSize, blockSize, blocks, busWidth },
    ecc,
    eccRanges: device.eccRanges,
    romEcc,
    soc,
    loaders,
    part,
    spareLayout,
    policy,
    spans: device.spans,
    relocations,
    areas: device.areas,
    base,
  };
  return Buffer.from(JSON.stringify(description));
}

/** Room is left for a table entry per block, so that blocks can be written before the table is known. */
export function blocksOffset(descriptionLength: number, blocks: number): number {
  return alignUp(HEADER_SIZE + descriptionLength + blocks * ENTRY_SIZE, BLOCKS_ALIGNMENT);
}

export function writeHeader(description: Buffer, table: BlockTable): Buffer {
  const entries = table.serialize();
  const header = Buffer.alloc(HEADER_SIZE);
  MAGIC.copy(header);
  header.writeUInt32LE(FORMAT_VERSION, AT.version);
  header.writeUInt32LE(description.length, AT.descriptionLength);
  header.writeUInt32LE(entries.length, AT.tableLength);
  header.writeUInt32LE(crc32(description), AT.descriptionCrc);
  header.writeUInt32LE(crc32(entries), AT.tableCrc);
  header.writeUInt32LE(crc32(header.subarray(0, AT.crc)), AT.crc);
  return Buffer.concat([header, description, entries]);
}

/** True also when a few bytes of the magic are wrong, so that a damaged image is not taken for a chip dump. */
export function looksLikeImage(head: Buffer): boolean {
  return MAGIC.filter((byte, index) => head[index] === byte).length >= 10;
}

export const hasImageExtension = (path: string): boolean => /\.(flash|base)$/i.test(path);

export function damaged(what: string): FlashkilnError {
  return new FlashkilnError('damage', `the image is damaged: ${what}. Copy or build it again.`);
}

function checkDescription(device: Device, base: BaseLink | undefined): void {
  const { chip, spans } = device;
  checkChip(chip);
  for (const ecc of schemesOf(device)) layoutOf(ecc, chip);
  if (device.spareLayout !== null) checkSpareLayout(device.spareLayout, chip.spareSize);
  const upTo = (limit: number, ...values: unknown[]): boolean =>
    values.every((value) => Number.isInteger(value) && Number(value) >= 0 && Number(value) <= limit);
  const size = chip.blocks * chip.blockSize;
  const valid =
    typeof device.id === 'string' &&
    ['nand', 'nor'].includes(chip.type) &&
    [device.romEcc, device.part].every((text) => text === undefined || typeof text === 'string') &&
    BAD_BLOCK_POLICIES.includes(device.policy) &&
    spans[0]?.firstBlock === 0 &&
    spans.every((span, index) => span.firstBlock > (spans[index - 1]?.firstBlock ?? -1)) &&
    spans.every((span) => upTo(chip.blocks, span.firstBlock, span.firstBlock + span.neededBlocks)) &&
    device.relocations.every(([bad, to]) => upTo(chip.blocks - 1, bad, to === IN_POOL ? 0 : to)) &&
    device.eccRanges.every((range) => upTo(size, range.start, range.end)) &&
    device.areas.every((area) => typeof area.id === 'string' && typeof area.type === 'string') &&
    device.areas.every((area) => upTo(size, area.start, area.end - area.start, area.end, area.origin ?? 0)) &&
    (base === undefined ||
      (typeof base.path === 'string' && !base.path.includes('\0') && typeof base.digest === 'string'));
  if (!valid) throw inputError('a value is out of range');
}

export function readHeader(size: number, read: (position: number, length: number) => Buffer): ImageHeader {
  if (size < HEADER_SIZE) throw damaged('it ends inside its header');
  const header = read(0, HEADER_SIZE);
  const word = (offset: number): number => header.readUInt32LE(offset);
  if (!header.subarray(0, MAGIC.length).equals(MAGIC) || word(AT.crc) !== crc32(header.subarray(0, AT.crc))) {
    throw damaged('its header fails its checksum');
  }
  if (word(AT.version) !== FORMAT_VERSION) {
    throw inputError(`the image has format version ${word(AT.version)}. It needs a newer flashkiln.`);
  }
  const [descriptionLength, tableLength] = [word(AT.descriptionLength), word(AT.tableLength)];
  if (descriptionLength > MAX_DESCRIPTION || tableLength > 128 * MiB) throw damaged('its header claims too much');
  if (HEADER_SIZE + descriptionLength + tableLength > size) throw damaged('it ends before the end of its block table');
  const identity = read(HEADER_SIZE, descriptionLength + tableLength);
  const [description, entries] = [identity.subarray(0, descriptionLength), identity.subarray(descriptionLength)];
  if (crc32(description) !== word(AT.descriptionCrc)) throw damaged('the description in its header fails its checksum');
  if (crc32(entries) !== word(AT.tableCrc)) throw damaged('its block table fails its checksum');
  try {
    const { base, ...device } = JSON.parse(description.toString()) as Device & { base?: BaseLink };
    checkDescription(device, base);
    const table = BlockTable.parse(entries, device.chip.blocks);
    const badBlocks = table.find(STATE.bad, STATE.badAsRead);
    const offset = blocksOffset(descriptionLength, device.chip.blocks);
    // A later release may know more boards. What an image says of its board is only for the checks of its boot.
    const soc = SOC_NAMES.find((name) => name === device.soc);
    const loaders = LOADERS_NAMES.find((name) => name === device.loaders);
    return { device: { ...device, soc, loaders, badBlocks }, base, table, blocksOffset: offset, identity };
  } catch (error) {
    // Whatever a description of the wrong shape makes fail, it means the same to the user.
    throw damaged(`its header makes no sense (${(error as Error).message})`);
  }
}
