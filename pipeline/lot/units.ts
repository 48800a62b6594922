/** The list of a lot's units. Every row is checked, and all that is wrong is told at once. */
import { unknownWord } from '../../choices.js';
import { FlashkilnError, inputError, placed } from '../../errors.js';
import { foldCase } from '../input/names.js';
import type { Given } from '../job/given.js';
import { windowsObjection } from '../job/host-names.js';
import { canonicalValue } from '../script/actions/parameter-value.js';
import { type BadBlockList, parseBadBlocks } from '../script/plan/bad-block-list.js';
import type { Setup } from '../script/plan/setup.js';
import {
  floatVariables,
  scriptVariables,
  substitute,
  type Values,
  variableKey,
  variablesIn,
} from '../script/variables.js';
import { readTable } from './list-file.js';
import { type Row, UNCALCULATED } from './table.js';

/** In all rows together. A few characters can name a range of a million. */
const MAX_BAD_BLOCKS = 8_000_000;
const MAX_NAME_BYTES = 200;
const MAX_PROBLEMS = 20;
const SCIENTIFIC = /^[+-]?\d+([.,]\d+)?E\+\d+$|^\d[.,]\d+E-?\d+$/i;

const FORMULA_ERROR = /^#(#+|N\/[AD]|NV|[\p{Lu}/0¡¿]+[!?])$/u;

export interface Unit {
  readonly name: string;
  /** `file:line` */
  readonly place: string;
  /** One for each of the list's columns. */
  readonly cells: readonly string[];
  readonly badBlocks?: BadBlockList;
}

export interface UnitList {
  /** As the header spells them, and as variables. */
  readonly columns: readonly string[];
  readonly keys: readonly string[];
  readonly units: readonly Unit[];
}

/** Gathers what is wrong with a list, so that it can be put right in one go. */
export class Problems {
  private readonly found: string[] = [];

  add(message: string): void {
    if (this.found.push(message) > MAX_PROBLEMS) this.throwAny();
  }

  /** Takes an error about the input. Any other is thrown on, and so is a fault, as one `--allow` lifts it for all rows. */
  take(place: string, error: unknown): void {
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    if (error.finding) throw placed(place, error);
    this.add(error.message.startsWith(place) ? error.message : `${place}: ${error.message}`);
  }

  throwAny(): void {
    if (this.found.length === 0) return;
    const more = this.found.length > MAX_PROBLEMS ? ['and more.'] : [];
    throw inputError([...this.found.slice(0, MAX_PROBLEMS), ...more, 'No image was written.'].join('\n'));
  }
}

const columnKey = (name: string): string => variableKey(name).replace(/^bad[ -]?blocks$/, 'bad_blocks');

/** A cell, or where it is empty, the value of `--set`. */
export function valuesOf({ keys }: Pick<UnitList, 'keys'>, cells: readonly string[], defaults: Values): Values {
  return new Map([
    ...defaults,
    ...keys.flatMap((key, index): [string, string][] => (cells[index] ? [[key, cells[index]]] : [])),
  ]);
}

function nameObjection(name: string): string | undefined {
  if (name === '') return 'it is empty';
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `it is longer than ${MAX_NAME_BYTES} bytes`;
  return name.startsWith('.') ? 'it starts with a dot' : windowsObjection(name);
}

