import { choose } from '../../choices.js';
import { GiB, KiB, MiB } from '../../quantities.js';
import type { Settings } from './boards.js';
import { type Chip, chipSize, rawPageSize } from './chip.js';

/** Typical times, used only for the estimate of how long a real chip takes to flash. */
export interface Timings {
  readonly programMicroseconds: number;
  readonly eraseMicroseconds: number;
  /** From the array into the chip's register. */
  readonly readMicroseconds: number;
  readonly cycleNanoseconds: number;
}

export interface Part extends Timings {
  readonly name: string;
  readonly size: number;
  readonly pageSize: number;
  readonly spareSize: number;
  readonly blockSize: number;
  readonly busWidth: 8 | 16;
  /** The maker promises its life only with a code that corrects this many bits in so many data bytes. */
  readonly leastEcc: { readonly bits: number; readonly bytes: number };
  readonly marksLastPage: boolean;
}

type Row = readonly [string, number, number, number, number, 8 | 16, number, number, number, number, number];

// Name, size, page, spare, block, bus width, least ECC (bits, in bytes), page program (us), block erase (us), bus cycle (ns).
const ROWS: readonly Row[] = [
  ['K9F1208U0', 64 * MiB, 512, 16, 16 * KiB, 8, 1, 512, 200, 2000, 50],
  ['K9F1G08U0', 128 * MiB, 2048, 64, 128 * KiB, 8, 1, 512, 200, 1500, 25],
  ['K9F2G08U0', 256 * MiB, 2048, 64, 128 * KiB, 8, 1, 512, 200, 1500, 25],
  ['K9F4G08U0', 512 * MiB, 2048, 64, 128 * KiB, 8, 1, 512, 200, 1500, 25],
  ['K9K8G08U0', GiB, 2048, 64, 128 * KiB, 8, 1, 512, 200, 1500, 25],
  ['K9GAG08U0D', 2 * GiB, 4096, 218, 512 * KiB, 8, 8, 512, 800, 1500, 30],
  ['MT29F2G08ABAEA', 256 * MiB, 2048, 64, 128 * KiB, 8, 4, 512, 200, 700, 20],
  ['MT29F2G16ABBEA', 256 * MiB, 2048, 64, 128 * KiB, 16, 4, 512, 200, 700, 25],
  ['MT29F4G08ABADA', 512 * MiB, 2048, 64, 128 * KiB, 8, 4, 512, 200, 700, 20],
  ['MT29F4G16ABBDA', 512 * MiB, 2048, 64, 128 * KiB, 16, 4, 512, 200, 700, 25],
  ['MT29F8G08ABABA', GiB, 4096, 224, 512 * KiB, 8, 4, 512, 230, 700, 25],
  ['MT29F64G08CBAAA', 8 * GiB, 8192, 448, 2 * MiB, 8, 24, 1024, 1300, 3000, 20],
  ['S34ML02G200', 256 * MiB, 2048, 128, 128 * KiB, 8, 4, 512, 300, 3500, 25],
  ['TC58NVG2S0H', 512 * MiB, 4096, 256, 256 * KiB, 8, 8, 512, 300, 2500, 25],
];

/** Their makers may mark a bad block in its last page alone. */
const MARKED_IN_LAST_PAGE = ['K9GAG08U0D', 'S34ML02G200'];

/** Where a page's read does not take the usual 25. */
const READ_MICROSECONDS: Readonly<Record<string, number>> = {
  K9F1208U0: 15,
  K9GAG08U0D: 60,
  MT29F64G08CBAAA: 75,
  S34ML02G200: 30,
};

export const PARTS: readonly Part[] = ROWS.map(([name, size, pageSize, spareSize, blockSize, busWidth, ...rest]) => {
  const [bits, bytes, programMicroseconds, eraseMicroseconds, cycleNanoseconds] = rest;
  return {
    name,
    size,
    pageSize,
    spareSize,
    blockSize,
    busWidth,
    leastEcc: { bits, bytes },
    marksLastPage: MARKED_IN_LAST_PAGE.includes(name),
    programMicroseconds,
    eraseMicroseconds,
    readMicroseconds: READ_MICROSECONDS[name] ?? 25,
    cycleNanoseconds,
  };
});

/** A full part number finds its row: the letters after a known name are the package and the temperature grade. */
export function findPart(number: string): Part {
  const wanted = number.trim().toUpperCase();
  const name =
    PARTS.find((part) => wanted.startsWith(part.name))?.name ??
    choose(
      'chip',
      number,
      PARTS.map((part) => part.name),
    );
  return PARTS.find((part) => part.name === name)!;
}

export function partSettings(number: string): Settings {
  const { name, size, pageSize, spareSize, blockSize, busWidth } = findPart(number);
  return { part: name, size, pageSize, spareSize, blockSize, busWidth };
}

export const isMarkedInLastPage = (part: string | undefined): boolean =>
  PARTS.some(({ name, marksLastPage }) => name === part && marksLastPage);

/** The part whose times stand in for those of a chip that has no part number. */
export function likePart(chip: Chip): Part {
  const likeness = (part: Part): number =>
    4 * Number(part.pageSize === chip.pageSize) +
    2 * Number(part.busWidth === chip.busWidth) +
    Number(part.size === chipSize(chip));
  return PARTS.reduce((best, part) => (likeness(part) > likeness(best) ? part : best));
}

export interface ChipSeconds {
  readonly erase: number;
  readonly program: number;
  readonly verify: number;
}

/** One page and one block at a time, with no cache or multi-plane commands, and the bus at the part's full speed. */
export function chipSeconds(times: Timings, chip: Chip, pages: number, blocks: number): ChipSeconds {
  const transfer = (rawPageSize(chip) / (chip.busWidth / 8)) * (times.cycleNanoseconds / 1000);
  return {
    erase: (blocks * times.eraseMicroseconds) / 1e6,
    program: (pages * (times.programMicroseconds + transfer)) / 1e6,
    verify: (pages * (times.readMicroseconds + transfer)) / 1e6,
  };
}
