/** What Samsung's Windows CE loaders keep in a chip's first blocks: STEPLDR, the TOC, and EBOOT. */
import { formatBytes, hex, KiB } from '../../quantities.js';
import type { ByteSource } from '../bytes.js';
import { type Partition, PARTITION_TYPES } from '../image/mbr.js';
import { entryOffsets, isBranch, type RomHeader, romLength } from '../rom/rom-header.js';

/** Physical blocks. No bad block moves them. */
export const BLOCKS = { stepldr: 0, toc: 1, eboot: 2 } as const;
/** What the SoC loads of STEPLDR, and STEPLDR of EBOOT. */
export const LOADED = { stepldr: 8 * KiB, eboot: 512 * KiB } as const;
export const EBOOT_ADDRESS = 0x80030000;

export const TOC = { text: 'NTOC', bootIndex: 4, flags: 8, delay: 12, ip: 16, mac: 20, mask: 28, device: 32 } as const;
/** Without it, EBOOT waits for a download. */
export const LAUNCH_FROM_FLASH = 0x10;
// prettier-ignore
export const DESCRIPTOR = {
  version: 0, signature: 4, name: 8, type: 24, pages: 28, address: 32, entry: 36, firstPage: 40, pagesThere: 44, size: 156,
} as const;
export const SIGNATURES = { eboot: 0x45424f54, os: 0x43465348 } as const;
const IN_RAM = 2;

/** What the TOC says about one image. */
export interface TocImage {
  readonly pages: number;
  readonly address: number;
  readonly entry: number;
  /** On a chip without bad blocks. */
  readonly firstPage: number;
}

export interface TocEntry extends TocImage {
  /** Where its descriptor lies in the TOC. */
  readonly offset: number;
  readonly version: number;
}

export interface Toc {
  readonly flags: number;
  readonly eboot: TocEntry;
  readonly os: TocEntry;
}

/** Vendors add settings before the descriptors, so those are found by EBOOT's signature. The OS's is the next. */
export function readToc(page: Buffer): Toc | undefined {
  if (page.toString('latin1', 0, TOC.text.length) !== TOC.text) return undefined;
  const entryAt = (offset: number): TocEntry => {
    const word = (field: keyof typeof DESCRIPTOR): number => page.readUInt32LE(offset + DESCRIPTOR[field]);
    const [version, pages, firstPage] = [word('version'), word('pages'), word('firstPage')];
    return { offset, version, pages, firstPage, address: word('address'), entry: word('entry') };
  };
  for (let at = TOC.flags; at + 2 * DESCRIPTOR.size <= page.length; at += 4) {
    if (page.readUInt32LE(at + DESCRIPTOR.signature) === SIGNATURES.eboot)
      return { flags: page.readUInt32LE(TOC.flags), eboot: entryAt(at), os: entryAt(at + DESCRIPTOR.size) };
  }
  return undefined;
}

/** The part of a descriptor that does not depend on its image. */
export function descriptorHead(kind: keyof typeof SIGNATURES, version: number): Buffer {
  const head = Buffer.alloc(DESCRIPTOR.pages);
  head.writeUInt32LE(version, DESCRIPTOR.version);
  head.writeUInt32LE(SIGNATURES[kind], DESCRIPTOR.signature);
  if (kind === 'eboot') head.write('eboot.nb0', DESCRIPTOR.name, 'latin1');
  head.writeUInt32LE(IN_RAM, DESCRIPTOR.type);
  return head;
}

/** The part that does, which follows the head. */
export function descriptorBody(image: TocImage): Buffer {
  const descriptor = Buffer.alloc(DESCRIPTOR.pagesThere + 4);
  for (const field of ['pages', 'address', 'entry', 'firstPage'] as const)
    descriptor.writeUInt32LE(image[field], DESCRIPTOR[field]);
  descriptor.writeUInt32LE(image.pages, DESCRIPTOR.pagesThere);
  return descriptor.subarray(DESCRIPTOR.pages);
}

export const isBootPartition = ({ type, active }: Partition): boolean => type === PARTITION_TYPES.binfs && active;

export const TOC_ADVICE = 'Add an update_parameter action of subtype="toc", whose image_entity is the OS';

/** EBOOT loads and enters the OS as the TOC says, and checks none of it. This says where the TOC is wrong, if it is. */
export function tocFault(listed: TocImage, os: ByteSource, rom: RomHeader, pageSize: number): string | undefined {
  if (listed.pages * pageSize < romLength(rom))
    return `the TOC has EBOOT load ${formatBytes(listed.pages * pageSize)}, but the OS has ${formatBytes(romLength(rom))}`;
  if (listed.address !== rom.physFirst)
    return `the TOC has EBOOT load the OS to ${hex(listed.address, 8)}, but it is linked for ${hex(rom.physFirst, 8)}`;
  if (entryOffsets(os, rom, listed.entry).includes(listed.entry - listed.address)) return undefined;
  return `the TOC has EBOOT jump to ${hex(listed.entry, 8)}, which is neither the OS's start nor its entry`;
}

/** The 4 KiB pages of the NAND and DRAM controllers, the watchdog, the clocks, the serial ports and the pins. */
const S3C6410_DEVICES = [0x70200, 0x7e001, 0x7e004, 0x7e00f, 0x7f005, 0x7f008];

/** STEPLDR has no header. It starts with the reset vector, and among its constants are the addresses of its SoC's devices. */
export function isS3c6410Loader(code: Buffer): boolean {
  const words = Array.from({ length: code.length >> 2 }, (_, index) => code.readUInt32LE(4 * index));
  const named = S3C6410_DEVICES.filter((page) => words.some((word) => word >>> 12 === page));
  return named.length >= 2 && isBranch(words[0]!);
}

/** The top bytes of the addresses of its memory controller, interrupts, clocks, NAND controller, serial ports, watchdog and pins. */
const S3C24XX_DEVICES = [0x48, 0x4a, 0x4c, 0x4e, 0x50, 0x53, 0x56];

/** The same for the earlier SoCs, which have the same spare layout. Their code makes most addresses with one MOV. */
export function isS3c24xxLoader(code: Buffer): boolean {
  const words = Array.from({ length: code.length >> 2 }, (_, index) => code.readUInt32LE(4 * index));
  const constants = words.map((word) => {
    const [value, rotation] = [word & 0xff, (word >> 7) & 30];
    return word >>> 16 === 0xe3a0 ? (value >>> rotation) | (value << (32 - rotation)) : word;
  });
  const named = S3C24XX_DEVICES.filter((top) => constants.some((constant) => constant >>> 8 === top << 16));
  return named.length >= 3 && isBranch(words[0]!);
}
