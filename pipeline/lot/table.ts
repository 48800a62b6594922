/** A table as people keep it in a spreadsheet: perhaps a title above its header, and comments among its rows. */
import { inputError } from '../../errors.js';

/** The header is looked for in this many rows. */
export const TOP_ROWS = 50;
/** As in a spreadsheet, which may save all of its blank rows and columns. */
export const MAX_LINES = 1_048_576;
export const MAX_CELLS = 16_384;
export const MAX_UNITS = 200_000;
/** Stands for a formula that was saved without its result. It stops a lot only if its column is used. */
export const UNCALCULATED = '#UNCALCULATED!';

export interface Row {
  /** Where it starts in the file, counted from 1. */
  readonly line: number;
  /** Text, always: leading zeros stay. */
  readonly cells: readonly string[];
}

export interface Table {
  readonly header: Row;
  readonly rows: readonly Row[];
  /** Only a text file has one. */
  readonly delimiter?: string;
}

/** One way to read a file. Its rows are those that are not blank. */
export interface Reading {
  readonly delimiter?: string;
  readonly topRows: readonly Row[];
  eachRow(take: (row: Row) => void): void;
}

export const filled = (row: Row): number => row.cells.filter((cell) => cell !== '').length;

/** `="007"` is how programs make a spreadsheet keep the zeros. */
export const cleanCell = (cell: string): string =>
  cell
    .replace(/[\u200b\ufeff]/g, '')
    .trim()
    .replace(/^="([^"]*)"$/, '$1');

/** Takes the reading with the best header. `isKnown` tells the names that it is expected to have. Errors start with a line number. */
export function findHeader(
  readings: readonly Reading[],
  isKnown: (name: string) => boolean,
): Omit<Table, 'rows'> & { readonly eachRow: Reading['eachRow'] } {
  let best: { reading: Reading; header: Row; score: number } | undefined;
  for (const reading of readings) {
    for (const header of reading.topRows) {
      // Two known names make a header, and the first such row is it: a later one must not turn units into a title.
      const known = header.cells.filter(isKnown).length;
      const score = known >= 2 ? 2000 : known * 1000 + Math.min(filled(header), 999);
      if (!best || score > best.score) best = { reading, header, score };
    }
  }
  if (!best) throw inputError('1: the file has no rows. It needs a header, and a row for each unit.');
  const { reading, header } = best;
  const isComment = (row: Row): boolean =>
    /^(#\s|\/\/)/.test(row.cells[0]!) || (/^#[^#]/.test(row.cells[0]!) && filled(row) === 1 && filled(header) > 1);
  const isHeader = ({ cells }: Row): boolean =>
    cells.length === header.cells.length && String(cells) === String(header.cells);
  const eachRow = (take: (row: Row) => void): void =>
    reading.eachRow((row) => {
      if (row.line > header.line && !isHeader(row) && !isComment(row)) take(row);
    });
  return { header, delimiter: reading.delimiter, eachRow };
}

export function findTable(readings: readonly Reading[], isKnown: (name: string) => boolean): Table {
  const { eachRow, ...table } = findHeader(readings, isKnown);
  const rows: Row[] = [];
  eachRow((row) => {
    if (rows.push(row) > MAX_UNITS) throw inputError(`${row.line}: a lot may have ${MAX_UNITS} units. Split the list.`);
  });
  return { ...table, rows };
}
