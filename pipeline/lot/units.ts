/** Reads a lot's units from its list and its sequences. Every row is checked, and all that is wrong is told at once. */
import { unknownWord } from '../../choices.js';
import { inputError } from '../../errors.js';
import { counted } from '../../quantities.js';
import { foldCase } from '../input/names.js';
import type { Given } from '../job/given.js';
import { parseBadBlocks } from '../script/plan/bad-block-list.js';
import type { Setup } from '../script/plan/setup.js';
import { floatVariables, scriptVariables } from '../script/variables.js';
import { cellObjection, nameObjection, SCIENTIFIC } from './cells.js';
import { readTable } from './list-file.js';
import type { Problems, Where } from './problems.js';
import { readSequence, sequenceNames } from './sequence.js';
import { MAX_UNITS, type Row, type Table } from './table.js';
import { columnKey, type Unit, type UnitList } from './unit-list.js';
import type { VariableUses } from './variable-uses.js';

/** In all rows together. A few characters can name a range of a million. */
const MAX_BAD_BLOCKS = 8_000_000;

export interface UnitOptions {
  /** A CSV or .xlsx file with a row for each unit. */
  readonly units?: Given;
  /** How many units there are. Without a list, it must be given. */
  readonly count?: number;
  /** Each is `NAME[,NAME]=FIRST[..LAST]`. Without a list, the first names the units. */
  readonly sequence?: readonly string[];
  /** Columns in which no value may repeat. Sequences and MAC fields are unique anyway. */
  readonly unique?: readonly string[];
}

type Head = Pick<UnitList, 'columns' | 'keys' | 'unique' | 'nameColumn'>;

function checkCount({ units, count, sequence = [] }: UnitOptions): void {
  if (units === undefined && (count === undefined || sequence.length === 0))
    throw inputError(
      count === undefined && sequence.length === 0
        ? 'the list of units is missing. Give --units UNITS.csv, or --count N with --sequence NAME=FIRST.'
        : count === undefined
          ? '--count is missing: without a list, it says how many units to make.'
          : '--sequence is missing: without a list, the first sequence names the units.',
    );
  if (count !== undefined && (count < 1 || count > MAX_UNITS))
    throw inputError(`--count is ${count}, but a lot has from 1 to ${MAX_UNITS} units.`);
}

/** `counting` are the keys of the sequences. */
function checkHeader(
  setup: Setup,
  { columns, keys, unique }: Head,
  counting: readonly string[],
  where: Where,
  problems: Problems,
): void {
  const named = columns.filter((cell) => cell !== '');
  const used = scriptVariables(setup.script);
  for (const [index, key] of keys.entries()) {
    const column = columns[index];
    if (key !== '' && keys.indexOf(key) !== index)
      problems.add(
        where,
        column,
        counting.includes(key)
          ? `a sequence gives "${key}", and so does a column or another sequence.`
          : `two columns are named "${key}".`,
      );
    if (counting.includes(key) && (setup.values.has(key) || key === 'bad_blocks'))
      problems.add(
        where,
        column,
        key === 'bad_blocks'
          ? 'bad blocks cannot come from a sequence.'
          : `a sequence gives "${key}", and so does --set.`,
      );
    if (key !== 'bad_blocks' && /bad.?bl/.test(key))
      problems.add(where, column, `the column "${key}" would be ignored. To give bad blocks, name it bad_blocks.`);
  }
  for (const name of used) {
    if (!keys.includes(name) && !setup.values.has(name))
      problems.add(
        where,
        name,
        `the script uses \${${name}}, which no --set gives: ${unknownWord(where.line ? 'column' : 'sequence', name, named)}`,
      );
  }
  for (const name of unique)
    if (!keys.includes(name)) problems.add(where, name, `--unique: ${unknownWord('column', name, named)}`);
  problems.throwAny();
  for (const name of setup.values.keys()) {
    const alike = keys.includes(name) ? undefined : keys.find((key) => key.includes(name) && !used.has(key));
    if (!alike) continue;
    // "serial" in "serialno" or "board serial" is no chance, as "rev" in "previous" is.
    const isKin = alike.startsWith(name) || alike.split(/[\W_]+/).includes(name);
    setup.job.report(
      isKin ? 'unused-column' : 'no-effect',
      where.place,
      `every unit gets the same \${${name}} from --set, and the column "${alike}" is not used. To use it, name it ${name}.`,
    );
  }
}

