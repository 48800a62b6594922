/** All that is checked before a lot's first image is written. */
import { at, explained, placed } from '../../errors.js';
import type { Contents } from '../chip/contents.js';
import type { Payload } from '../input/payload.js';
import { checkBins, type Flow } from '../script/plan/run-actions.js';
import type { Setup } from '../script/plan/setup.js';
import { checkBoot } from '../vendors/check-boot.js';
import { onChip } from '../vendors/on-chip.js';
import { checkRepeats, type Identity } from './identities.js';
import { checkReach, reportSameImage, spareColumns } from './lost-values.js';
import { sameData } from './own-blocks.js';
import type { Problems } from './problems.js';
import { checkStandIns } from './stand-ins.js';
import type { Unit, UnitList } from './unit-list.js';
import type { UnitPlanner } from './unit-planner.js';
import type { VariableUses } from './variable-uses.js';

interface Checked {
  readonly setup: Setup;
  readonly uses: VariableUses;
  readonly list: UnitList;
  readonly identities: readonly Identity[];
}

const placeOf = ({ place, name }: Unit): string => `${place}: unit ${name}`;

/** `unit` is undefined for the first, whose faults are the script's. `isAlike` says that it has the first's loaders and OS. */
async function checkImages(setup: Setup, flow: Flow, unit: Unit | undefined, isAlike: boolean): Promise<void> {
  for (const [number, planned] of flow.contents.entries()) {
    if (isAlike && planned.device.policy === 'skip') continue;
    const { place, id } = setup.script.devices[number]!;
    const contents = at(`${place}: ${id}`, () => onChip(planned, []));
    if (!isAlike) await checkBoot(setup.job, unit ? placeOf(unit) : `${place}: ${id}`, contents);
  }
  if (!isAlike) checkStandIns(setup, unit ? placeOf(unit) : setup.script.path, flow.contents);
}

/** Plans every unit, and gives the registry values that they install. `problems` has those of the list's cells. */
export async function checkLot(
  { setup, uses, list, identities }: Checked,
  planner: UnitPlanner,
  problems: Problems,
): Promise<Flow['registry']> {
  const { job } = setup;
  checkRepeats(setup, list, identities, problems);
  const checked = new WeakSet<Payload>();
  const registry = new Map<string, Flow['registry'][number]>();
  const seen = new WeakSet<object>();
  const { hasOwnImages } = planner;
  const spare = spareColumns(list);
  let first: readonly Contents[] | undefined;
  let isOneImage = spare.length > 0;
  for (const [index, unit] of list.units.entries()) {
    try {
      const { flow } = await planner.plan(unit);
      await checkImages(setup, flow, first && unit, first !== undefined && !hasOwnImages);
      first ??= flow.contents;
      isOneImage &&= flow.contents.every((contents, device) => sameData(contents, first![device]!));
      await checkBins(job, { ...flow, bins: flow.bins.filter(({ payload }) => !checked.has(payload)) }, []);
      for (const { payload } of flow.bins) checked.add(payload);
      for (const values of flow.registry.filter((candidate) => !seen.has(candidate)))
        registry.set(JSON.stringify(values), (seen.add(values), values));
      for (const { place } of flow.uploads) job.report('no-effect', place, 'a lot runs no upload actions.');
    } catch (thrown) {
      // A row whose cells have slipped says nothing about its values.
      const errors = unit.refused?.has('') ? [] : await planner.errorsOf(unit, explained(thrown));
      for (const [key, error] of errors) {
        if (unit.refused && (key === undefined || unit.refused.has(key))) continue;
        problems.take(unit, key && list.columns[list.keys.indexOf(key)], placed(placeOf(unit), error));
      }
    }
    if (index % 64 === 0) await job.pool.pause();
  }
  problems.throwAny();
  checkReach(setup, list, uses);
  await planner.checkErased();
  if (isOneImage) reportSameImage(setup, list, spare);
  return [...registry.values()];
}
