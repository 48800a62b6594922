import { schemesOf } from '../../media/blocks/device.js';
import { pagesPerBlock } from '../../media/hardware/chip.js';
import { STATE } from '../../media/image/block-table.js';
import type { Image } from '../../media/image/image.js';
import { checkBlocks } from '../check/check-blocks.js';
import { coverageFindings } from '../check/coverage.js';
import { blockFindings, type BlockReport, bootFindings, entityFinder, placementFindings } from '../check/findings.js';
import { nextStep } from '../check/next-step.js';
import type { Verification } from '../check/verification.js';
import { withVolumeHits } from '../check/volume-hits.js';
import { contentsOf } from '../chip/contents.js';
import { readerOf } from '../chip/reader.js';
import { warnOfWrittenBadBlocks } from '../detect/open-dump.js';
import { openSnapshot, optionalScript } from '../detect/open-snapshot.js';
import { saveFormat, type SaveFormatOption } from '../detect/save-format.js';
import type { Given, Output } from '../job/given.js';
import { type Job, required } from '../job/job.js';
import type { ChipOptions, JobOptions, ScriptOptions, Warned } from '../job/options.js';
import { pour } from '../output/destination.js';
import { typeOf } from '../output/output-names.js';
import { destinationOf } from '../output/output.js';
import { type BaseOption, summarise } from '../script/plan/plan-script.js';
import { followBootChain } from '../vendors/loaders.js';
import { folderOf, runJob } from './run-job.js';

export interface VerifyOptions extends JobOptions, ChipOptions, ScriptOptions, BaseOption, SaveFormatOption {
  /** A `.flash` file, or a chip dump. */
  readonly image: Given;
  /** Also compare the logical contents with what this script puts there. */
  readonly script?: Given;
  /** Also follow the boot chain through the tables. It runs no loader, as `boot` does. */
  readonly boot?: boolean;
  /** Write an HTML page here. */
  readonly report?: Output;
}

export interface VerifyResult extends Verification, Pick<Warned, 'warnings'> {}

async function writeReport(job: Job, target: Output, image: Image, result: Verification): Promise<void> {
  const path = job.nameOf(target);
  if (/^(json|txt|csv|xml|pdf|md)$/.test(typeOf(path)))
    job.warn(`${path}: the report is an HTML page, despite its name. --json prints the result as data.`);
  const { reportPage } = await import('../check/report/report.js');
  await pour(job, [Buffer.from(reportPage(image, result))], destinationOf(job, target));
}

/** Checks every block's CRC and every page's ECC. What it finds is in the result; it rejects only if it cannot check. */
export function verify(options: VerifyOptions): Promise<VerifyResult> {
  return runJob(options, folderOf(options.report), async (job) => {
    const script = await optionalScript(job, options);
    const snapshot = await openSnapshot(job, required('the image', options.image), options, script, !script);
    if (options.report !== undefined) job.outputs.check(options.report);
    const { image, checked, findings } = script
      ? await (await import('../check/against-script.js')).checkAgainstScript(job, snapshot, script, options)
      : { image: snapshot.image, checked: await checkBlocks(job, snapshot.image, 'verify'), findings: [] };
    const reader = readerOf(image);
    const { areas } = reader;
    const entityAt = entityFinder(image.device, areas);
    const reports = checked.blocks.map(({ block, flips, worst, limit, uncorrectable, badCrc }) => {
      const entity = entityAt(block, uncorrectable[0] ?? pagesPerBlock(image.device.chip) - 1) ?? entityAt(block, 0);
      return { block, entity, flips, worstStep: worst, limit, uncorrectablePages: uncorrectable, badCrc };
    });
    const blocks = reports.some(({ uncorrectablePages }) => uncorrectablePages.length > 0)
      ? await withVolumeHits(
          job,
          reader,
          await (await import('../tree/rom/damage.js')).withRomHits(job, contentsOf(image), reports),
        )
      : reports;
    const chain = options.boot ? await followBootChain(image) : undefined;
    const made = {
      crc: snapshot.detections.length === 0,
      ecc: String(schemesOf(image.device)) !== 'none',
      script,
      boot: chain,
    };
    const checks = (['crc', 'ecc', 'script', 'boot'] as const).filter((check) => made[check]);
    warnOfWrittenBadBlocks(job, image);
    await saveFormat(job, image, options);
    const all = [
      ...coverageFindings(image, checks),
      ...blockFindings(image.device, blocks),
      ...placementFindings(image.device),
      ...findings,
      ...(chain ? bootFindings(chain) : []),
    ].sort((a, b) => Number(a.severity === 'warning') - Number(b.severity === 'warning'));
    const flips = blocks.reduce((total, block) => total + block.flips, 0);
    const result: Verification = {
      ok: all.every(({ severity }) => severity !== 'error'),
      hits: [...new Set(blocks.flatMap(({ hits }: BlockReport) => hits ?? []))],
      advice: nextStep(all, flips),
      device: summarise(image.device, areas),
      detections: snapshot.detections,
      checks,
      programmedBlocks: image.table.find(STATE.programmed, STATE.inherited).length,
      programmedPages: checked.programmedPages,
      flips,
      blocks,
      boot: chain?.stages ?? [],
      findings: all,
    };
    if (options.report !== undefined) await writeReport(job, options.report, image, result);
    return result;
  });
}
