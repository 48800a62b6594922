/** What a spreadsheet shows for a cell. Its stored value is often something else: 101, shown as 000101. */
import { format, getFormatFromId, isDateFormat } from 'numfmt';
import { inputError } from '../../errors.js';
import { checkListed, type Parts } from './xlsx-parts.js';

/** Excel's limits. */
const MAX_FORMAT_LENGTH = 255;
const DIGITS_KEPT = 15;
/** The formatter keeps each format that it has compiled. Excel allows about 250. */
const MAX_FORMATS = 4096;
const DAYS_FROM_1900_TO_1904 = 1462;
/** Short dates follow the settings of the PC that shows them. A lot must not, so they are read in ISO's order. */
const LOCAL_DATES: Readonly<Record<number, string>> = { 14: 'yyyy-mm-dd', 22: 'yyyy-mm-dd hh:mm' };
/** In the form that the list's checks know as a number that has lost digits. */
const TOO_LONG = `0.${'#'.repeat(DIGITS_KEPT - 1)}E+00`;

function builtInFormat(id: number): string {
  return LOCAL_DATES[id] ?? (getFormatFromId(id) || 'General');
}

/** The number format of each cell style. */
export async function readFormats(parts: Parts, part: string): Promise<string[]> {
  const own = new Map<number, string>();
  const ids: number[] = [];
  await parts.visit(part, {
    open(name, attribute, parent) {
      if (name === 'xf' && parent === 'cellXfs') checkListed(ids.push(Number(attribute('numFmtId') ?? 0)), 'styles');
      if (name !== 'numFmt' || parent !== 'numFmts') return;
      const code = attribute('formatCode') || 'General';
      if (code.length > MAX_FORMAT_LENGTH)
        throw inputError(`a number format has more than ${MAX_FORMAT_LENGTH} characters.`);
      if (own.set(Number(attribute('numFmtId')), code).size > MAX_FORMATS)
        throw inputError(`it has more than ${MAX_FORMATS} number formats.`);
    },
  });
  return ids.map((id) => own.get(id) ?? builtInFormat(id));
}

function formatted(pattern: string, value: string | number): string {
  try {
    return format(pattern, value, { dateErrorNumber: false });
  } catch {
    throw inputError(`its number format ${pattern} cannot be read. Format the column as text.`);
  }
}

export const shownText = (text: string, pattern: string): string =>
  pattern === 'General' || pattern === '@' ? text : formatted(pattern, text);

export function shownNumber(stored: string, pattern: string, countsFrom1904: boolean): string {
  const value = Number(stored);
  if (!Number.isFinite(value)) throw inputError('it should hold a number, but holds text.');
  // A format such as 0 would show the digits that Excel has dropped as zeros, and the value would look whole.
  if (Math.abs(value) >= 10 ** DIGITS_KEPT) return formatted(TOO_LONG, value);
  // Hours that are counted on, as in [h]:mm, are a span and no date.
  const isShifted = countsFrom1904 && isDateFormat(pattern) && !/\[(h+|m+|s+)\]/i.test(pattern);
  return formatted(pattern, isShifted ? value + DAYS_FROM_1900_TO_1904 : value);
}

/** A date that is stored as ISO text, in the days that number formats take. */
export function shownDate(stored: string, pattern: string): string {
  const time = Date.parse(/T[\d:.]+$/.test(stored) ? `${stored}Z` : stored);
  if (!/^\d{4}-/.test(stored) || Number.isNaN(time)) return stored;
  return formatted(pattern, (time - Date.UTC(1899, 11, 30)) / 86_400_000);
}
