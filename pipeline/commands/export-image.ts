import { dirname } from 'node:path';
import { FlashkilnError, inputError, placed } from '../../errors.js';
import type { Image } from '../../media/image/image.js';
import {
  dumpFacts,
  isImageFile,
  namedByScript,
  openAsDump,
  openPlain,
  optionalScript,
  type Snapshot,
  withNeededSpans,
} from '../detect/open-snapshot.js';
import type { MapOptions } from '../exports/exporter.js';
import { chooseFormat, exportAs } from '../exports/formats.js';
import { onOtherChip, warnOfScatteredSectors } from '../exports/other-chip.js';
import { type Job, required, runJob } from '../job/job.js';
import type { ChipOptions, ImageChecksums, JobOptions, ScriptOptions, Warned } from '../job/options.js';
import { type ChipFormat, formatByName } from '../output/output-names.js';
import { openInputImage } from '../script/plan/image-files.js';
import type { Script } from '../script/script.js';

const WITH_CONTENT: readonly ChipFormat[] = ['android-sparse', 'bmap', 'hex', 'srec'];

/** The chip options describe the chip to export for, where that is not the image's own. */
export interface ExportOptions extends JobOptions, ChipOptions, MapOptions, ScriptOptions {
  /** A `.flash` file, or a chip dump. */
  readonly image: string;
  /** By default, the one that the output's name tells. `flash` gives an image that needs no base. */
  readonly format?: ChipFormat;
  readonly output: string;
  /** Gives the anchors, for a dump or an image that does not have them. */
  readonly script?: string;
}

export interface ExportResult extends Warned {
  readonly path: string;
  /** For the formats `raw` and `data`. */
  readonly checksums: ImageChecksums | undefined;
}

/** A dump is detected without the flags, as they are about the new chip. Only if that fails are they taken for its own too. */
async function openSource(job: Job, options: ExportOptions, script: Script | undefined): Promise<Snapshot> {
  const file = await openPlain(job, required('the image', options.image));
  if (isImageFile(file)) return { image: openInputImage(job, file), detections: [] };
  const { pageSize, blockSize, board, chip, spareSize, ecc, spareLayout } = options;
  const open = async (hints: ChipOptions): Promise<Snapshot> =>
    openAsDump(job, file, await dumpFacts(job, hints, script));
  const flags = { board, chip, spareSize, ecc, spareLayout };
  return open({ pageSize, blockSize }).catch((error: unknown) => {
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    const refuse = (): never => {
      throw inputError(`${error.message} Here the chip flags describe the new chip, so give them to import first.`);
    };
    const hasFlags = Object.values(flags).some((value) => value !== undefined);
    return hasFlags ? open({ pageSize, blockSize, ...flags }).catch(refuse) : refuse();
  });
}

async function openImageToExport(job: Job, options: ExportOptions): Promise<Image> {
  const script = await optionalScript(job, options);
  const snapshot = await openSource(job, options, script);
  if (script)
    return withNeededSpans(await namedByScript(job, snapshot, script, { source: options.source, set: options.set }));
  return snapshot.detections.length > 0 ? withNeededSpans(snapshot.image) : snapshot.image;
}

/** Writes an image in a form that programmers and other tools take. */
export async function exportImage(options: ExportOptions): Promise<ExportResult> {
  const output = required('the output', options.output);
  return runJob(options, dirname(output), async (job) => {
    if (options.format === undefined && !formatByName(output))
      throw inputError(`the format is missing, and the name ${output} does not tell it. Give --format, such as raw.`);
    const format = chooseFormat(job, output, options.format);
    if ((options.skipErased || options.content !== undefined) && !WITH_CONTENT.includes(format))
      throw inputError(`--content and --skip-erased are for the formats ${WITH_CONTENT.join(', ')}.`);
    const image = await openImageToExport(job, options);
    const contents = await onOtherChip(job, image, options);
    if (format === 'data' || options.content === 'data' || !contents.device.spareLayout)
      warnOfScatteredSectors(job, image);
    const checksums = await exportAs(job, contents, format, job.output(output), options).catch((error: unknown) => {
      throw format === 'mbn' || format === 'def' ? placed(image.path, error) : error;
    });
    return { path: output, checksums };
  });
}
