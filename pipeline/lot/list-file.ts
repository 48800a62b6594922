/** The file that lists a lot's units. Its first bytes tell a workbook from text, so that either may come from a pipe. */
import { FlashkilnError, inputError } from '../../errors.js';
import { inputOf, open } from '../input/open.js';
import type { Given } from '../job/given.js';
import { type Job, MAX_TEXT_FILE, readText } from '../job/job.js';
import { csvReadings } from './csv.js';
import { findTable, type Reading, type Table, TOP_ROWS } from './table.js';

const COMPOUND_DOCUMENT = '\xD0\xCF\x11\xE0';

async function readingsOf(job: Job, given: Given): Promise<Reading[]> {
  const input = inputOf(job, given);
  if (input.head.toString('latin1', 0, COMPOUND_DOCUMENT.length) === COMPOUND_DOCUMENT)
    throw inputError(`${input.name}: it is an .xls workbook, or has a password. Save it as .xlsx, without one.`);
  const opened = await open(job, input, ['workbook', 'plain', 'hex', 'srec'], { limit: 16 * MAX_TEXT_FILE });
  const file = await opened.file();
  if (opened.kind !== 'workbook') return csvReadings(readText(file, job.options.encoding));
  const rows = await (await import('./xlsx-workbook.js')).readWorkbookRows(job, file.path, file.name);
  return [{ topRows: rows.slice(0, TOP_ROWS), eachRow: (take) => rows.forEach((row) => take(row)) }];
}

/** `isKnown` tells the names that a header is expected to have. */
export async function readTable(job: Job, given: Given, isKnown: (name: string) => boolean): Promise<Table> {
  const readings = await readingsOf(job, given);
  try {
    return findTable(readings, isKnown);
  } catch (error) {
    throw error instanceof FlashkilnError ? inputError(`${job.nameOf(given)}:${error.message}`) : error;
  }
}
