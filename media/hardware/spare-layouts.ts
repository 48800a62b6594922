import { choose } from '../../choices.js';
import { inputError } from '../../errors.js';
import type { Chip } from './chip.js';

/** Windows CE's eight bytes about a page. A flag is set when its bit is 0. */
export interface SectorInfo {
  /** dwReserved1: the logical sector that the page holds. */
  readonly sector: number;
  /** bOEMReserved */
  readonly oem: number;
  /** wReserved2 */
  readonly flags: number;
  /** bBadBlock is 0, and that is no defect: Samsung's loaders mark their own blocks bad, so that the OS leaves them alone. */
  readonly badMark?: boolean;
}

/** What the first page of a block says about all of it. */
export type BlockStatus = Pick<SectorInfo, 'oem' | 'badMark'>;

export const NO_SECTOR = 0xffffffff;
export const OEM = { reserved: 0x01, readOnly: 0x02 } as const;
/** With `wiping`, the flash layer erases all its blocks as it mounts. */
export const FLAGS = { dirty: 0x01, begun: 0x02, completed: 0x04, wiping: 0x20 } as const;
export const BLANK_INFO: SectorInfo = { sector: NO_SECTOR, oem: 0xff, flags: 0xffff };
export const READ_ONLY_SECTOR = { oem: 0xfd, flags: 0xfffb } as const;
export const WRITTEN_SECTOR = { oem: 0xff, flags: 0xfff9 } as const;

/** Where the fields of SectorInfo lie in the spare. */
export interface SpareLayout {
  readonly name: string;
  readonly sector: number;
  readonly flags: number;
  readonly flagBytes: 1 | 2;
  readonly oem: number;
  /** bBadBlock. It may be the factory marker itself. */
  readonly badBlock?: number;
  /** Further bytes that this layout's driver takes for a bad-block marker. */
  readonly markers: readonly number[];
}

/** SectorInfo as a plain structure, which is how processed files hold it after each sector. */
export const PROCESSED = {
  name: 'processed',
  sector: 0,
  oem: 4,
  badBlock: 5,
  flags: 6,
  flagBytes: 2,
  markers: [],
} as const;
export const PROCESSED_INFO_SIZE = 8;

const TI_LEGACY = { name: 'ti-legacy', sector: 14, flags: 18, flagBytes: 2, badBlock: 20, oem: 21 } as const;
const TI = { name: 'ti', sector: 54, flags: 58, flagBytes: 2, badBlock: 60, oem: 61 } as const;
/** The fields follow the code directly. */
const tiElm = (name: string, sector: number): SpareLayout => ({
  name,
  sector,
  flags: sector + 4,
  flagBytes: 1,
  oem: sector + 5,
  markers: [0, 1],
});

/** Of the rows with one name, the first that suits the chip holds. */
const LAYOUTS: readonly (SpareLayout & Partial<Pick<Chip, 'pageSize' | 'busWidth'>>)[] = [
  // On a x8 chip the marker is one byte, and the Hamming code starts in the next.
  { ...TI_LEGACY, busWidth: 8, markers: [0] },
  { ...TI_LEGACY, markers: [0, 1] },
  { ...TI, busWidth: 8, markers: [0] },
  { ...TI, markers: [0, 1] },
  tiElm('ti-elm', 58),
  { ...tiElm('ti-elm-bch16', 418), pageSize: 8192 },
  { ...tiElm('ti-elm-bch16', 210), pageSize: 4096 },
  tiElm('ti-elm-bch16', 106),
  { name: 's3c', pageSize: 512, sector: 0, flags: 6, flagBytes: 2, badBlock: 5, oem: 4, markers: [] },
  { name: 's3c', sector: 1, flags: 6, flagBytes: 2, badBlock: 0, oem: 5, markers: [] },
];

export const SPARE_LAYOUT_NAMES: readonly string[] = ['none', ...new Set(LAYOUTS.map(({ name }) => name))];

/** Gives null for `none`. */
export function namedSpareLayout(name: string, chip: Pick<Chip, 'pageSize' | 'busWidth'>): SpareLayout | null {
  const chosen = choose('spare layout', name, SPARE_LAYOUT_NAMES);
  for (const { pageSize = chip.pageSize, busWidth = chip.busWidth, ...layout } of LAYOUTS)
    if (layout.name === chosen && pageSize === chip.pageSize && busWidth === chip.busWidth) return layout;
  return null;
}

/** The spare bytes that hold SectorInfo's values. */
export function infoOffsets(layout: SpareLayout): number[] {
  const run = (start: number, length: number): number[] => Array.from({ length }, (_, index) => start + index);
  return [...run(layout.sector, 4), ...run(layout.flags, layout.flagBytes), layout.oem];
}

