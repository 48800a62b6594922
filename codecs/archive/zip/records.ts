/** The records of a ZIP file, for writing. Each turns to ZIP64 only where a number needs it. */
import { ANY_ATTRIBUTE } from '../contract.js';
import { toDosTime } from '../../dos-time.js';
import { ATTRIBUTES, type FileEntry } from '../../file-entry.js';

export const METHODS = { stored: 0, deflate: 8, deflate64: 9 } as const;
export const FLAGS = { trailer: 0x8, utf8Name: 0x800 } as const;
export const DOS_FOLDER = 0x10;
export const UNIX_HOST = 3;
export const UNIX_MODE = {
  typeMask: 0o170000,
  link: 0o120000,
  file: 0o100000,
  folder: 0o040000,
  ownerWrites: 0o200,
} as const;

const SIGNATURES = {
  local: 0x04034b50,
  trailer: 0x08074b50,
  central: 0x02014b50,
  end64: 0x06064b50,
  locator64: 0x07064b50,
  end: 0x06054b50,
} as const;
const VERSIONS = { plain: 20, zip64: 45 } as const;
const MADE_BY = (UNIX_HOST << 8) | VERSIONS.zip64;
const ZIP64_FIELD = 1;
/** A field that is full stands for a number in a ZIP64 record. */
export const FULL_32 = 0xffffffff;
const FULL_16 = 0xffff;

export interface MemberRecord {
  readonly entry: FileEntry;
  /** Of its local header. */
  readonly offset: number;
  readonly method: number;
  /** Whether its sizes take 64 bits. */
  readonly isLarge: boolean;
  /** Whether the CRC and the packed size follow the data, as they were not known before it. */
  readonly hasTrailer: boolean;
  crc: number;
  packedSize: number;
}

type Field = readonly [width: 2 | 4 | 8, value: number];

function pack(fields: readonly Field[], ...rest: readonly Buffer[]): Buffer {
  const bytes = Buffer.allocUnsafe(fields.reduce((sum, [width]) => sum + width, 0));
  let at = 0;
  for (const [width, value] of fields) {
    at = width === 8 ? bytes.writeBigUInt64LE(BigInt(value), at) : bytes.writeUIntLE(value, at, width);
  }
  return Buffer.concat([bytes, ...rest]);
}

/** The fields that a member's two headers share, and the name and extra field that end both. */
function description(member: MemberRecord, isLocal: boolean): { fields: Field[]; tail: Buffer[] } {
  const { entry, offset, isLarge, hasTrailer } = member;
  const path = entry.isFolder ? `${entry.path}/` : entry.path;
  const name = Buffer.from(path);
  const { date, time } = toDosTime(entry.modified);
  const [crc, size, packedSize] = isLocal && hasTrailer ? [0, 0, 0] : [member.crc, entry.size, member.packedSize];
  const wide = [...(isLarge ? [size, packedSize] : []), ...(!isLocal && offset >= FULL_32 ? [offset] : [])];
  const extra =
    wide.length > 0
      ? pack([[2, ZIP64_FIELD], [2, 8 * wide.length], ...wide.map((value): Field => [8, value])])
      : Buffer.alloc(0);
  const fields: Field[] = [
    [2, isLarge || offset >= FULL_32 ? VERSIONS.zip64 : VERSIONS.plain],
    [2, (hasTrailer ? FLAGS.trailer : 0) | (name.length === path.length ? 0 : FLAGS.utf8Name)],
    [2, member.method],
    [2, time],
    [2, date],
    [4, crc],
    [4, isLarge ? FULL_32 : packedSize],
    [4, isLarge ? FULL_32 : size],
    [2, name.length],
    [2, extra.length],
  ];
  return { fields, tail: [name, extra] };
}

export function localHeader(member: MemberRecord): Buffer {
  const { fields, tail } = description(member, true);
  return pack([[4, SIGNATURES.local], ...fields], ...tail);
}

export function trailer({ entry, isLarge, crc, packedSize }: MemberRecord): Buffer {
  const width = isLarge ? 8 : 4;
  return pack([
    [4, SIGNATURES.trailer],
    [4, crc],
    [width, packedSize],
    [width, entry.size],
  ]);
}

function unixMode({ isFolder, attributes }: FileEntry): number {
  if (isFolder) return UNIX_MODE.folder | 0o755;
  return UNIX_MODE.file | (attributes & ATTRIBUTES.readOnly ? 0o444 : 0o644);
}

export function centralHeader(member: MemberRecord): Buffer {
  const { entry, offset } = member;
  const { fields, tail } = description(member, false);
  return pack(
    [
      [4, SIGNATURES.central],
      [2, MADE_BY],
      ...fields,
      [2, 0], // The comment's length.
      [2, 0], // The disk.
      [2, 0], // Whether it is text.
      [2, (entry.attributes & ANY_ATTRIBUTE) | (entry.isFolder ? DOS_FOLDER : 0)],
      [2, unixMode(entry)],
      [4, Math.min(offset, FULL_32)],
    ],
    ...tail,
  );
}

/** What follows a central directory of `count` headers that lies from `start` to `end`. */
export function endRecords(count: number, start: number, end: number): Buffer {
  const plain = pack([
    [4, SIGNATURES.end],
    [4, 0], // This disk, and the directory's.
    [2, Math.min(count, FULL_16)], // On this disk.
    [2, Math.min(count, FULL_16)],
    [4, Math.min(end - start, FULL_32)],
    [4, Math.min(start, FULL_32)],
    [2, 0], // The comment's length.
  ]);
  if (count < FULL_16 && end < FULL_32) return plain;
  const wide = pack([
    [2, MADE_BY],
    [2, VERSIONS.zip64],
    [8, 0], // This disk, and the directory's.
    [8, count], // On this disk.
    [8, count],
    [8, end - start],
    [8, start],
  ]);
  const locator = pack([
    [4, SIGNATURES.locator64],
    [4, 0], // The disk of the ZIP64 record.
    [8, end],
    [4, 1], // The number of disks.
  ]);
  return pack(
    [
      [4, SIGNATURES.end64],
      [8, wide.length],
    ],
    wide,
    locator,
    plain,
  );
}
