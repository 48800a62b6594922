/** Values that a manifest would list although no image holds them. */
import { FlashkilnError } from '../../errors.js';
import type { Range } from '../../media/blocks/device.js';
import { counted } from '../../quantities.js';
import type { Contents } from '../chip/contents.js';
import { ChipReader } from '../chip/reader.js';
import type { TreeEntry } from '../input/archive-tree.js';
import type { OpenVolume } from '../script/actions/device-state.js';
import { type Checkpoint, runUpTo } from '../script/plan/run-actions.js';
import type { Setup } from '../script/plan/setup.js';
import type { Action } from '../script/script.js';
import { type Values, variablesOf } from '../script/variables.js';
import { sameData } from './own-blocks.js';
import { columnKey, type UnitList, valuesOf } from './unit-list.js';
import type { VariableUses } from './variable-uses.js';

const contentsAt = ({ states }: Checkpoint, { target }: Action): Contents => states.get(target!.device)!.contents();
const bytesAt = (contents: Contents, range: Range): Buffer => new ChipReader(contents).read(range, 'pages').data;

/** Where the `update_parameter offset` that has just run has put its field. */
export function fieldRange(after: Checkpoint, action: Action): Range {
  const { start, end } = contentsAt(after, action).edits.findLast(({ kind }) => kind === 'data')!;
  return { start, end };
}

export const isField = ({ name }: Action): boolean => name === 'update_parameter offset';

/** A column named `unit` does its job by naming the files. */
export function checkReach({ job, script }: Setup, list: UnitList, uses: VariableUses): void {
  const sequences = list.sequences.flatMap(({ names }) => names.map(columnKey));
  for (const key of new Set([...sequences, ...list.unique])) {
    if (key === 'unit' || uses.inImages.has(key)) continue;
    const what = sequences.includes(key) ? 'sequence' : '--unique column';
    const asName = list.keys[list.nameColumn] === key ? ' If it is only to name the units, call it unit.' : '';
    job.report(
      'unused-value',
      script.path,
      `the ${what} ${key} reaches no image, as no action that a lot runs uses \${${key}}.${asName}`,
    );
  }
}

/** The columns that tell units apart, and that nothing uses. */
export function spareColumns({ keys, columns, listed, unique, units }: UnitList): string[] {
  const varies = (index: number): boolean =>
    units.some(({ cells }) => (cells[index] ?? '') !== (units[0]!.cells[index] ?? ''));
  return columns.filter(
    (_, index) => keys[index] && !listed.includes(index) && !unique.includes(keys[index]) && varies(index),
  );
}

export function reportSameImage({ job }: Setup, list: UnitList, spare: readonly string[]): void {
  job.report(
    'same-image',
    list.place,
    `all ${counted(list.units.length, 'unit')} would get the same image, and the script does not use the ${spare.length > 1 ? 'columns' : 'column'} ${spare.join(', ')}. Write \${${spare[0]}} where its value belongs.`,
  );
}

/** The zeros after a text or after bytes are no part of the value, and later fields may lie there. */
function isOverwritten(action: Action, after: Checkpoint, end: Checkpoint): boolean {
  const range = fieldRange(after, action);
  const written = bytesAt(contentsAt(after, action), range);
  const isPadded = /^(string|utf16|hex)$/.test(action.params.param_type ?? '');
  const length = isPadded ? written.findLastIndex((byte) => byte !== 0) + 1 || written.length : written.length;
  return bytesAt(contentsAt(end, action), range).compare(written, 0, length, 0, length) !== 0;
}

/**
 * Files and an environment's variables move, so their bytes cannot be looked for. Instead the action is run with another
 * unit's values, or not at all: if that shows at once, but no longer in the end, the value is gone.
 */
