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
import { checkStandIns, hasOtherSoftware } from './stand-ins.js';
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

/** The faults of the first unit are the script's. Later ones are held against `first`, and need the check only with `hasOwnImages`. */
async function checkImages(
  setup: Setup,
  unit: Unit,
  devices: readonly Contents[],
  first: readonly Contents[] | undefined,
  hasOwnImages: boolean,
): Promise<void> {
  const isAlike = first !== undefined && !hasOwnImages;
  for (const [number, planned] of devices.entries()) {
    if (isAlike && planned.device.policy === 'skip') continue;
    const { place, id } = setup.script.devices[number]!;
    const contents = at(`${place}: ${id}`, () => onChip(planned, []));
    if (!isAlike) await checkBoot(setup.job, first ? placeOf(unit) : `${place}: ${id}`, contents);
  }
  if (!first) checkStandIns(setup, setup.script.path, devices);
  else if (hasOwnImages && devices.some((contents, number) => hasOtherSoftware(contents, first[number]!)))
    checkStandIns(setup, placeOf(unit), devices);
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
      await checkImages(setup, unit, flow.contents, first, hasOwnImages);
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
