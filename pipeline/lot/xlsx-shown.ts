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

/** The built-in formats that only Chinese, Japanese, Korean and Thai Excel have, each in its own way. */
const isEastAsian = (id: number): boolean => (id >= 27 && id <= 36) || (id >= 50 && id <= 58) || (id >= 71 && id <= 81);
/** What is no code in a format: quoted text, an escaped character, or what stands in brackets. */
const NO_CODE = /"[^"]*"|[\\_*].|\[[^\]]*\]/g;
/** The PC's own long date or time, or a calendar in the tag's upper digits. */
const LOCAL_TAG =
  /^\[\$[^-]*-(F[48]00|x-sys\w+|[\da-f]{0,2}(0[3-9a-f]|1[\da-f])[\da-f]{4}|[a-z-]+,\w*(0[3-9]|\b[3-9]))\]$/i;

export interface NumberFormat {
  readonly pattern: string;
  readonly isDate?: boolean;
  /** What it shows depends on the PC, or is in a calendar that we lack. */
  readonly isLocal?: boolean;
}

export const GENERAL: NumberFormat = { pattern: 'General' };

function builtInFormat(id: number): NumberFormat {
  const format = ownFormat(LOCAL_DATES[id] ?? (getFormatFromId(id) || 'General'));
  return isEastAsian(id) ? { ...format, isLocal: true } : format;
}

/** The formatter takes a language tag for the number's marks too, and Excel only for the names of months and days. */
const withoutLanguage = (pattern: string): string =>
  pattern.replace(NO_CODE, (part) => {
    const symbol = /^\[\$([^-\]]*)-/.exec(part)?.[1];
    return symbol === undefined ? part : symbol && `[$${symbol}]`;
  });

function ownFormat(pattern: string): NumberFormat {
  if (!isDateFormat(pattern)) return { pattern: withoutLanguage(pattern) || 'General' };
  const hasEra = /[eg]/i.test(pattern.replace(NO_CODE, '').replace(/general|e[+-]/gi, ''));
  return { pattern, isDate: true, isLocal: hasEra || pattern.match(NO_CODE)?.some((part) => LOCAL_TAG.test(part)) };
}

/** The number format of each cell style. */
export async function readFormats(parts: Parts, part: string): Promise<NumberFormat[]> {
  const own = new Map<number, NumberFormat>();
  const ids: number[] = [];
  await parts.visit(part, {
    open(name, attribute, parent) {
      if (name === 'xf' && parent === 'cellXfs') checkListed(ids.push(Number(attribute('numFmtId') ?? 0)), 'styles');
      if (name !== 'numFmt' || parent !== 'numFmts') return;
      const code = attribute('formatCode') || 'General';
      if (code.length > MAX_FORMAT_LENGTH)
        throw inputError(`a number format has more than ${MAX_FORMAT_LENGTH} characters.`);
      if (own.set(Number(attribute('numFmtId')), ownFormat(code)).size > MAX_FORMATS)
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

export const shownText = (text: string, { pattern }: NumberFormat): string =>
  pattern === 'General' || pattern === '@' ? text : formatted(pattern, text);

function shownDays(days: number, { pattern, isLocal }: NumberFormat): string {
  if (isLocal) return formatted(days < 1 ? 'hh:mm:ss' : days % 1 === 0 ? 'yyyy-mm-dd' : 'yyyy-mm-dd hh:mm:ss', days);
  const text = formatted(pattern, days);
  return /s\]?\.0/i.test(pattern) ? text.replace(/(\d),(\d+\D*)$/, '$1.$2') : text;
}

/** With `isExact`, a number that is no date has all its digits, whatever its format. */
export function shownNumber(stored: string, style: NumberFormat, countsFrom1904: boolean, isExact: boolean): string {
  const value = Number(stored);
  if (!Number.isFinite(value)) throw inputError('it should hold a number, but holds text.');
  if (isExact && !style.isDate) return String(value);
  // A format such as 0 would show the digits that Excel has dropped as zeros, and the value would look whole.
  if (Math.abs(value) >= 10 ** DIGITS_KEPT) return formatted(TOO_LONG, value);
  if (!style.isDate) return formatted(style.pattern, value);
  // Hours that are counted on, as in [h]:mm, are a span and no date. Nor is a time of day alone.
  const isShifted = countsFrom1904 && !/\[(h+|m+|s+)\]/i.test(style.pattern) && !(style.isLocal && value < 1);
  return shownDays(isShifted ? value + DAYS_FROM_1900_TO_1904 : value, style);
}

/** A date that is stored as ISO text, in the days that number formats take. */
export function shownDate(stored: string, style: NumberFormat): string {
  const time = Date.parse(/T[\d:.]+$/.test(stored) ? `${stored}Z` : stored);
  if (!/^\d{4}-/.test(stored) || Number.isNaN(time)) return stored;
  return shownDays((time - Date.UTC(1899, 11, 30)) / 86_400_000, style);
}
