/** A list of units in an Excel workbook. Where its sheet, its rows or its values would be a guess, the user must say. */
import { unknownWord } from '../../choices.js';
import { openArchive } from '../../codecs/archive/archive.js';
import { inputError } from '../../errors.js';
import { counted, listWords } from '../../quantities.js';
import type { Job } from '../job/job.js';
import type { WorkbookOptions } from '../job/options.js';
import { type Row, type Table, TOP_ROWS } from './table.js';
import { checkListed, Parts, type Relation } from './xlsx-parts.js';
import { isTrue, readSheet, readStrings, type SheetContents, type Workbook } from './xlsx-sheet.js';
import { readFormats } from './xlsx-shown.js';

/** A workbook with more is not searched for its list. */
const MOST_SEARCHED = 64;

/** What the lot wants of a list. The names are those of a header. */
export interface Wanted {
  readonly isKnown: (name: string) => boolean;
  /** A column whose numbers count with all their digits, however few their format shows. */
  readonly isExact: (name: string) => boolean;
  readonly tableOf: (rows: readonly Row[]) => Table;
}

interface Sheet {
  readonly name: string;
  readonly part: string;
  readonly isHidden: boolean;
}

const partOfType = (relations: ReadonlyMap<string, Relation>, wanted: string): string | undefined =>
  [...relations.values()].find(({ type }) => type === wanted)?.part;
const isFalse = (value: string | undefined): boolean => value !== undefined && !isTrue(value);

async function readWorkbook(parts: Parts): Promise<Workbook & { sheets: Sheet[] }> {
  const main = partOfType(await parts.relationsOf(''), 'officeDocument');
  if (!main?.toLowerCase().endsWith('.xml'))
    throw inputError(`${parts.place}: it is no .xlsx workbook. Save it as one.`);
  const relations = await parts.relationsOf(main);
  const sheets: Sheet[] = [];
  let [countsFrom1904, isStale] = [false, false];
  await parts.visit(main, {
    open(name, attribute) {
      if (name === 'workbookPr') countsFrom1904 ||= isTrue(attribute('date1904'));
      if (name === 'calcPr')
        isStale =
          isTrue(attribute('fullCalcOnLoad')) ||
          isFalse(attribute('calcCompleted')) ||
          (attribute('calcMode') === 'manual' && isFalse(attribute('calcOnSave')));
      if (name !== 'sheet') return;
      const { type, part = '' } = relations.get(attribute('id') ?? '') ?? {};
      const isHidden = (attribute('state') ?? 'visible') !== 'visible';
      if (type === 'worksheet')
        checkListed(sheets.push({ name: attribute('name')?.slice(0, 80) ?? '', part, isHidden }), 'sheets');
    },
  });
  const [strings, styles] = [partOfType(relations, 'sharedStrings'), partOfType(relations, 'styles')];
  return {
    sheets,
    countsFrom1904,
    isStale,
    strings: strings ? await readStrings(parts, strings) : [],
    formats: styles ? await readFormats(parts, styles) : [],
  };
}

function namedSheet(place: string, sheets: readonly Sheet[], wanted: string): Sheet {
  const fold = (name: string): string => name.trim().normalize('NFC').toLowerCase();
  const sheet = sheets.find(({ name }) => fold(name) === fold(wanted));
  if (sheet) return sheet;
  const names = sheets.slice(0, MOST_SEARCHED).map(({ name }) => name);
  throw inputError(`${place}: ${unknownWord('sheet', wanted, names)}`);
}

/** The visible sheets that have a column which the lot knows, or else those that have anything. */
async function possibleSheets(
  sheets: readonly Sheet[],
  topRows: (sheet: Sheet) => Promise<Row[]>,
  { isKnown }: Wanted,
): Promise<Sheet[]> {
  const visible = sheets.filter(({ isHidden }) => !isHidden);
  if (visible.length < 2 || visible.length > MOST_SEARCHED) return visible;
  const [filled, known]: [Sheet[], Sheet[]] = [[], []];
  for (const sheet of visible) {
    const rows = await topRows(sheet);
    if (rows.length > 0) filled.push(sheet);
    if (rows.some(({ cells }) => cells.some(isKnown))) known.push(sheet);
  }
  return [known, filled].find(({ length }) => length > 0) ?? visible.slice(0, 1);
}

function onlySheet(job: Job, place: string, sheets: readonly Sheet[]): Sheet {
  if (sheets.length === 0) throw inputError(`${place}: it has no sheet of cells that is not hidden.`);
  const names = sheets.map(({ name }) => `"${name}"`);
  if (sheets.length > 1)
    job.report(
      'other-sheets',
      place,
      `the sheets ${listWords(names, 8)} may each be the list. Name one with --sheet, or else the first is read.`,
    );
  return sheets[0]!;
}

function reportDoubts(job: Job, place: string, { doubts }: SheetContents): void {
  for (const [name, { line, cell }] of doubts)
    job.report(
      name,
      `${place}:${line}`,
      name === 'stale-formulas'
        ? `cell ${cell} is a formula, and the workbook says that its saved results are not up to date: a program may have put 0 for each. Open it in Excel, and save it. Or else the saved results are read.`
        : `cell ${cell} has a date or time format that differs from one PC to the next. Give it one such as yyyy-mm-dd, or else it is read as 2024-02-29 or 13:05:00.`,
    );
}

/** `place` is the file's name in messages. */
export async function readWorkbookTable(job: Job, path: string, place: string, wanted: Wanted): Promise<Table> {
  const { sheet: name, skipHidden = false } = job.options as WorkbookOptions;
  const archive = await openArchive({ path, name: place });
  try {
    const parts = new Parts(archive, place, job.options.signal);
    const book = await readWorkbook(parts);
    // Without formats, as one that cannot be read may be on a sheet that nobody wants.
    const topRows = async ({ part }: Sheet): Promise<Row[]> =>
      (await readSheet(parts, part, { ...book, formats: [] }, { most: TOP_ROWS })).rows;
    const sheet =
      name === undefined
        ? onlySheet(job, place, await possibleSheets(book.sheets, topRows, wanted))
        : namedSheet(place, book.sheets, name);
    const { header } = wanted.tableOf(await topRows(sheet));
    const uses = header.cells.map((cell) =>
      wanted.isExact(cell) ? 'exact' : wanted.isKnown(cell) ? 'shown' : undefined,
    );
    // The first column names the units, unless one is called so.
    if (!header.cells.some((cell) => /^unit$/i.test(cell))) uses[header.cells.findIndex(Boolean)] ??= 'shown';
    const contents = await readSheet(parts, sheet.part, book, { body: { after: header.line, uses, skipHidden } });
    const table = wanted.tableOf(contents.rows);
    const hidden = table.rows.filter(({ line }) => contents.hidden.has(line));
    if (hidden.length > 0)
      job.report(
        'hidden-rows',
        `${place}:${hidden[0]!.line}`,
        `this row is hidden or filtered out (${counted(hidden.length, 'row')} in all). Give --skip-hidden to leave such rows out, or else they are units too.`,
      );
    reportDoubts(job, place, contents);
    return table;
  } finally {
    archive.close();
  }
}
