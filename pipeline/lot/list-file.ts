/** The file that lists a lot's units. Its first bytes tell a workbook from text, so that either may come from a pipe. */
import { archiveKind } from '../../codecs/archive/archive.js';
import { FlashkilnError, inputError } from '../../errors.js';
import { headOf } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { csvReadings } from './csv.js';
import { findTable, type Reading, type Table, TOP_ROWS } from './table.js';

const COMPOUND_DOCUMENT = '\xD0\xCF\x11\xE0';

async function readingsOf(job: Job, name: string): Promise<Reading[]> {
  const file = job.inputs.open(name);
  const head = headOf(file);
  if (head.toString('latin1').startsWith(COMPOUND_DOCUMENT))
    throw inputError(`${file.name}: it is an .xls workbook, or has a password. Save it as .xlsx, without one.`);
  if (archiveKind(head) !== 'zip') return csvReadings(job.readText(name));
  const rows = await (await import('./xlsx-workbook.js')).readWorkbookRows(job, file.path, file.name);
  return [{ topRows: rows.slice(0, TOP_ROWS), eachRow: (take) => rows.forEach((row) => take(row)) }];
}

/** `isKnown` tells the names that a header is expected to have. */
export async function readTable(job: Job, path: string, isKnown: (name: string) => boolean): Promise<Table> {
  const readings = await readingsOf(job, path);
  try {
    return findTable(readings, isKnown);
  } catch (error) {
    throw error instanceof FlashkilnError ? inputError(`${path}:${error.message}`) : error;
  }
}
