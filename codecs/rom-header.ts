/** The table of contents inside a flat Windows CE image: ROMHDR, then its modules and files. */
import { FlashkilnError, inputError } from '../errors.js';
import { alignDown, hex } from '../quantities.js';
import type { ByteSource } from './bytes.js';

export const SIGNATURE = { text: 'ECEC', at: 0x40, address: 0x44, offset: 0x48, end: 0x4c } as const;
export const ROMHDR = {
  first: 8,
  last: 12,
  modules: 16,
  ramStart: 20,
  ramFree: 24,
  ramEnd: 28,
  files: 48,
  cpu: 68,
  size: 84,
} as const;
export const MODULE = { attributes: 0, length: 12, name: 16, header: 20, loadAddress: 28, size: 32 } as const;
/** A module's e32 header. */
const E32 = { entry: 4, base: 8, size: 12 };
const FILE = { attributes: 0, length: 12, storedLength: 16, name: 20, size: 28 };
const COMPRESSED = 0x800;
const MAX_ENTRIES = 65536;
const MAX_NAME = 260;
const REGION_ALIGNMENT = 4096;

const CPUS: Readonly<Record<number, string>> = {
  0x14c: 'x86',
  0x166: 'MIPS',
  0x366: 'MIPS',
  0x1a2: 'SH3',
  0x1a6: 'SH4',
  0x1c0: 'ARM',
  0x1c2: 'ARM',
  0x1c4: 'ARM',
};

export interface RomHeader {
  readonly physFirst: number;
  readonly physLast: number;
  readonly ramStart: number;
  readonly ramFree: number;
  readonly ramEnd: number;
  readonly cpu: string;
  readonly modules: readonly { readonly name: string; readonly size: number; readonly loadAddress: number }[];
  readonly files: readonly {
    readonly name: string;
    readonly size: number;
    readonly storedSize: number;
    readonly compressed: boolean;
  }[];
}

export const romLength = (rom: RomHeader): number => (rom.physLast - rom.physFirst) >>> 0;

export function hasRomSignature(image: ByteSource, region = 0): boolean {
  return (
    region + SIGNATURE.end <= image.size && image.read(region + SIGNATURE.at, 4).toString('latin1') === SIGNATURE.text
  );
}

/** CE 2.x gives only ROMHDR's address. The right start address is the one that the header found from it confirms. */
function searchOffset(image: ByteSource, region: number, address: number): number | undefined {
  for (let first = alignDown(address, REGION_ALIGNMENT); first >= 0; first -= REGION_ALIGNMENT) {
    const offset = address - first;
    if (region + offset + ROMHDR.size > image.size) break;
    const header = image.read(region + offset, ROMHDR.size);
    if (header.readUInt32LE(ROMHDR.first) === first && header.readUInt32LE(ROMHDR.last) > address) return offset;
  }
  return undefined;
}

/** Where ROMHDR lies in the region. */
function headerOffset(image: ByteSource, region: number): number {
  const signature = image.read(region, SIGNATURE.end);
  const address = signature.readUInt32LE(SIGNATURE.address);
  const offset = signature.readUInt32LE(SIGNATURE.offset) || searchOffset(image, region, address);
  if (offset === undefined) throw inputError(`there is no ROM header at its stated address, ${hex(address, 8)}.`);
  return offset;
}

/** Reads the ROM region that starts at `region`, which must have the signature. */
export function readRomHeader(image: ByteSource, region = 0): RomHeader {
  const offset = headerOffset(image, region);
  const read = (from: number, length: number): Buffer => {
    if (region + from + length <= image.size) return image.read(region + from, length);
    throw inputError(
      `the ROM header reaches ${hex(region + from + length)}, but the image is longer than the ${hex(image.size)} bytes that are there.`,
    );
  };
  const header = read(offset, ROMHDR.size);
  const word = (at: number): number => header.readUInt32LE(at);
  const [physFirst, moduleCount, fileCount] = [word(ROMHDR.first), word(ROMHDR.modules), word(ROMHDR.files)];
  if (moduleCount + fileCount > MAX_ENTRIES) {
    throw inputError(
      `the ROM header at ${hex(offset)} claims ${moduleCount} modules and ${fileCount} files, so it is damaged.`,
    );
  }
  const nameAt = (pointer: number): string => {
    const position = region + ((pointer - physFirst) >>> 0);
    if (position >= image.size) return '';
    return image
      .read(position, Math.min(MAX_NAME, image.size - position))
      .toString('latin1')
      .split('\0', 1)[0]!;
  };
  const entries = (from: number, count: number, size: number): Buffer[] => {
    const bytes = read(from, count * size);
    return Array.from({ length: count }, (_, index) => bytes.subarray(index * size));
  };
  const cpu = header.readUInt16LE(ROMHDR.cpu);
  return {
    physFirst,
    physLast: word(ROMHDR.last),
    ramStart: word(ROMHDR.ramStart),
    ramFree: word(ROMHDR.ramFree),
    ramEnd: word(ROMHDR.ramEnd),
    cpu: CPUS[cpu] ?? hex(cpu),
    modules: entries(offset + ROMHDR.size, moduleCount, MODULE.size).map((entry) => ({
      name: nameAt(entry.readUInt32LE(MODULE.name)),
      size: entry.readUInt32LE(MODULE.length),
      loadAddress: entry.readUInt32LE(MODULE.loadAddress),
    })),
    files: entries(offset + ROMHDR.size + moduleCount * MODULE.size, fileCount, FILE.size).map((entry) => ({
      name: nameAt(entry.readUInt32LE(FILE.name)),
      size: entry.readUInt32LE(FILE.length),
      storedSize: entry.readUInt32LE(FILE.storedLength),
      compressed: (entry.readUInt32LE(FILE.attributes) & COMPRESSED) !== 0,
    })),
  };
}

/** Undefined if the image has no ROM header, or none that can be read. */
export function findRomHeader(image: ByteSource): RomHeader | undefined {
  try {
    return hasRomSignature(image) ? readRomHeader(image) : undefined;
  } catch (error) {
    if (error instanceof FlashkilnError && error.kind === 'input') return undefined;
    throw error;
  }
}

/** The ROM region that lists the kernel. An image may hold several regions. */
export function findKernelRegion(image: ByteSource): RomHeader {
  for (let region = 0; region < image.size; region += REGION_ALIGNMENT) {
    if (!hasRomSignature(image, region)) continue;
    try {
      const rom = readRomHeader(image, region);
      if (rom.modules.some(({ name }) => name.toLowerCase() === 'nk.exe')) return rom;
    } catch (error) {
      // Past the start, the four letters may be chance.
      if (region === 0) throw error;
    }
  }
  throw inputError('no ROM region in it lists nk.exe, so it has no kernel.');
}

/** The offset in a flat image at which its kernel starts to run, if its tables give one. */
export function kernelEntry(image: ByteSource, rom: RomHeader): number | undefined {
  const index = rom.modules.findIndex(({ name }) => name.toLowerCase() === 'nk.exe');
  if (index < 0) return undefined;
  const module = image.read(headerOffset(image, 0) + ROMHDR.size + index * MODULE.size, MODULE.size);
  const at = (module.readUInt32LE(MODULE.header) - rom.physFirst) >>> 0;
  if (at + E32.size > image.size) return undefined;
  const e32 = image.read(at, E32.size);
  const offset = (e32.readUInt32LE(E32.base) + e32.readUInt32LE(E32.entry) - rom.physFirst) >>> 0;
  return offset < romLength(rom) ? offset : undefined;
}