/** The spare bytes that make this layout's driver call a block bad, unless they are 0xFF. */
export function driverMarkers(layout: SpareLayout | null): number[] {
  return layout ? [...layout.markers, ...(layout.badBlock === undefined ? [] : [layout.badBlock])] : [];
}

export function checkSpareLayout(layout: SpareLayout, spareSize: number): void {
  const values = infoOffsets(layout);
  const all = [...values, ...new Set(driverMarkers(layout))];
  if (!all.every((offset) => Number.isInteger(offset) && offset >= 0 && offset < spareSize)) {
    throw inputError(
      `spare layout ${layout.name} reaches spare byte ${Math.max(...all)}, but the spare has ${spareSize} bytes.`,
    );
  }
  const twice = all.find((offset, index) => all.indexOf(offset) !== index);
  if (twice !== undefined) throw inputError(`spare layout ${layout.name} puts two fields on spare byte ${twice}.`);
}

/** Any other layout's driver, and so a reader of its dumps, would take the mark for a defect. */
export const takesBadMarks = (layout: SpareLayout | null): boolean =>
  layout?.name === 's3c' || layout?.name === PROCESSED.name;

/** The SectorInfo beside a marker tells a loader's from a defect. Its OEM byte is FC, or 03 on the OK6410. */
const isLoadersInfo = ({ sector, oem, flags }: SectorInfo): boolean =>
  (oem === 0xfc || oem === 0x03) && flags === 0xffff && (sector === NO_SECTOR || sector === 0);

export function readSectorInfo(layout: SpareLayout, bytes: Buffer, spare: number): SectorInfo {
  const high = layout.flagBytes === 2 ? bytes[spare + layout.flags + 1]! : 0xff;
  const info = {
    sector: bytes.readUInt32LE(spare + layout.sector),
    oem: bytes[spare + layout.oem]!,
    flags: bytes[spare + layout.flags]! | (high << 8),
  };
  const isMarked = isLoadersInfo(info) && takesBadMarks(layout) && bytes[spare + layout.badBlock!] === 0;
  return isMarked ? { ...info, badMark: true } : info;
}

/** As on a chip, a mark that is there stays until its page is erased. */
export function writeSectorInfo(layout: SpareLayout, bytes: Buffer, spare: number, info: SectorInfo): void {
  bytes.writeUInt32LE(info.sector, spare + layout.sector);
  bytes[spare + layout.oem] = info.oem;
  bytes[spare + layout.flags] = info.flags;
  if (layout.flagBytes === 2) bytes[spare + layout.flags + 1] = info.flags >> 8;
  if (info.badMark && takesBadMarks(layout)) bytes[spare + layout.badBlock!] = 0;
}

export const sameInfo = (a: SectorInfo, b: SectorInfo): boolean =>
  a.sector === b.sector && a.oem === b.oem && a.flags === b.flags;
export const isBlankInfo = (info: SectorInfo): boolean => sameInfo(info, BLANK_INFO);
export const isReserved = (info: SectorInfo): boolean => (info.oem & OEM.reserved) === 0;
export const isReadOnly = (info: SectorInfo): boolean => (info.oem & OEM.readOnly) === 0;

/** Whether the page holds the current copy of its sector: written to the end, and not replaced since. */
export const isLive = (info: SectorInfo): boolean =>
  info.sector !== NO_SECTOR && (info.flags & FLAGS.dirty) !== 0 && (info.flags & FLAGS.completed) === 0;

/** For a spare as it was read, whose layout may not be known yet. One flip is forgiven, unless a defect's could give the same. */
export function isLoadersMark(chip: Pick<Chip, 'pageSize' | 'busWidth'>, spare: Buffer): boolean {
  const layout = namedSpareLayout('s3c', chip)!;
  const marker = spare[layout.badBlock!]!;
  if (spare.length < PROCESSED_INFO_SIZE || (marker & (marker - 1)) !== 0) return false;
  const bytes = Buffer.from(spare.subarray(0, PROCESSED_INFO_SIZE));
  const isMark = (): boolean => readSectorInfo(layout, bytes, 0).badMark === true;
  if (isMark()) return true;
  for (let bit = 0; bit < 8 * bytes.length && (bytes[layout.oem]! & (OEM.reserved | OEM.readOnly)) === 0; bit++) {
    bytes[bit >> 3]! ^= 1 << (bit & 7);
    if (isMark()) return true;
    bytes[bit >> 3]! ^= 1 << (bit & 7);
  }
  return false;
}