/** Gives the function that checks a row's own cells, and reads its bad blocks. */
function rowReader(
  setup: Setup,
  { header, delimiter }: Table,
  head: Head,
  problems: Problems,
): (row: Row, where: Where) => Pick<Unit, 'badBlocks' | 'refused'> {
  const keys = head.keys.slice(0, header.cells.length);
  const needed = new Set([...scriptVariables(setup.script), ...head.unique]);
  const [firstColumn, badColumn] = [
    keys.includes('unit') ? keys.indexOf('unit') : keys.findIndex(Boolean),
    keys.indexOf('bad_blocks'),
  ];
  const floats = floatVariables(setup.script);
  let badBlockCount = 0;
  return ({ cells }, where) => {
    let refused: Set<string> | undefined;
    const refuse = (index: number, message: string): void => {
      problems.add(where, header.cells[index] || undefined, message);
      (refused ??= new Set()).add(keys[index] ?? '');
    };
    if (
      cells.some((cell, index) => cell !== '' && !keys[index] && index > firstColumn) ||
      (cells.length > keys.length && badColumn >= 0 && /^\d+$/.test(cells[badColumn + 1] ?? ''))
    )
      refuse(
        -1,
        `the row has more cells than the header.${delimiter ? ' A cell that holds the separator, as a list of bad blocks may, needs quotation marks.' : ''}`,
      );
    for (const [index, key] of keys.entries()) {
      const cell = cells[index] ?? '';
      if (cell === '' && needed.has(key) && !setup.values.has(key))
        refuse(index, `the column ${header.cells[index]} is empty.`);
      const isUsed = (needed.has(key) && key !== 'bad_blocks') || index === head.nameColumn;
      const objection = cellObjection(cell, isUsed, delimiter, keys.length);
      if (objection && !(floats.has(key) && SCIENTIFIC.test(cell)))
        refuse(index, `${header.cells[index]} ${objection}`);
    }
    let badBlocks;
    try {
      badBlocks = cells[badColumn]
        ? parseBadBlocks(setup.job, cells[badColumn], () => `${where.place}: bad_blocks`)
        : undefined;
    } catch (error) {
      problems.take(where, header.cells[badColumn], error);
    }
    for (const blocks of badBlocks?.values() ?? []) badBlockCount += blocks.length;
    if (badBlockCount > MAX_BAD_BLOCKS)
      throw inputError(`${where.place}: the rows up to here list more than ${MAX_BAD_BLOCKS} bad blocks.`);
    return { badBlocks, refused };
  };
}

function checkNames({ units, columns, keys, nameColumn }: UnitList, problems: Problems): void {
  const [column, lines] = [columns[nameColumn], new Map<string, Unit['line']>()];
  for (const unit of units) {
    const { name } = unit;
    const objection = nameObjection(name);
    const hint = keys.includes('unit') ? '' : ' A column named "unit" can give the names.';
    if (objection) problems.add(unit, column, `"${name.slice(0, 80)}" cannot name a unit's file: ${objection}.${hint}`);
    else if (!lines.has(foldCase(name))) lines.set(foldCase(name), unit.line);
    else problems.add(unit, column, `duplicate unit "${name}": line ${lines.get(foldCase(name))} has it too.`);
  }
}

/** What is wrong with the rows is left in `problems`, for more to join it when the units are planned. */
export async function readUnits(
  setup: Setup,
  uses: VariableUses,
  options: UnitOptions,
  problems: Problems,
): Promise<UnitList> {
  const { job, script, values } = setup;
  const { units: given, count, sequence = [] } = options;
  checkCount(options);
  const unique = [...new Set((options.unique ?? []).flatMap((names) => names.split(',')).map(columnKey))];
  const known = new Set([...scriptVariables(script), ...unique, 'unit', 'bad_blocks']);
  const floats = floatVariables(script);
  const table =
    given === undefined
      ? undefined
      : await readTable(
          job,
          given,
          (name) => known.has(columnKey(name)),
          (name) => floats.has(columnKey(name)),
        );
  const whereIs = (row: Row | undefined): Where =>
    row ? { place: `${job.nameOf(given!)}:${row.line}`, line: row.line } : { place: '--sequence' };
  const [top, own, counting] = [whereIs(table?.header), table?.header.cells ?? [], sequence.flatMap(sequenceNames)];
  const stated = [...own, ...counting].map(columnKey);
  const nameColumn = stated.includes('unit') ? stated.indexOf('unit') : stated.findIndex(Boolean);
  // Without a list, ${unit} is the name that the first sequence gives.
  const hasName = !table && uses.inImages.has('unit') && !stated.includes('unit') && !values.has('unit');
  const columns = [...own, ...counting, ...(hasName ? ['unit'] : [])];
  const head = { columns, keys: columns.map(columnKey), unique, nameColumn };
  checkHeader(setup, head, counting.map(columnKey), top, problems);
  const total = table?.rows.length ?? count!;
  if (total === 0) problems.add(top, undefined, 'no unit follows the header.');
  else if (total !== (count ?? total))
    problems.add(top, undefined, `the list has ${counted(total, 'unit')}, but --count is ${count}.`);
  problems.throwAny();
  const nameKey = head.keys[nameColumn]!;
  if (nameColumn < own.length && nameKey !== 'unit' && uses.isKey(nameKey))
    job.report(
      'key-as-name',
      top.place,
      `the column ${columns[nameColumn]} goes into a hex field and may be a key, but it would name the units' files. Add a column named "unit".`,
    );

  const sequences = sequence.map((text) => readSequence(text, total, uses));
  const readRow = table && rowReader(setup, table, head, problems);
  const units = Array.from({ length: total }, (_, index): Unit => {
    const row = table?.rows[index];
    const where = whereIs(row);
    const cells = [
      ...own.map((__, column) => row!.cells[column] ?? ''),
      ...sequences.flatMap((one) => one.valuesAt(index)),
    ];
    // No file's name can have the colons of a MAC address.
    const name = nameColumn < own.length ? cells[nameColumn]! : cells[nameColumn]!.replaceAll(':', '-');
    return { name, ...where, cells: hasName ? [...cells, name] : cells, ...readRow?.(row!, where) };
  });
  const isListed = (key: string, index: number): boolean =>
    uses.inImages.has(key) || key === 'bad_blocks' || index === nameColumn || index >= own.length;
  const listed = head.keys.flatMap((key, index) => (isListed(key, index) ? index : []));
  const list = { ...head, place: top.place, listed, sequences, units };
  checkNames(list, problems);
  return list;
}
