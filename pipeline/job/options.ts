/** The options and results that the library's functions share. */
import type { Finding } from './findings/findings.js';
import type { Given } from './given.js';

export interface Progress {
  /** What is being done, in a word, such as `write` or `verify`. */
  readonly phase: string;
  readonly doneBytes: number;
  /** Undefined where it cannot be known beforehand. */
  readonly totalBytes: number | undefined;
  readonly bytesPerSecond: number;
  readonly secondsLeft: number | undefined;
}

export interface JobOptions {
  /** The faults to go on in spite of. Each is then a note. */
  readonly allow?: readonly string[];
  /** 1 works on the calling thread. By default, small jobs do that too, and large ones get a thread a core. */
  readonly workers?: number;
  /** Aborting rejects with the signal's reason, and leaves existing outputs as they were. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** The code page of text files and archive names that are not Unicode, such as `windows-1251`. */
  readonly encoding?: string;
}

/** What is known about the chip. These come before the script's settings, and those before the board's. */
export interface ChipOptions {
  /** A preset's name, or the path of a board file. */
  readonly board?: string;
  /** A part number. */
  readonly chip?: string;
  /** Sizes are in bytes, and leave out the spare. */
  readonly size?: number;
  readonly pageSize?: number;
  readonly spareSize?: number;
  readonly blockSize?: number;
  readonly ecc?: string;
  readonly spareLayout?: string;
  /** Physical block numbers, or text as `--bad-blocks` takes it: `3,17`, `@FILE` or `nand1:3 nand2:17`. Several add up. */
  readonly badBlocks?: readonly (number | string)[] | string;
  readonly badBlockPolicy?: 'skip' | 'relocate';
}

export interface ScriptOptions {
  /** The folder or ZIP file in which the script's files are found. By default, the script's own folder. */
  readonly source?: Given;
  /** Values for `${name}`. */
  readonly set?: Readonly<Record<string, string>>;
}

/** How a list of units is taken from an Excel workbook. */
export interface WorkbookOptions {
  /** By default, the one visible sheet that has the lot's columns. */
  readonly sheet?: string;
  /** Leave out the rows that are hidden or filtered out. */
  readonly skipHidden?: boolean;
}

/** What every result has. */
export interface Warned {
  /** False if a check has failed, or some of the input was lost. */
  readonly ok: boolean;
  readonly findings: readonly Finding[];
  /** The same, as sentences. */
  readonly warnings: readonly string[];
}

/** Of a whole raw or data image, as a device programmer shows them. */
export interface ImageChecksums {
  /** The low 32 bits of the sum of all bytes, such as `0x1A2B3C4D`. */
  readonly byteSum: string;
  readonly crc32: string;
}
