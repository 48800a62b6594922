import { dirname } from 'node:path';
import { STATE } from '../media/block-table.js';
import { pagesPerBlock } from '../media/chip.js';
import { contentsOf } from './contents/contents.js';
import { SectorView } from './contents/sector-view.js';
import { required, runJob } from './job/job.js';
import type { ChipOptions, JobOptions, ScriptOptions, Warned } from './job/options.js';
import { type BaseOption, summarise } from './plan/plan-script.js';
import { checkBlocks } from './check/check-blocks.js';
import { blockFindings, bootFindings, entityFinder, placementFindings } from './check/findings.js';
import { openSnapshot } from './dump/open-snapshot.js';
import type { Verification } from './check/verification.js';

export interface VerifyOptions extends JobOptions, ChipOptions, ScriptOptions, BaseOption {
  /** A `.flash` file, or a chip dump. */
  readonly image: string;
  /** Also compare the logical contents with what this script puts there. */
  readonly script?: string;
  /** Also follow TI's boot chain through the tables. It runs no loader, as `boot` does. */
  readonly boot?: boolean;
  /** Write an HTML page here. */
  readonly report?: string;
}

export interface VerifyResult extends Verification, Warned {}

/** Checks every block's CRC and every page's ECC. What it finds is in the result; it rejects only if it cannot check. */
export function verify(options: VerifyOptions): Promise<VerifyResult> {
  return runJob(options, options.report === undefined ? undefined : dirname(options.report), async (job) => {
    const script =
      options.script === undefined
        ? undefined
        : (await import('./script/read-script.js')).readScript(job, options.script);
    const snapshot = await openSnapshot(job, required('the image', options.image), options, script);
    if (options.report !== undefined) job.outputs.check(options.report);
    const { image, checked, findings } = script
      ? await (await import('./check/against-script.js')).checkAgainstScript(job, snapshot, script, options)
      : { image: snapshot.image, checked: await checkBlocks(job, snapshot.image, 'verify'), findings: [] };
    const { areas } = new SectorView(contentsOf(image));
    const entityAt = entityFinder(image.device, areas);
    const blocks = checked.blocks.map(({ block, flips, worst, limit, uncorrectable, badCrc }) => {
      const entity = entityAt(block, uncorrectable[0] ?? pagesPerBlock(image.device.chip) - 1) ?? entityAt(block, 0);
      return { block, entity, flips, worstStep: worst, limit, uncorrectablePages: uncorrectable, badCrc };
    });
    const chain = options.boot ? (await import('./check/boot-chain.js')).followBootChain(image) : undefined;
    const all = [
      ...blockFindings(blocks),
      ...placementFindings(image.device),
      ...findings,
      ...(chain ? bootFindings(chain) : []),
    ].sort((a, b) => Number(a.severity === 'warning') - Number(b.severity === 'warning'));
    const result: Verification = {
      ok: all.every(({ severity }) => severity !== 'error'),
      device: summarise(image.device, areas),
      detections: snapshot.detections,
      programmedBlocks: image.table.find(STATE.programmed, STATE.inherited).length,
      programmedPages: checked.programmedPages,
      flips: blocks.reduce((total, { flips }) => total + flips, 0),
      blocks,
      boot: chain?.stages ?? [],
      findings: all,
    };
    if (options.report !== undefined)
      job.outputs.write(options.report, (await import('./report/report.js')).reportPage(image, result));
    return result;
  });
}
