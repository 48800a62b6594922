/** A table as spreadsheets save it: any usual separator, and perhaps a title and blank rows around it. */
import { CsvError, parse } from 'csv-parse/sync';
import { inputError } from '../../errors.js';

const SEPARATORS = [',', ';', '\t', '|'];
/** The header is looked for in this many lines, and characters. */
const TOP_ROWS = 50;
const TOP_CHARACTERS = 250_000;
/** As in a spreadsheet, which may save all of its blank rows and columns. */
const MAX_LINES = 1_048_576;
const MAX_CELLS = 16_384;

export interface Row {
  /** Where it starts in the file, counted from 1. */
  readonly line: number;
  /** Text, always: leading zeros stay. */
  readonly cells: readonly string[];
}

const filled = (row: Row): number => row.cells.filter((cell) => cell !== '').length;

/** `="007"` is how programs make a spreadsheet keep the zeros. */
const clean = (cell: string): string =>
  cell
    .replace(/[\u200b\ufeff]/g, '')
    .trim()
    .replace(/^="([^"]*)"$/, '$1');

/** The parser builds a whole row before it shows it, and is slow over blank ones, so both are counted first. */
function checkSize(text: string, delimiter: string): void {
  let [line, cells, isQuoted, atStart] = [1, 1, false, true];
  for (let index = 0; index < text.length; index++) {
    const character = text[index]!;
    if (character === '\n' && ++line > MAX_LINES && index < text.length - 1)
      throw inputError(`${line}: a list may have ${MAX_LINES} lines. Split it.`);
    if (character === '"' && (isQuoted || atStart)) [isQuoted, atStart] = [!isQuoted, true];
    else if (isQuoted) continue;
    else if (character === '\n') [cells, atStart] = [1, true];
    else if (character !== delimiter) atStart &&= character.trim() === '';
    else if (++cells > MAX_CELLS) throw inputError(`${line}: a row may have ${MAX_CELLS} cells.`);
    else atStart = true;
  }
}

/** Shows `take` each row that is not blank. */
function parseRows(text: string, delimiter: string, take: (row: Row) => void, isSample = false): void {
  let line = 1;
  try {
    parse(text, {
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      // A tab that separates cells is not a stray space.
      trim: delimiter !== '\t',
      on_record(cells: string[]) {
        const row = { line, cells: cells.map(clean) };
        line += cells.join('').split('\n').length;
        if (filled(row) > 0) take(row);
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    if (!isSample)
      throw inputError(
        `${line}: a quotation mark that opens a cell is never closed, or text follows the one that closes it.`,
      );
  }
}

/** `isKnown` tells the names that a header is expected to have. Errors start with a line number. */
export function readTable(
  file: string,
  isKnown: (name: string) => boolean,
  maxUnits: number,
): { header: Row; rows: Row[]; delimiter: string } {
  const stated = /^"?sep=(.)"?[,;\t]*\n/i.exec(file);
  const text = stated ? file.slice(stated[0].length - 1) : file;
  const top = text.slice(0, TOP_CHARACTERS).split('\n', TOP_ROWS).join('\n');
  let best: { delimiter: string; header: Row; score: number } | undefined;
  for (const delimiter of stated ? [stated[1]!] : SEPARATORS) {
    const sample: Row[] = [];
    parseRows(top, delimiter, (row) => sample.push(row), true);
    for (const header of sample) {
      // Two known names make a header, and the first such row is it: a later one must not turn units into a title.
      const known = header.cells.filter(isKnown).length;
      const score = known >= 2 ? 2000 : known * 1000 + Math.min(filled(header), 999);
      if (!best || score > best.score) best = { delimiter, header, score };
    }
  }
  if (!best) throw inputError('1: the file has no rows. It needs a header, and a row for each unit.');
  const { header } = best;
  const isComment = (row: Row): boolean =>
    /^(#\s|\/\/)/.test(row.cells[0]!) || (/^#[^#]/.test(row.cells[0]!) && filled(row) === 1 && filled(header) > 1);
  const isHeader = ({ cells }: Row): boolean =>
    cells.length === header.cells.length && String(cells) === String(header.cells);
  const rows: Row[] = [];
  checkSize(text, best.delimiter);
  parseRows(text, best.delimiter, (row) => {
    if (row.line <= header.line || isHeader(row) || isComment(row)) return;
    if (rows.push(row) > maxUnits) throw inputError(`${row.line}: a lot may have ${maxUnits} units. Split the list.`);
  });
  return { header, rows, delimiter: best.delimiter };
}
