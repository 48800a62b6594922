/** Plans a lot's units. The actions before the first that uses a column are the same for all, so they run once. */
import { type BadBlockList, badBlocksOf } from '../script/plan/bad-block-list.js';
import { type Checkpoint, type Flow, runActions, runUpTo } from '../script/plan/run-actions.js';
import type { Setup } from '../script/plan/setup.js';
import { type Action, sectionsOf } from '../script/script.js';
import { variablesIn, variablesOf } from '../script/variables.js';
import { type Unit, type UnitList, valuesOf } from './units.js';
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
    return { flow, badBlocks: devices.map((device) => badBlocksOf(unit.badBlocks ?? this.badBlocks, device, devices)) };
  }

  /** The script without the actions that use a column, so that no unit's serial number is in it. */
  async planShared(): Promise<Flow> {
    const { job } = this.setup;
    const values = valuesOf(this.list, this.list.units[0]!.cells, this.setup.values);
    const without = (action: Action): boolean => this.usesColumn(action);
    // What is odd about a script with parts left out is nothing to report.
    return (await job.findings.trial(() => runActions(this.setup, { values, without, from: this.common }))).result;
  }
}
