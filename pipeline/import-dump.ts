import { dirname } from 'node:path';
import { inputError } from '../errors.js';
import { blockMap } from '../media/block-map.js';
import { BlockTable, STATE } from '../media/block-table.js';
import { pageRules } from '../media/device.js';
import { blocksOffset, describe, writeHeader } from '../media/image-header.js';
import type { Image } from '../media/image.js';
import { formatBytes } from '../quantities.js';
import type { RepairTask } from '../workers/repair-task.js';
import { contentsOf, inTasks } from './contents/contents.js';
import { SectorView } from './contents/sector-view.js';
import { writeImage } from './contents/write-image.js';
import { type Job, required, runJob } from './job/job.js';
import type { ChipOptions, JobOptions, ScriptOptions, Warned } from './job/options.js';
import { type OutputFile, writeTo } from './job/outputs.js';
import { type DeviceSummary, summarise } from './plan/plan-script.js';
import { readScript } from './script/read-script.js';
import type { Detection } from './dump/detection.js';
import { type BlockReport, entityFinder, listNumbers } from './check/findings.js';
import { type DumpFile, openDumpFile } from './dump/dump-shape.js';
import { openDump } from './dump/open-dump.js';
import { dumpFacts, hasImageMagic, namedByScript } from './dump/open-snapshot.js';
import { neededSpans } from './dump/needed-blocks.js';

const MAX_READS = 16;
/** Noise turns one valid step into another only by rare chance. */
const MOST_CONTRADICTIONS = 2;

export interface ImportOptions extends JobOptions, ChipOptions, ScriptOptions {
  /** A dump, plain or gzipped. With `repair`, several reads of one chip may be given. */
  readonly dump: string | readonly string[];
  readonly output: string;
  /** The script that the chip was made by. It gives the image its ids, anchors and settings. */
  readonly script?: string;
  /** Correct flips and write fresh ECC. Without it, the image holds exactly the dump's bytes. */
  readonly repair?: boolean;
}

export interface ImportResult extends Warned {
  readonly path: string;
  readonly device: DeviceSummary;
  readonly detections: readonly Detection[];
  /** The bits that `repair` corrected. */
  readonly flips: number;
  /** The pages that `repair` had to keep as read. */
  readonly uncorrectable: readonly Pick<BlockReport, 'block' | 'entity' | 'uncorrectablePages'>[];
}

async function writeRepaired(
  job: Job,
  image: Image,
  reads: readonly DumpFile[],
  output: OutputFile,
): Promise<{ flips: number; failed: [number, readonly number[]][] }> {
  const { device } = image;
  const { blocks, blockSize } = device.chip;
  const map = blockMap(device);
  const description = describe(device);
  const file = { fd: output.fd, path: output.path, blocksOffset: blocksOffset(description.length, blocks) };
  const stored = image.table.find(STATE.programmed, STATE.badAsRead);
  function* orders(): Generator<RepairTask['orders'][number]> {
    for (const physical of stored)
      yield {
        physical,
        logical: map.logical(physical),
        reads: reads.map(({ fd, path }) => ({ ...image.locate(physical)!, fd, path })),
      };
  }
  function* tasks(): Generator<RepairTask> {
    for (const task of inTasks(orders(), blockSize)) yield { rules: pageRules(device), orders: task.orders, file };
  }
  const table = new BlockTable(blocks);
  const failed: [number, readonly number[]][] = [];
  let [flips, contradictions] = [0, 0];
  const advance = job.phase('repair', stored.length * blockSize);
  await job.pool.each('repair', tasks(), stored.length * blockSize, (repairs, task) => {
    for (const [index, { physical, logical }] of task.orders.entries()) {
      const repair = repairs[index]!;
      if (repair.checksums)
        table.store(physical, logical === undefined ? STATE.badAsRead : STATE.programmed, repair.checksums);
      else if (logical === undefined) table.states[physical] = STATE.bad;
      if (repair.uncorrectable.length > 0) failed.push([physical, repair.uncorrectable]);
      flips += repair.flips;
      if (repair.disputed.length > 0)
        job.warn(
          `block ${physical} page ${listNumbers(repair.disputed)}: the reads decode to different data, and the likeliest is taken. More reads would settle it.`,
        );
      if ((contradictions += repair.contradictions) > MOST_CONTRADICTIONS) {
        throw inputError(
          `the reads hold different, flawless data, first seen in block ${physical}. They are not of one chip at one time.`,
        );
      }
    }
    advance(task.orders.length * blockSize);
  });
  writeTo(output, writeHeader(description, table), 0);
  return { flips, failed: failed.sort((a, b) => a[0] - b[0]) };
}

/** Makes a `.flash` image of a chip dump, detecting the settings that are not given. */
export async function importDump(options: ImportOptions): Promise<ImportResult> {
  return runJob(options, dirname(required('the output', options.output)), async (job) => {
    const paths = [options.dump].flat();
    if (paths.length > 1 && !options.repair) throw inputError('several reads of a chip are of use only with --repair.');
    if (paths.length > MAX_READS) throw inputError(`at most ${MAX_READS} reads of a chip can be given.`);
    const script = options.script === undefined ? undefined : readScript(job, options.script);
    const facts = await dumpFacts(job, options, script);
    const reads: DumpFile[] = [];
    for (const path of paths.length > 0 ? paths : [undefined]) {
      if (hasImageMagic(job, required('the dump', path)))
        throw inputError(`${path}: this is a .flash image already. To repair one, export it as raw first.`);
      reads.push(await openDumpFile(job, path!, facts.settings));
    }
    const odd = reads.find(({ size }) => size !== reads[0]!.size);
    if (odd)
      throw inputError(
        `${odd.path} has ${formatBytes(odd.size)}, but ${reads[0]!.path} has ${formatBytes(reads[0]!.size)}. One is truncated, or from another chip.`,
      );
    job.outputs.check(options.output);
    const dump = await openDump(job, reads, facts);
    const named = script ? await namedByScript(job, dump, script, options) : dump.image;
    const view = new SectorView(contentsOf(named));
    const image = { ...named, device: { ...named.device, spans: neededSpans(view) } };
    const file = job.outputs.file(options.output);
    let repaired = { flips: 0, failed: [] as [number, readonly number[]][] };
    if (options.repair) repaired = await writeRepaired(job, image, reads, file);
    else await writeImage(job, contentsOf(image), { format: 'flash', file, phase: 'import' });
    const entityAt = entityFinder(image.device, view.areas);
    return {
      path: options.output,
      device: summarise(image.device, view.areas),
      detections: dump.detections,
      flips: repaired.flips,
      uncorrectable: repaired.failed.map(([block, pages]) => ({
        block,
        entity: entityAt(block, pages[0]!),
        uncorrectablePages: pages,
      })),
    };
  });
}
