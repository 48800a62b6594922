/** What may be wrong with one cell of a list. */
import { windowsObjection } from '../job/host-names.js';
import { UNCALCULATED } from './table.js';

const MAX_NAME_BYTES = 200;
export const SCIENTIFIC = /^[+-]?\d+([.,]\d+)?E\+\d+$|^\d[.,]\d+E-?\d+$/i;

const FORMULA_ERROR = /^#(#+|N\/[AD]|NV|[\p{Lu}/0¡¿]+[!?])$/u;

export function nameObjection(name: string): string | undefined {
  if (name === '') return 'it is empty';
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `it is longer than ${MAX_NAME_BYTES} bytes`;
  return name.startsWith('.') ? 'it starts with a dot' : windowsObjection(name);
}

/** What a spreadsheet makes of a long number, and of a formula that fails. */
export function numberObjection(cell: string): string | undefined {
  if (SCIENTIFIC.test(cell))
    return `looks like 1.23E+11: a spreadsheet has turned it into a number, and lost digits. Format the column as text, and enter it again.`;
  return FORMULA_ERROR.test(cell) ? `is ${cell}, which is a spreadsheet's error and not a value.` : undefined;
}

/** What a spreadsheet or a slip has made of a cell, which may be a key and so is not repeated. A column that nothing uses may hold anything but other rows. */
export function cellObjection(
  cell: string,
  isUsed: boolean,
  delimiter: string | undefined,
  columns: number,
): string | undefined {
  const [, ...moreLines] = cell.split('\n');
  if (delimiter && columns > 1 && moreLines.some((line) => line.split(delimiter).length >= columns))
    return 'has swallowed the rows after it, as its quotation mark is closed only there.';
  if (!isUsed) return undefined;
  if (cell === UNCALCULATED)
    return 'is a formula whose result was not saved. Open the workbook in a spreadsheet, and save it.';
  const spoilt = numberObjection(cell);
  if (spoilt) return spoilt;
  if (/^'\d/.test(cell))
    return 'starts with an apostrophe, which only tells a spreadsheet that text follows. Remove it.';
  return /\p{Cc}/u.test(cell) ? 'has a line break or another control character in it.' : undefined;
}
