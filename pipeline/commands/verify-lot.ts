/** The forms of `verify` that need no sources: a lot or a hand-over against its manifest, and read-backs against either. */
import { inputError } from '../../errors.js';
import type { Opened } from '../input/open.js';
import type { Given, Output } from '../job/given.js';
import { type Job, required } from '../job/job.js';
import type { JobOptions, Warned } from '../job/options.js';
import { finishedUnits } from '../line/lot-record.js';
import { checkLot, noteUnused, openLot } from '../line/open-lot.js';
import { judgeReadBacks, listReadBacks, type ReadBack } from '../line/read-backs.js';
import type { LayoutHints } from '../line/whole-units.js';
import { pour } from '../output/destination.js';
import { typeOf } from '../output/output-names.js';
import { destinationOf } from '../output/output.js';
import { readBadBlocks } from '../script/plan/bad-block-list.js';

export interface VerifyLotOptions extends JobOptions {
  /** A lot's folder, or its hand-over. */
  readonly lot: Given;
}

export interface VerifyLotResult extends Warned {
  readonly kind: 'lot' | 'hand-over';
  /** How many the manifest has that are finished, and how many were rejected. */
  readonly units: number;
  readonly rejected: number;
}

export interface ReadBacksOptions extends VerifyLotOptions, LayoutHints {
  /** Whole chips as they were read, or folders of them. */
  readonly dump: Given | readonly Given[];
  /** The most flips that a good chip may have in all. By default, any that the ECC corrects. */
  readonly maxFlips?: number;
  /** Write a table here: CSV if it is named so, and else an HTML page. */
  readonly report?: Output;
}

export interface ReadBacksResult extends Warned {
  /** In the order given. */
  readonly dumps: readonly ReadBack[];
}

const FOR_IMAGES = ['boot', 'base', 'saveFormat'];

export async function verifyLot(
  job: Job,
  given: string | Opened,
  options: LayoutHints,
): Promise<Omit<VerifyLotResult, keyof Warned>> {
  noteUnused(job, options, [...FOR_IMAGES, 'report', 'maxFlips'], 'a lot is checked against its manifest');
  const record = await checkLot(job, given, options);
  const rejected = record.units.filter(({ status }) => status === 'rejected').length;
  return { kind: record.masters ? 'hand-over' : 'lot', units: finishedUnits(record).length, rejected };
}

export async function verifyReadBacks(job: Job, options: ReadBacksOptions): Promise<Pick<ReadBacksResult, 'dumps'>> {
  const { report, maxFlips } = options;
  if (maxFlips !== undefined && maxFlips < 0) throw inputError(`--max-flips is ${maxFlips}, but must be 0 or more.`);
  noteUnused(job, options, FOR_IMAGES, 'a read-back is compared with its lot');
  const given = listReadBacks(job, [options.dump].flat());
  if (given.length === 0) throw inputError('the read-backs are missing.');
  const type = report === undefined ? undefined : typeOf(job.nameOf(report));
  if (report !== undefined) job.outputs.check(report);
  if (/^(json|txt|xml|xlsx?|pdf|md)$/.test(type ?? ''))
    job.report('misleading-name', job.nameOf(report!), 'the report is a table. Name it .csv or .html, or use --json.');
  const lot = await openLot(job, required('the lot', options.lot), { ...options, badBlocks: undefined });
  const dumps = await judgeReadBacks(job, lot, given, { maxFlips, badBlocks: readBadBlocks(job, options.badBlocks) });
  if (report !== undefined) {
    const { csvReport, htmlReport } = await import('../line/read-back-report.js');
    const text = type === 'csv' ? csvReport(dumps) : htmlReport(job.nameOf(options.lot), dumps);
    await pour(job, [Buffer.from(text)], destinationOf(job, report));
  }
  return { dumps };
}
