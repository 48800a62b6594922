import { dirname, join } from 'node:path';
import { explained, FlashkilnError, placed } from '../errors.js';
import { STATE } from '../media/block-table.js';
import type { RecordSum } from '../workers/source-reader.js';
import { requireReadable } from './actions/writing.js';
import { writeRegistry } from './contents/registry-file.js';
import { SectorView } from './contents/sector-view.js';
import { IMAGE_FORMATS, wholeChecksums, writeImage, type Written } from './contents/write-image.js';
import { writeUpload } from './contents/write-upload.js';
import { chooseFormat, throughImage } from './exports/formats.js';
import { type Job, required, runJob } from './job/job.js';
import type { ImageChecksums, Warned } from './job/options.js';
import { type ChipFormat, stemOf } from './job/output-names.js';
import type { OutputFile } from './job/outputs.js';
import { basesOf, type PlanOptions } from './plan.js';
import { devicePath } from './plan/image-files.js';
import { Logs } from './plan/logs.js';
import { type DeviceSummary, planScript, summarise } from './plan/plan-script.js';
import { checkBins, type Flow } from './plan/run-actions.js';
import { readScript } from './script/read-script.js';
import type { Script } from './script/script.js';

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
    const view = new SectorView(contents);
    try {
      await writeUpload(job, view, { ...upload, output });
      requireReadable(view.reader);
    } catch (error) {
      throw placed(place, error);
    }
    paths.push(output);
  }
  return paths;
}

async function buildScript(
  job: Job,
  script: Script,
  options: BuildOptions,
  logs: Logs,
  uploadDir: string,
): Promise<Omit<BuildResult, 'warnings'>> {
  const format = chooseFormat(job, options.output, options.format);
  const flow = await planScript(job, script, options, await basesOf(job, script, options), (step) => logs.step(step));
  logs.check();
  const files = script.devices.map((device) => job.output(devicePath(options.output, script, device)));
  const uploads = await writeUploads(job, flow, uploadDir);
  const own = IMAGE_FORMATS.find((name) => name === format) ?? 'flash';
  const images: BuiltImage[] = [];
  let recordSums: readonly RecordSum[] = [];
  for (const [index, contents] of flow.contents.entries()) {
    const file = files[index]!;
    const { device } = contents;
    const write = (to: OutputFile): Promise<Written> =>
      writeImage(job, contents, { format: own, file: to, phase: 'write' });
    const { table, recordSums: sums } = await (own === format ? write(file) : throughImage(job, format, file, write));
    recordSums = recordSums.concat(sums);
    logs.device(device, own === 'flash' ? table.find(STATE.programmed).length : undefined);
    images.push({
      path: file.path,
      device: summarise(device),
      checksums: own === 'flash' ? undefined : wholeChecksums(device, own, table),
    });
  }
  await checkBins(job, flow, recordSums);
  const registry = await writeRegistry(job, flow.registry, `${stemOf(options.output)}.reg`);
  const logFiles = logs.finish();
  if (options.uploadDir !== undefined && uploads.length + logFiles.length === 0)
    job.warn(`--upload-dir has no effect, as ${script.path} has no upload and no log.`);
  return { images, otherFiles: [...uploads, ...registry, ...logFiles] };
}

/** Runs a script, and writes the image of each of its devices. */
export async function build(options: BuildOptions): Promise<BuildResult> {
  const home = dirname(required('the output', options.output));
  const uploadDir = options.uploadDir ?? home;
  return runJob(options, home, async (job) => {
    const script = readScript(job, required('the script', options.script));
    const logs = new Logs(job, script, uploadDir);
    try {
      return await buildScript(job, script, options, logs, uploadDir);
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
    }
  });
}
