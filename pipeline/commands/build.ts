import { dirname, join } from 'node:path';
import { explained, FlashkilnError, inputError, placed } from '../../errors.js';
import { STATE } from '../../media/image/block-table.js';
import { NeedsWholeFiles } from '../../workers/head-file.js';
import type { RecordSum } from '../../workers/source-reader.js';
import type { Contents } from '../chip/contents.js';
import { collectInto, type LostPages, requireReadable } from '../chip/loss.js';
import { ChipReader } from '../chip/reader.js';
import { writeRegistry } from '../output/registry-file.js';
import { IMAGE_FORMATS, wholeChecksums, writeImage, type Written } from '../chip/write-image.js';
import { writeUpload } from '../tree/write-upload.js';
import { chooseFormat, throughImage } from '../exports/formats.js';
import { type Job, required, runJob } from '../job/job.js';
import type { ImageChecksums, Warned } from '../job/options.js';
import { type ChipFormat, stemOf } from '../output/output-names.js';
import type { Output } from '../job/outputs.js';
import { basesOf, type PlanOptions } from './plan.js';
import { devicePath } from '../script/plan/image-files.js';
import { Logs } from '../script/plan/logs.js';
import { type DeviceSummary, planScript, summarise } from '../script/plan/plan-script.js';
import { checkBins, type Flow } from '../script/plan/run-actions.js';
import { readScript } from '../script/read-script.js';
import type { Script } from '../script/script.js';
import { Feeds } from '../input/feeds.js';

export interface BuildOptions extends PlanOptions {
  /** With several devices, each gets `NAME.<device id>.EXTENSION`. */
  readonly output: string;
  /** By default, the one that the output's name tells, or else `flash`. */
  readonly format?: ChipFormat;
  /** Where the script's uploads and logs go. By default, beside the output. */
  readonly uploadDir?: string;
}

export interface BuiltImage {
  readonly path: string;
  readonly device: DeviceSummary;
  /** For the formats `raw` and `data`. */
  readonly checksums: ImageChecksums | undefined;
}

export interface BuildResult extends Warned {
  /** One for each device. */
  readonly images: readonly BuiltImage[];
  /** Uploads, logs and the registry file. */
  readonly otherFiles: readonly string[];
}

async function writeUploads(job: Job, flow: Flow, folder: string): Promise<string[]> {
  const paths = [];
  for (const { place, contents, parts, ...upload } of flow.uploads) {
    const output = join(folder, ...parts);
    const reader = new ChipReader(contents);
    const lost: LostPages = new Map();
    try {
      const rom =
        upload.as === 'filesystem'
          ? await (await import('../tree/rom/take-out.js')).romVolume(job, reader, upload.range, collectInto(lost))
          : undefined;
      for (const { path, cause } of rom?.faults ?? []) job.warn(`${place}: ${path}: ${cause}`);
      await writeUpload(job, reader, { ...upload, output, rom }, collectInto(lost));
      requireReadable(lost);
    } catch (error) {
      throw placed(place, error);
    }
    paths.push(output);
  }
  return paths;
}

/** Blocks are written in their physical order, which relocations take out of the logical one. */
function fedContents(contents: Contents, feeds: Feeds): Contents {
  if (feeds.isEmpty) return contents;
  if (contents.device.relocations.length > 0) throw new NeedsWholeFiles();
  return { ...contents, edits: feeds.arrange(contents.edits) };
}

async function buildScript(
  job: Job,
  script: Script,
  options: BuildOptions,
  logs: Logs,
  uploadDir: string,
  feeds: Feeds | undefined,
): Promise<Omit<BuildResult, 'warnings'>> {
  const format = chooseFormat(job, options.output, options.format);
  const stream = job.outputs.streams.get(options.output);
  if (stream && script.devices.length > 1)
    throw inputError(`${stream.path}: it takes one image, but ${script.path} has ${script.devices.length} devices.`);
  const bases = await basesOf(job, script, options);
  const flow = await planScript(job, script, { ...options, feeds }, bases, (step) => logs.step(step)).catch(
    (error: unknown) => {
      // A gzip file's size is a guess until it is unpacked.
      throw feeds && !feeds.isEmpty && error instanceof FlashkilnError ? new NeedsWholeFiles() : error;
    },
  );
  logs.check();
  // What a stream has got cannot be taken back.
  if (stream) await checkBins(job, flow, []);
  const files = script.devices.map((device) => job.output(devicePath(options.output, script, device)));
  const uploads = await writeUploads(job, flow, uploadDir);
  const own = IMAGE_FORMATS.find((name) => name === format) ?? 'flash';
  const images: BuiltImage[] = [];
  let recordSums: readonly RecordSum[] = [];
  for (const [index, planned] of flow.contents.entries()) {
    const contents = feeds ? fedContents(planned, feeds) : planned;
    const file = files[index]!;
    const { device } = contents;
    const write = (to: Output): Promise<Written> =>
      writeImage(job, contents, { format: own, file: to, feeds, phase: 'write' });
    const { table, recordSums: sums } = await (own === format ? write(file) : throughImage(job, format, file, write));
    recordSums = recordSums.concat(sums);
    logs.device(device, own === 'flash' ? table.find(STATE.programmed).length : undefined);
    images.push({
      path: file.path,
      device: summarise(device),
      checksums: own === 'flash' ? undefined : wholeChecksums(device, own, table),
    });
  }
  if (!stream) await checkBins(job, flow, recordSums);
  const registry = await writeRegistry(
    job,
    flow.registry,
    stream ? join(uploadDir, 'output.reg') : `${stemOf(options.output)}.reg`,
  );
  const logFiles = logs.finish();
  if (options.uploadDir !== undefined && uploads.length + logFiles.length + (stream ? registry.length : 0) === 0)
    job.warn(`--upload-dir has no effect, as ${script.path} has no upload and no log.`);
  return { images, otherFiles: [...uploads, ...registry, ...logFiles] };
}

/** A build that may have to begin anew must be able to read its inputs and write its output again. */
const mayFeed = (job: Job, script: Script): boolean =>
  script.devices.length === 1 && job.outputs.streams.size === 0 && !job.inputs.hasPiped;

function attempt(options: BuildOptions, isFirst: boolean): Promise<BuildResult> {
  const home = dirname(required('the output', options.output));
  return runJob(options, home, async (job) => {
    const uploadDir = options.uploadDir ?? (job.outputs.streams.size > 0 ? '.' : home);
    const script = readScript(job, required('the script', options.script));
    const logs = new Logs(job, script, uploadDir);
    const feeds = isFirst && mayFeed(job, script) ? new Feeds() : undefined;
    try {
      return await buildScript(job, script, options, logs, uploadDir, feeds);
    } catch (thrown) {
      let error = explained(thrown);
      try {
        // A source that changed explains whatever else went wrong.
        job.inputs.checkUnchanged();
      } catch (changed) {
        error = changed;
      }
      if (error instanceof FlashkilnError && !options.signal?.aborted) await logs.fail(error);
      throw error;
    } finally {
      await feeds?.close();
    }
  });
}

/** Runs a script, and writes the image of each of its devices. */
export async function build(options: BuildOptions): Promise<BuildResult> {
  return attempt(options, true).catch((error: unknown) =>
    error instanceof NeedsWholeFiles ? attempt(options, false) : Promise.reject(error),
  );
}
