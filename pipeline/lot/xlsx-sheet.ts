/** The rows of a sheet, with each cell as the text that it shows. */
import { at, inputError } from '../../errors.js';
import { cleanCell, filled, MAX_CELLS, MAX_LINES, type Row, UNCALCULATED } from './table.js';
import type { Parts } from './xlsx-parts.js';
import { GENERAL, type NumberFormat, shownDate, shownNumber, shownText } from './xlsx-shown.js';

const MAX_CELL_LENGTH = 32_767;
/** These are in all. A few bytes can name a long text once more, or a cell far to the right. */
const MAX_TOTAL_CELLS = 8_000_000;
const MAX_TOTAL_LENGTH = 64_000_000;

export interface Workbook {
  readonly strings: readonly string[];
  /** By style. */
  readonly formats: readonly NumberFormat[];
  readonly countsFrom1904: boolean;
  /** A spreadsheet would work out its formulas anew, and so their saved results may be anything. */
  readonly isStale: boolean;
}

export interface SheetReading {
  /** Of rows. */
  readonly most?: number;
  /** The rows after the header, and by column, how the lot uses their cells. */
  readonly body?: {
    readonly after: number;
    readonly uses: readonly ('shown' | 'exact' | undefined)[];
    readonly skipHidden: boolean;
  };
}

type Doubt = 'stale-formulas' | 'local-dates';

export interface SheetContents {
  /** Those that are not blank, and the numbers of the hidden ones among them. */
  readonly rows: Row[];
  readonly hidden: Set<number>;
  /** The first used cell whose text is a guess, for each cause. */
  readonly doubts: Map<Doubt, { readonly line: number; readonly cell: string }>;
}

interface Cell {
  readonly column: number;
  readonly type: string;
  readonly style: number;
  stored?: string;
  hasFormula?: boolean;
}

export const isTrue = (value: string | undefined): boolean => value === '1' || value === 'true';

/** Japanese text may carry its reading in `rPh`, which is no part of the value. */
const isCellText = (path: readonly string[]): boolean => path.at(-1) === 't' && !path.includes('rPh');

/** Workbooks write what XML cannot hold as `_x000D_`. */
const unescaped = (text: string): string =>
  text.replace(/_x([\da-fA-F]{4})_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));

function joined(start: string, more: string): string {
  if (start.length + more.length > MAX_CELL_LENGTH) throw inputError(`a cell may have ${MAX_CELL_LENGTH} characters.`);
  return start + more;
}

/** Gives the function that adds to what has been read, and throws when that is too much. */
function tally(): (cells: number, characters: number) => void {
  let [allCells, allCharacters] = [0, 0];
  return (cells, characters) => {
    if ((allCells += cells) > MAX_TOTAL_CELLS || (allCharacters += characters) > MAX_TOTAL_LENGTH)
      throw inputError(`a list may have ${MAX_TOTAL_CELLS} cells, with ${MAX_TOTAL_LENGTH} characters in all.`);
  };
}

/** The texts that cells refer to by number. */
export async function readStrings(parts: Parts, part: string): Promise<string[]> {
  const strings: string[] = [];
  const count = tally();
  let current = '';
  await parts.visit(part, {
    text(text, path) {
      if (isCellText(path)) current = joined(current, text);
    },
    close(name) {
      if (name !== 'si') return;
      count(1, current.length);
      strings.push(unescaped(current));
      current = '';
    },
  });
  return strings;
}

/** A is 0, and AA is 26. */
function columnOf(reference: string): number {
  const letters = /^[A-Z]{1,4}(?=\d*$)/i.exec(reference)?.[0];
  if (!letters) throw inputError(`"${reference.slice(0, 40)}" is not the name of a cell.`);
  return Buffer.from(letters.toUpperCase()).reduce((sum, letter) => sum * 26 + letter - 64, 0) - 1;
}

const columnName = (column: number): string =>
  (column < 26 ? '' : columnName(Math.floor(column / 26) - 1)) + String.fromCharCode(65 + (column % 26));