async function leavesNoTrace(
  setup: Setup,
  [before, after, end]: readonly [Checkpoint, Checkpoint, Checkpoint],
  values: Values,
  other: Values | undefined,
): Promise<boolean> {
  const action = setup.script.actions[before.next]!;
  try {
    const changed = other
      ? await runUpTo(setup, after.next, { values: other, from: before })
      : { ...before, next: after.next };
    if (sameData(contentsAt(after, action), contentsAt(changed, action))) return false;
    return sameData(
      contentsAt(end, action),
      contentsAt(await runUpTo(setup, end.next, { values, from: changed }), action),
    );
  } catch (error) {
    // A later action needs what this one has made.
    if (error instanceof FlashkilnError) return false;
    throw error;
  }
}

const originOf = ({ content }: TreeEntry): unknown =>
  content && ('bytes' in content ? content.bytes : `${content.position} ${content.path}`);

function volumeAt({ states }: Checkpoint, { target }: Action): OpenVolume | undefined {
  const { device, volumes } = states.get(target!.device)!;
  const area = device.areas.find(({ id }) => id === target!.part.id);
  return volumes.find(({ start }) => start === area?.start);
}

/** The files that a store has put into its volume, and what lies in their places in the end. */
function storedFiles(action: Action, [before, after, end]: readonly Checkpoint[]): { own: unknown; last: unknown }[] {
  const [old, now, last] = [before, after, end].map((state) => volumeAt(state!, action));
  // A volume that was made or read anew has its files in other places.
  if (action.name !== 'store filesystem' || !old || !now || !last?.key.startsWith(now.key)) return [];
  const known = new Set(old.entries.map(originOf));
  return now.entries.flatMap((entry, index) =>
    entry.isFolder || known.has(originOf(entry)) ? [] : { own: originOf(entry), last: originOf(last.entries[index]!) },
  );
}

async function erasedActions(
  setup: Setup,
  list: UnitList,
  own: readonly Action[],
  unit: number,
  common: Checkpoint | undefined,
): Promise<Action[]> {
  const { actions } = setup.script;
  const values = valuesOf(list, list.units[unit]!.cells, setup.values);
  const end = await runUpTo(setup, actions.length, { values, from: common });
  const erased: Action[] = [];
  const stores = new Map<Action, ReturnType<typeof storedFiles>>();
  let from = common;
  for (const action of own) {
    const before = await runUpTo(setup, actions.indexOf(action), { values, from });
    const after = (from = await runUpTo(setup, before.next + 1, { values, from: before }));
    const columns = variablesOf(action).map((key) => list.keys.indexOf(key));
    const other = list.units.find(({ cells }) =>
      columns.some((column) => cells[column] !== list.units[unit]!.cells[column]),
    );
    const isGone = isField(action)
      ? isOverwritten(action, after, end)
      : await leavesNoTrace(setup, [before, after, end], values, other && valuesOf(list, other.cells, setup.values));
    if (isGone) erased.push(action);
    else stores.set(action, storedFiles(action, [before, after, end]));
  }
  // A unit's own file may replace one of its model's, but one that all units have may replace neither.
  const owned = new Set([...stores.values()].flatMap((files) => files.map((file) => file.own)));
  for (const [action, files] of stores) if (files.some(({ last }) => !owned.has(last))) erased.push(action);
  return erased;
}

/** `own` are the actions that use a column, and `common` is the state before the first of them. */
export async function checkErased(
  setup: Setup,
  list: UnitList,
  own: readonly Action[],
  common: Checkpoint | undefined,
): Promise<void> {
  const { job, script } = setup;
  // Nothing erases the last action's work, but that may be what replaces another's files.
  const followed = own[0] === script.actions.at(-1) ? [] : own;
  // What overwrites a field may happen to equal one unit's value.
  const trials = [
    [0, followed],
    [list.units.length - 1, followed.filter(isField)],
  ] as const;
  for (const [unit, actions] of trials.filter(([, some]) => some.length > 0)) {
    const { result } = await job.findings.trial(() => erasedActions(setup, list, actions, unit, common));
    for (const action of result) {
      const names = variablesOf(action).flatMap((key) => (list.keys.includes(key) ? `\${${key}}` : []));
      job.report(
        'erased-value',
        `${action.place}: ${action.target!.part.path}`,
        `a later action erases or overwrites what this one makes of ${names.join(' and ')}, so the units would lack it. Put this action after that one.`,
      );
    }
  }
}
