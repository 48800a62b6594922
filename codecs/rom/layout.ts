/** The offsets of a ROM region's structures. */

export const SIGNATURE = { text: 'ECEC', at: 0x40, address: 0x44, offset: 0x48, end: 0x4c } as const;
export const ROMHDR = {
  first: 8,
  last: 12,
  modules: 16,
  ramStart: 20,
  ramFree: 24,
  ramEnd: 28,
  copyCount: 32,
  copies: 36,
  files: 48,
  globals: 60,
  globalsLength: 64,
  cpu: 68,
  extensions: 72,
  size: 84,
} as const;

/** What the entries of modules and files have in common. */
export const ENTRY = { attributes: 0, time: 4, length: 12 } as const;
export const MODULE = { ...ENTRY, name: 16, header: 20, sections: 24, loadAddress: 28, size: 32 } as const;
export const FILE = { ...ENTRY, storedLength: 16, name: 20, data: 24, size: 28 } as const;
export const COMPRESSED_FILE = 0x800;

/** The start of a module's e32 header, which is the same in every version. */
export const E32 = {
  sections: 0,
  characteristics: 2,
  entry: 4,
  base: 8,
  major: 12,
  minor: 14,
  stack: 16,
  imageSize: 20,
  size: 24,
} as const;
export const O32 = { virtualSize: 0, rva: 4, storedSize: 8, data: 12, runAddress: 16, flags: 20, size: 24 } as const;
export const SECTION_FLAGS = {
  code: 0x20,
  uninitialised: 0x80,
  compressed: 0x2000,
  writable: 0x80000000,
} as const;

export const COPY_ENTRY = { source: 0, length: 8, size: 16 } as const;
export const EXTENSION = { name: 0, nameLength: 24, type: 24, data: 28, length: 32, next: 40, size: 44 } as const;

export const PAGE = 4096;

/** PE machine numbers, by the names that users give. */
export const MACHINES = { arm: 0x1c0, thumb: 0x1c2, mips: 0x166, sh3: 0x1a2, sh4: 0x1a6, x86: 0x14c } as const;
