/** Options that a single build would use, but that leave no trace in a lot. */
import type { Setup } from '../script/plan/setup.js';
import { scriptVariables } from '../script/variables.js';
import type { UnitList } from './unit-list.js';

export function noteUnusedOptions({ job, script, values }: Setup, list: UnitList, hasBadBlocks: boolean): void {
  const { keys, columns, units } = list;
  const inScript = scriptVariables(script);
  const inLot = scriptVariables({
    ...script,
    actions: script.actions.filter(({ name }) => !name.startsWith('upload')),
  });
  for (const name of values.keys()) {
    const column = keys.indexOf(name);
    if (column >= 0 && units.every(({ cells }) => cells[column]))
      job.report(
        'no-effect',
        undefined,
        `--set ${name} has no effect, as every row has a value in the column ${columns[column]}.`,
      );
    else if (inScript.has(name) && !inLot.has(name))
      job.report(
        'no-effect',
        undefined,
        `--set ${name} has no effect, as only upload actions use it, and a lot runs none.`,
      );
  }
  if (hasBadBlocks && units.every(({ badBlocks }) => badBlocks))
    job.report('no-effect', undefined, '--bad-blocks has no effect, as every row lists its own.');
}
