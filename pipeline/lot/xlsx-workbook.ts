/** A list of units in an Excel workbook: its first sheet that is not hidden. */
import { openArchive } from '../../codecs/archive/archive.js';
import { inputError } from '../../errors.js';
import { counted } from '../../quantities.js';
import type { Job } from '../job/job.js';
import type { Row } from './table.js';
import { checkListed, Parts, type Relation } from './xlsx-parts.js';
import { isTrue, readSheet, readStrings, type Workbook } from './xlsx-sheet.js';
import { readFormats } from './xlsx-shown.js';

interface Sheet {
  readonly name: string;
  readonly part: string;
}

const partOfType = (relations: ReadonlyMap<string, Relation>, wanted: string): string | undefined =>
  [...relations.values()].find(({ type }) => type === wanted)?.part;

async function readWorkbook(parts: Parts): Promise<Workbook & { sheets: Sheet[] }> {
  const main = partOfType(await parts.relationsOf(''), 'officeDocument');
  if (!main?.toLowerCase().endsWith('.xml'))
    throw inputError(`${parts.place}: it is no .xlsx workbook. Save it as one.`);
  const relations = await parts.relationsOf(main);
  const sheets: Sheet[] = [];
  let countsFrom1904 = false;
  await parts.visit(main, {
    open(name, attribute) {
      if (name === 'workbookPr') countsFrom1904 ||= isTrue(attribute('date1904'));
      if (name !== 'sheet' || (attribute('state') ?? 'visible') !== 'visible') return;
      const { type, part = '' } = relations.get(attribute('id') ?? '') ?? {};
      if (type === 'worksheet')
        checkListed(sheets.push({ name: attribute('name')?.slice(0, 80) ?? '', part }), 'sheets');
    },
  });
  const [strings, styles] = [partOfType(relations, 'sharedStrings'), partOfType(relations, 'styles')];
  return {
    sheets,
    countsFrom1904,
    strings: strings ? await readStrings(parts, strings) : [],
    formats: styles ? await readFormats(parts, styles) : [],
  };
}

/** Gives the rows that are not blank. `place` is the file's name in messages. */
export async function readWorkbookRows(job: Job, path: string, place: string): Promise<Row[]> {
  const archive = await openArchive({ path, name: place });
  try {
    const parts = new Parts(archive, place, job.options.signal);
    const book = await readWorkbook(parts);
    const [sheet, ...others] = book.sheets;
    if (!sheet) throw inputError(`${place}: it has no sheet of cells that is not hidden.`);
    if (others.length > 0)
      job.report(
        'other-sheets',
        place,
        `only its first sheet, "${sheet.name}", is read. It has ${counted(others.length, 'other')}.`,
      );
    const { rows, hidden } = await readSheet(parts, sheet.part, book);
    const [first] = hidden;
    if (first !== undefined)
      job.report(
        'hidden-rows',
        `${place}:${first}`,
        `this row is hidden or filtered out, but is read, as are all such (${hidden.size}).`,
      );
    return rows;
  } finally {
    archive.close();
  }
}
