/** A lot's units, as a list and sequences give them. */
import type { BadBlockList } from '../script/plan/bad-block-list.js';
import { type Values, variableKey } from '../script/variables.js';
import type { Where } from './problems.js';
import type { Sequence } from './sequence.js';

export interface Unit extends Where {
  readonly name: string;
  /** One for each column. */
  readonly cells: readonly string[];
  readonly badBlocks?: BadBlockList;
  /** The columns whose cells have been refused already. */
  readonly refused?: ReadonlySet<string>;
}

export interface UnitList {
  /** As the header spells them, and as variables. The sequences' names follow the list's own. */
  readonly columns: readonly string[];
  readonly keys: readonly string[];
  /** The header's place. */
  readonly place: string;
  readonly nameColumn: number;
  /** The columns that a manifest shows. One that nothing uses may hold anything. */
  readonly listed: readonly number[];
  /** The keys that `--unique` names. */
  readonly unique: readonly string[];
  readonly sequences: readonly Sequence[];
  readonly units: readonly Unit[];
}

export const columnKey = (name: string): string => variableKey(name).replace(/^bad[ -]?blocks$/, 'bad_blocks');

/** A cell, or where it is empty, the value of `--set`. */
export function valuesOf({ keys }: Pick<UnitList, 'keys'>, cells: readonly string[], defaults: Values): Values {
  return new Map([
    ...defaults,
    ...keys.flatMap((key, index): [string, string][] => (cells[index] ? [[key, cells[index]]] : [])),
  ]);
}