function shown({ type, style, stored = '', hasFormula }: Cell, book: Workbook, isExact: boolean): string {
  if (stored === '') return hasFormula && type !== 'str' ? UNCALCULATED : '';
  const format = book.formats[style] ?? GENERAL;
  if (type === 'n') return shownNumber(stored, format, book.countsFrom1904, isExact);
  if (type === 'd') return shownDate(stored, format);
  if (type === 'b') return isTrue(stored) ? 'TRUE' : 'FALSE';
  if (type === 'e') return stored;
  const text = type === 's' ? book.strings[Number(stored)] : unescaped(stored);
  if (text === undefined) throw inputError('it refers to a text that the workbook lacks.');
  return shownText(text, format);
}

function doubtOf({ type, style, stored, hasFormula }: Cell, book: Workbook): Doubt | undefined {
  // One without any result is an error of its row.
  if (hasFormula && book.isStale && (stored || type === 'str')) return 'stale-formulas';
  return stored && (type === 'n' || type === 'd') && book.formats[style]?.isLocal ? 'local-dates' : undefined;
}

export async function readSheet(
  parts: Parts,
  part: string,
  book: Workbook,
  { most = Infinity, body }: SheetReading,
): Promise<SheetContents> {
  const doubts: SheetContents['doubts'] = new Map();
  const [rows, hidden, count] = [[] as Row[], new Set<number>(), tally()];
  let row = { line: 0, cells: [] as string[], isHidden: false };
  let cell: Cell | undefined;
  let nextColumn = 0;

  function endCell(ended: Cell): void {
    const isInBody = body !== undefined && row.line > body.after;
    if (rows.length >= most || (isInBody && row.isHidden && body.skipHidden)) return;
    const [name, use] = [`${columnName(ended.column)}${row.line}`, isInBody ? body.uses[ended.column] : undefined];
    const text = cleanCell(at(`cell ${name}`, () => shown(ended, book, use === 'exact')));
    const doubt = use && doubtOf(ended, book);
    if (doubt && !doubts.has(doubt)) doubts.set(doubt, { line: row.line, cell: name });
    if (text === '') return;
    count(ended.column + 1 - row.cells.length, text.length);
    while (row.cells.length < ended.column) row.cells.push('');
    row.cells.push(text);
  }

  await parts.visit(part, {
    open(name, attribute, parent) {
      if (name === 'row' && parent === 'sheetData') {
        const line = Number(attribute('r') ?? row.line + 1);
        if (!Number.isInteger(line) || line <= row.line || line > MAX_LINES)
          throw inputError(`the row after row ${row.line} should have a higher number, up to ${MAX_LINES}.`);
        const isHidden = isTrue(attribute('hidden')) || Number(attribute('ht') ?? 1) === 0;
        [row, nextColumn] = [{ line, cells: [], isHidden }, 0];
      } else if (name === 'c' && parent === 'row') {
        const reference = attribute('r');
        const column = reference === undefined ? nextColumn : columnOf(reference);
        if (column < nextColumn || column >= MAX_CELLS)
          throw inputError(`row ${row.line} should have its cells in order, and ${MAX_CELLS} at most.`);
        cell = { column, type: attribute('t') ?? 'n', style: Number(attribute('s') ?? 0) };
        nextColumn = column + 1;
      } else if (name === 'f' && cell) cell.hasFormula = true;
    },
    text(text, path) {
      if (cell && (cell.type === 'inlineStr' ? isCellText(path) : path.at(-1) === 'v'))
        cell.stored = joined(cell.stored ?? '', text);
    },
    close(name) {
      if (name === 'c' && cell) {
        endCell(cell);
        cell = undefined;
      } else if (name === 'row' && filled(row) > 0) {
        rows.push({ line: row.line, cells: row.cells });
        if (row.isHidden) hidden.add(row.line);
        row = { ...row, cells: [] };
      }
    },
    isDone: () => rows.length >= most,
  });
  return { rows, hidden, doubts };
}
