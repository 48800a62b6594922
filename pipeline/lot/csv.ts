/** A table as spreadsheets save it in text, with any usual separator. */
import { CsvError, parse } from 'csv-parse/sync';
import { inputError } from '../../errors.js';
import { cleanCell, filled, MAX_CELLS, MAX_LINES, type Reading, type Row, TOP_ROWS } from './table.js';

const SEPARATORS = [',', ';', '\t', '|'];
/** The header is looked for in this many characters. */
const TOP_CHARACTERS = 250_000;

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
        const row = { line, cells: cells.map(cleanCell) };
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

/** One for each separator that the file may have. */
export function csvReadings(file: string): Reading[] {
  const stated = /^"?sep=(.)"?[,;\t]*\n/i.exec(file);
  const text = stated ? file.slice(stated[0].length - 1) : file;
  const top = text.slice(0, TOP_CHARACTERS).split('\n', TOP_ROWS).join('\n');
  return (stated ? [stated[1]!] : SEPARATORS).map((delimiter) => {
    const topRows: Row[] = [];
    parseRows(top, delimiter, (row) => topRows.push(row), true);
    const eachRow = (take: (row: Row) => void): void => {
      checkSize(text, delimiter);
      parseRows(text, delimiter, take);
    };
    return { delimiter, topRows, eachRow };
  });
}

/** An apostrophe keeps a spreadsheet from running a cell as a formula. */
function csvCell(text: string): string {
  const safe = /^\s*[=+\-@]|^[\t\r]/.test(text.normalize('NFKC')) ? `'${text}` : text;
  return /[",;|\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""').replace(/([;\t\n]\s*)(?=[=+@])/g, "$1'")}"` : safe;
}

export const csvRow = (cells: readonly string[], delimiter = ','): string =>
  `${cells.map(csvCell).join(delimiter)}\r\n`;
