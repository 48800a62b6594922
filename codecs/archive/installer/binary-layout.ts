/** The structures of an installer's `.000` member, as offsets. Numbers are little-endian, and u16 unless marked. */

export const SIGNATURE = 'MSCE';

export const HEADER = {
  size: 8, // u32
  cpu: 20, // u32
  minVersion: 24, // u32 major, u32 minor
  maxVersion: 32,
  counts: 48, // One for each section.
  offsets: 60, // A u32 for each section.
  app: 84, // The offset and the length of a text, like the next two.
  provider: 88,
  unsupportedPlatforms: 92,
  length: 100,
} as const;

/** Every record starts with its id. Its fixed part, of `length` bytes, ends with the size of its payload. */
export const SECTIONS = {
  string: { index: 0, length: 4 },
  folder: { index: 1, length: 4 },
  file: { index: 2, folder: 2, flags: 6 /* u32 */, length: 12 },
  key: { index: 3, root: 2, length: 8 },
  value: { index: 4, key: 2, expands: 4, flags: 6 /* u32 */, length: 12 },
  shortcut: { index: 5, folder: 2, ceFolder: 4, target: 6, targetIsFile: 8, length: 12 },
} as const;

export const VALUE_FLAGS = { binary: 0x1, keepExisting: 0x2, list: 0x10000, dword: 0x10001 } as const;

export const INSTALL_DIR_STRING = 1;
/** A member's extension is the id of its file. This one is kept for the setup DLL. */
export const SETUP_DLL_ID = 999;
