/** The file that lists a lot's units. Its first bytes tell a workbook from text, so that either may come from a pipe. */
import { FlashkilnError, inputError } from '../../errors.js';
import { inputOf, open } from '../input/open.js';
import type { Given } from '../job/given.js';
import { type Job, MAX_TEXT_FILE, readText } from '../job/job.js';
import type { WorkbookOptions } from '../job/options.js';
import { csvReadings } from './csv.js';
import { findTable, type Reading, type Row, type Table, TOP_ROWS } from './table.js';

const COMPOUND_DOCUMENT = '\xD0\xCF\x11\xE0';

function noteWorkbookOptions(job: Job): void {
  const { sheet, skipHidden } = job.options as WorkbookOptions;
  if (sheet !== undefined) job.report('no-effect', undefined, '--sheet has no effect without a workbook.');
  if (skipHidden) job.report('no-effect', undefined, '--skip-hidden has no effect without a workbook.');
}

/** `isKnown` tells the names that a header is expected to have, and `isExact` those whose numbers must not be rounded. */
export async function readTable(
  job: Job,
  given: Given,
  isKnown: (name: string) => boolean,
  isExact: (name: string) => boolean = () => false,
): Promise<Table> {
  function bestTable(readings: readonly Reading[]): Table {
    try {
      return findTable(readings, isKnown);
    } catch (error) {
      if (!(error instanceof FlashkilnError)) throw error;
      const [file, line] = [job.nameOf(given), Number.parseInt(error.message)];
      const message = `${file}:${error.message}`;
      throw new FlashkilnError('input', message, { errors: [{ file, line, column: null, message }] });
    }
  }
  const input = inputOf(job, given);
  if (input.head.toString('latin1', 0, COMPOUND_DOCUMENT.length) === COMPOUND_DOCUMENT)
    throw inputError(`${input.name}: it is an .xls workbook, or has a password. Save it as .xlsx, without one.`);
  const opened = await open(job, input, ['workbook', 'plain', 'hex', 'srec'], { limit: 16 * MAX_TEXT_FILE });
  const file = await opened.file();
  if (opened.kind !== 'workbook') {
    noteWorkbookOptions(job);
    return bestTable(csvReadings(readText(file, job.options.encoding)));
  }
  const tableOf = (rows: readonly Row[]): Table =>
    bestTable([{ topRows: rows.slice(0, TOP_ROWS), eachRow: (take) => rows.forEach((row) => take(row)) }]);
  const { readWorkbookTable } = await import('./xlsx-workbook.js');
  return readWorkbookTable(job, file.path, file.name, { isKnown, isExact, tableOf });
}
