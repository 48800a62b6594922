import { inputError } from '../../errors.js';
import { schemesOf } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { formatBytes } from '../../quantities.js';
import type { Unreadable } from '../../workers/tasks/write.js';
import { checkBlocks } from '../check/check-blocks.js';
import { type BlockReport, entityFinder } from '../check/findings.js';
import { contentsOf } from '../chip/contents.js';
import { readerOf } from '../chip/reader.js';
import { exportContents, type WriteOptions } from '../chip/write-image.js';
import type { Detection } from '../detect/detection.js';
import { type DumpFile, openDumpFile } from '../detect/dump-file.js';
import { type DumpFacts, openDump } from '../detect/open-dump.js';
import {
  dumpFacts,
  namedByScript,
  openChip,
  openSnapshot,
  optionalScript,
  type Snapshot,
  withNeededSpans,
} from '../detect/open-snapshot.js';
import { writeRepaired } from '../detect/repair.js';
import { saveFormat, type SaveFormatOption } from '../detect/save-format.js';
import { requireInOrder } from '../exports/sorted-sectors.js';
import { reportUnreadable } from '../exports/unreadable.js';
import type { Opened } from '../input/open.js';
import type { Given, Output } from '../job/given.js';
import { type Job, required } from '../job/job.js';
import type { ChipOptions, JobOptions, ScriptOptions, Warned } from '../job/options.js';
import { chooseFormat } from '../output/output-names.js';
import { destinationOf } from '../output/output.js';
import { type DeviceSummary, summarise } from '../script/plan/plan-script.js';
import type { Script } from '../script/script.js';
import { folderOf, runJob } from './run-job.js';

const MAX_READS = 16;

export interface ImportOptions extends JobOptions, ChipOptions, ScriptOptions, SaveFormatOption {
  /** A dump, which may be gzipped or zipped. With `repair`, several reads of one chip may be given. */
  readonly dump: Given | readonly Given[];
  /** A `.flash` image, unless the name tells another format, as `.raw` does. */
  readonly output: Output;
  /** The script that the chip was made by. It gives the image its ids, anchors and settings. */
  readonly script?: Given;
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

type Reads = Snapshot & { readonly reads: readonly DumpFile[] };

async function openDumps(job: Job, inputs: readonly Opened[], facts: DumpFacts): Promise<Reads> {
  const reads: DumpFile[] = [];
  for (const input of inputs) reads.push(await openDumpFile(job, input, facts.settings));
  const odd = reads.find(({ size }) => size !== reads[0]!.size);
  if (odd)
    throw inputError(
      `${odd.path} has ${formatBytes(odd.size)}, but ${reads[0]!.path} has ${formatBytes(reads[0]!.size)}. One is truncated, or from another chip.`,
    );
  return { ...(await openDump(job, reads, facts)), reads };
}

async function openReads(job: Job, options: ImportOptions, script: Script | undefined): Promise<Reads> {
  const paths = (Array.isArray(options.dump) ? options.dump : [options.dump]) as Given[];
  if (paths.length > 1 && !options.repair) throw inputError('several reads of a chip are of use only with --repair.');
  if (paths.length > MAX_READS) throw inputError(`at most ${MAX_READS} reads of a chip can be given.`);
  const files: Opened[] = [];
  for (const path of paths.length > 0 ? paths : [undefined])
    files.push(await openChip(job, required('the dump', path), options));
  job.outputs.check(options.output);
  const image = files.find(({ kind }) => kind === 'flash');
  if (!image) return openDumps(job, files, { ...(await dumpFacts(job, options, script)), isForCheck: !options.repair });
  if (files.length > 1)
    throw inputError(`${image.name}: this is a .flash image. To join it with other reads, export it as raw first.`);
  if (!options.repair && !script)
    throw inputError(
      `${image.name}: this is a .flash image already. --repair corrects it, and export writes it in another format.`,
    );
  return { ...(await openSnapshot(job, image, options, script)), reads: [] };
}

/** The survey has checked most blocks on its way, so few are read for that again. */
async function copyAsRead(job: Job, image: Image, output: WriteOptions): Promise<void> {
  await exportContents(job, contentsOf(image), { ...output, phase: 'import' });
  if (output.format === 'data' || String(schemesOf(image.device)) === 'none') return;
  const { blocks } = await checkBlocks(job, image, 'verify');
  await reportUnreadable(
    job,
    image,
    blocks.filter(({ uncorrectable }) => uncorrectable.length > 0),
  );
}

/** Makes a `.flash` image of a chip dump, detecting the settings that are not given. */
export async function importDump(options: ImportOptions): Promise<ImportResult> {
  return runJob(options, folderOf(options.output), async (job) => {
    const path = job.nameOf(required('the output', options.output));
    const format = chooseFormat(job, path, undefined);
    const script = await optionalScript(job, options);
    const { reads, ...snapshot } = await openReads(job, options, script);
    const image = withNeededSpans(script ? await namedByScript(job, snapshot, script, options) : snapshot.image);
    if (format === 'data') requireInOrder(image);
    await saveFormat(job, image, options);
    if (options.repair && reads.length < 3 && String(schemesOf(image.device)) === 'none')
      job.report(
        'repair-without-ecc',
        image.path,
        `--repair has no ECC to correct by. Without one, it takes three reads or more.`,
      );
    const onUnreadable = (blocks: readonly Unreadable[]): Promise<void> => reportUnreadable(job, image, blocks);
    const output = { format, to: destinationOf(job, options.output), onUnreadable };
    if (!options.repair) await copyAsRead(job, image, output);
    const { flips, failed } = options.repair
      ? await writeRepaired(job, image, reads, output)
      : { flips: 0, failed: [] };
    const { areas } = readerOf(image);
    const entityAt = entityFinder(image.device, areas);
    return {
      path,
      device: summarise(image.device, areas),
      detections: snapshot.detections,
      flips,
      uncorrectable: failed.map(([block, pages]) => ({
        block,
        entity: entityAt(block, pages[0]!),
        uncorrectablePages: pages,
      })),
    };
  });
}