/** What a spreadsheet or a slip has made of a cell, which may be a key and so is not repeated. A column that nothing uses may hold anything but other rows. */
function cellObjection(
  cell: string,
  isUsed: boolean,
  delimiter: string | undefined,
  columns: number,
): string | undefined {
  const [, ...moreLines] = cell.split('\n');
  if (delimiter && columns > 1 && moreLines.some((line) => line.split(delimiter).length >= columns))
    return 'has swallowed the rows after it, as its quotation mark is closed only there.';
  if (!isUsed) return undefined;
  if (SCIENTIFIC.test(cell))
    return `looks like 1.23E+11: a spreadsheet has turned it into a number, and lost digits. Format the column as text, and enter it again.`;
  if (cell === UNCALCULATED)
    return 'is a formula whose result was not saved. Open the workbook in a spreadsheet, and save it.';
  if (FORMULA_ERROR.test(cell)) return `is ${cell}, which is a spreadsheet's error and not a value.`;
  if (/^'\d/.test(cell))
    return 'starts with an apostrophe, which only tells a spreadsheet that text follows. Remove it.';
  return /\p{Cc}/u.test(cell) ? 'has a line break or another control character in it.' : undefined;
}

/** Gives the function that spells a column's cells so that equal values are equal: 00:01 and 00-01, or 16 and 0x10. */
function canonicalCell({ script, values }: Setup, key: string): (cell: string) => string {
  const { params } =
    script.actions.find(
      ({ params: { param_type: type, param_value: text = '' } }) =>
        /^(number|mac|hex)$/.test(type ?? '') && variablesIn(text).includes(key),
    ) ?? {};
  return (cell) => {
    try {
      if (params)
        return canonicalValue({
          type: params.param_type as 'number',
          name: key,
          text: substitute(params.param_value!, new Map([...values, [key, cell]])),
        });
    } catch {
      // A value that is not of its type is reported when its unit is planned.
    }
    return foldCase(/^([\da-f]{2}[:-]){5}[\da-f]{2}$/i.test(cell) ? cell.replace(/[:-]/g, '') : cell);
  };
}

function readHeader(setup: Setup, header: Row, path: string, unique: readonly string[]): string[] {
  const keys = header.cells.map(columnKey);
  const named = header.cells.filter((cell) => cell !== '');
  const fail = (message: string): Error => inputError(`${path}:${header.line}: ${message}`);
  const twice = keys.find((key, index) => key !== '' && keys.indexOf(key) !== index);
  if (twice) throw fail(`two columns are named "${twice}".`);
  for (const name of scriptVariables(setup.script)) {
    if (!keys.includes(name) && !setup.values.has(name))
      throw fail(`the script uses \${${name}}, which no --set gives: ${unknownWord('column', name, named)}`);
  }
  for (const name of unique) if (!keys.includes(name)) throw fail(`--unique: ${unknownWord('column', name, named)}`);
  for (const name of setup.values.keys()) {
    const alike = keys.includes(name)
      ? undefined
      : keys.find((key) => key.includes(name) && !scriptVariables(setup.script).has(key));
    if (!alike) continue;
    // "serial" in "serialno" or "board serial" is no chance, as "rev" in "previous" is.
    const isKin = alike.startsWith(name) || alike.split(/[\W_]+/).includes(name);
    setup.job.report(
      isKin ? 'unused-column' : 'no-effect',
      `${path}:${header.line}`,
      `every unit gets the same \${${name}} from --set, and the column "${alike}" is not used. To use it, name it ${name}.`,
    );
  }
  const stray = keys.find((key) => key !== 'bad_blocks' && /bad.?bl/.test(key));
  if (stray) throw fail(`the column "${stray}" would be ignored. To give bad blocks, name it bad_blocks.`);
  return keys;
}

export async function readUnits(setup: Setup, given: Given, uniqueColumns: readonly string[]): Promise<UnitList> {
  const path = setup.job.nameOf(given);
  const used = scriptVariables(setup.script);
  const unique = [...new Set(uniqueColumns.flatMap((names) => names.split(',')).map(columnKey))];
  const known = new Set([...used, ...unique, 'unit', 'bad_blocks']);
  const floats = floatVariables(setup.script);
  const { header, rows, delimiter } = await readTable(
    setup.job,
    given,
    (name) => known.has(columnKey(name)),
    (name) => floats.has(columnKey(name)),
  );
  const keys = readHeader(setup, header, path, unique);
  if (rows.length === 0) throw inputError(`${path}:${header.line}: no unit follows the header.`);
  const nameColumn = keys.includes('unit') ? keys.indexOf('unit') : keys.findIndex((key) => key !== '');
  // One MAC address in two columns is as much a duplicate as in one.
  const macLines = new Map<string, number>();
  const isMac = (key: string): boolean =>
    setup.script.actions.some(
      ({ params }) => params.param_type === 'mac' && variablesIn(params.param_value ?? '').includes(key),
    );
  const checks = [
    { index: nameColumn, what: 'unit', spell: foldCase, lines: new Map<string, number>() },
    ...unique.map((key) => ({
      index: keys.indexOf(key),
      what: key,
      spell: canonicalCell(setup, key),
      lines: isMac(key) ? macLines : new Map<string, number>(),
    })),
  ];
  const problems = new Problems();
  let badBlockCount = 0;
  const units = rows.map(({ line, cells }): Unit => {
    const place = `${path}:${line}`;
    const name = cells[nameColumn] ?? '';
    const objection = nameObjection(name);
    if (objection)
      problems.add(
        `${place}: "${name.slice(0, 80)}" cannot name a unit's file: ${objection}.${keys.includes('unit') ? '' : ' A column named "unit" can give the names.'}`,
      );
    if (
      cells.some((cell, index) => cell !== '' && !keys[index] && index > nameColumn) ||
      (cells.length > keys.length &&
        keys.includes('bad_blocks') &&
        /^\d+$/.test(cells[keys.indexOf('bad_blocks') + 1] ?? ''))
    ) {
      problems.add(
        `${place}: the row has more cells than the header.${delimiter ? ' A cell that holds the separator, as a list of bad blocks may, needs quotation marks.' : ''}`,
      );
    }
    for (const [index, key] of keys.entries()) {
      const cell = cells[index] ?? '';
      if (cell === '' && (used.has(key) || unique.includes(key)) && !setup.values.has(key))
        problems.add(`${place}: the column ${header.cells[index]} is empty.`);
      const objection = cellObjection(
        cell,
        (known.has(key) && key !== 'bad_blocks') || index === nameColumn,
        delimiter,
        keys.length,
      );
      if (objection && !(floats.has(key) && SCIENTIFIC.test(cell)))
        problems.add(`${place}: ${header.cells[index]} ${objection}`);
    }
    for (const { index, what, spell, lines } of checks) {
      const cell = cells[index] || (setup.values.get(keys[index]!) ?? '');
      const first = cell === '' ? undefined : lines.get(spell(cell));
      if (first === undefined) lines.set(spell(cell), line);
      else
        problems.add(
          `${place}: duplicate ${what}${index === nameColumn ? ` "${cell}"` : ''}: line ${first} has it too.`,
        );
    }
    const listed = cells[keys.indexOf('bad_blocks')];
    let badBlocks;
    try {
      badBlocks = listed ? parseBadBlocks(setup.job, listed, () => `${place}: bad_blocks`) : undefined;
    } catch (error) {
      problems.take(place, error);
    }
    for (const blocks of badBlocks?.values() ?? []) badBlockCount += blocks.length;
    if (badBlockCount > MAX_BAD_BLOCKS)
      throw inputError(`${place}: the rows up to here list more than ${MAX_BAD_BLOCKS} bad blocks.`);
    return { name, place, cells, badBlocks };
  });
  problems.throwAny();
  return { columns: header.cells, keys, units };
}
