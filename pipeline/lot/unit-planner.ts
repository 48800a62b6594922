/** Plans a lot's units. The actions before the first that uses a column are the same for all, so they run once. */
import { FlashkilnError } from '../../errors.js';
import type { Device } from '../../media/blocks/device.js';
import type { Contents } from '../chip/contents.js';
import { type BadBlockList, badBlocksOf } from '../script/plan/bad-block-list.js';
import { type Checkpoint, type Flow, runActions, runUpTo } from '../script/plan/run-actions.js';
import type { Setup } from '../script/plan/setup.js';
import { type Action, sectionsOf } from '../script/script.js';
import { type Values, variablesIn, variablesOf } from '../script/variables.js';
import { checkErased, fieldRange, isField } from './lost-values.js';
import { type OwnPlace, withoutReplaced } from './replaced-data.js';
import { type Unit, type UnitList, valuesOf } from './unit-list.js';
import { describesImage } from '../script/actions/image-entity.js';

export class UnitPlanner {
  private common?: Checkpoint;

  constructor(
    private readonly setup: Setup,
    private readonly list: UnitList,
    /** For units that list none of their own. */
    private readonly badBlocks: BadBlockList | undefined,
  ) {}

  private usesColumn(action: Action): boolean {
    return variablesOf(action).some((name) => this.list.keys.includes(name));
  }

  /** The actions that put a column into the image. */
  private get ownActions(): Action[] {
    return this.setup.script.actions.filter((action) => !action.name.startsWith('upload') && this.usesColumn(action));
  }

  /** None where a unit's own file may decide a length, and so move everything. */
  private async commonStart(): Promise<Checkpoint | undefined> {
    const { script } = this.setup;
    const isOwn = ({ file }: { file: string }): boolean =>
      variablesIn(file).some((name) => this.list.keys.includes(name));
    const sized = script.devices.flatMap(sectionsOf).filter(({ length }) => length === 'auto');
    const stores = script.actions.filter(({ target }) => sized.some((section) => section === target?.part));
    if ([...sized, ...stores].some(({ sources }) => sources.some(isOwn))) return undefined;
    const first = script.actions.findIndex(
      (action) => this.usesColumn(action) || describesImage(action) || action.sources.some(isOwn),
    );
    return runUpTo(this.setup, first < 0 ? script.actions.length : first);
  }

  /** Whether units may differ in a loader or an OS. */
  get hasOwnImages(): boolean {
    return this.setup.script.actions.some(
      (action) => /^store (?!filesystem)/.test(action.name) && this.usesColumn(action),
    );
  }

  /** An error in the common actions is thrown here, once, and not for every unit. */
  async start(): Promise<void> {
    this.common = await this.commonStart();
  }

  async plan(unit: Unit): Promise<{ flow: Flow; badBlocks: number[][] }> {
    const flow = await runActions(this.setup, {
      values: valuesOf(this.list, unit.cells, this.setup.values),
      from: this.common,
    });
    const devices = flow.contents.map(({ device }) => device);
    return { flow, badBlocks: this.badBlocksOf(unit, devices) };
  }

  badBlocksOf(unit: Unit, devices: readonly Device[]): number[][] {
    return devices.map((device) => badBlocksOf(unit.badBlocks ?? this.badBlocks, device, devices));
  }

  /** For a unit whose plan has failed with `first`: an error for each column that is at fault, by its key. */
  async errorsOf(unit: Unit, first: unknown): Promise<Map<string | undefined, unknown>> {
    const { setup, list } = this;
    const errors = new Map<string | undefined, unknown>();
    if (!(first instanceof FlashkilnError) || first.kind !== 'input' || first.finding)
      return errors.set(undefined, first);
    const onError = (action: Action, error: FlashkilnError): void => {
      const own = variablesOf(action).filter((key) => list.keys.includes(key));
      const key = own.find((one) => unit.refused?.has(one)) ?? own[0];
      // An action without a column may fail only for lack of an earlier one.
      if (!errors.has(key) && (key !== undefined || errors.size === 0)) errors.set(key, error);
    };
    const values = valuesOf(list, unit.cells, setup.values);
    await setup.job.findings
      .trial(() => runUpTo(setup, setup.script.actions.length, { values, onError, from: this.common }))
      .catch(() => {});
    if (errors.size > 0) return errors;
    // The layout has failed, by a file that decides a length, or else the chip's bad blocks have.
    const sized = setup.script.devices.flatMap(sectionsOf).filter(({ place }) => first.message.includes(place));
    const inFile = sized.flatMap(({ sources }) => sources.flatMap(({ file }) => variablesIn(file)));
    const suspects = /bad.block/.test(first.message) ? ['bad_blocks'] : inFile;
    return errors.set(
      suspects.find((key) => list.keys.includes(key)),
      first,
    );
  }

  checkErased(): Promise<void> {
    return checkErased(this.setup, this.list, this.ownActions, this.common);
  }

  /** Where the first unit's own actions write, by device. */
  private async ownPlaces(values: Values): Promise<(OwnPlace & { readonly device: string })[]> {
    const { setup } = this;
    const places = [];
    let from = this.common;
    for (const action of this.ownActions.filter((one) => isField(one) || one.name.startsWith('store'))) {
      from = await runUpTo(setup, setup.script.actions.indexOf(action) + 1, { values, from });
      const { part, device } = action.target!;
      const state = from.states.get(device)!;
      const { start, end } = isField(action)
        ? fieldRange(from, action)
        : (state.device.areas.find(({ id }) => id === part.id) ?? { start: 0, end: state.reach });
      const holds = isField(action) ? 'field' : action.name === 'store filesystem' ? 'files' : 'image';
      places.push({ device: state.device.id, start, end, holds } as const);
    }
    return places;
  }

  /** The script without the actions that use a column, and without what those replace. It has no unit's values. */
  async planShared(): Promise<Contents[]> {
    const { setup, common: from } = this;
    const { job, script } = setup;
    const values = valuesOf(this.list, this.list.units[0]!.cells, setup.values);
    // An empty value removes an environment's variable.
    const actions = script.actions.map((action): Action =>
      action.name === 'update_parameter keyvalue' && this.usesColumn(action)
        ? { ...action, params: { ...action.params, param_type: 'string', param_value: '' } }
        : action,
    );
    const without = (action: Action): boolean => this.usesColumn(action);
    // What is odd about a script with parts left out is nothing to report.
    const { result } = await job.findings.trial(async () => {
      const shared = await runActions({ ...setup, script: { ...script, actions } }, { values, without, from });
      const [first, places] = [await runActions(setup, { values, from }), await this.ownPlaces(values)];
      return Promise.all(
        shared.contents.map((contents, index) =>
          withoutReplaced(
            contents,
            first.contents[index]!,
            places.filter(({ device }) => device === contents.device.id),
            job.options.encoding,
          ),
        ),
      );
    });
    return result;
  }
}
