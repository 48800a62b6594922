/** The formats in which a whole chip can be written, and the choice among them. */
import { choose } from '../../choices.js';
import { openImage } from '../../media/image/image.js';
import type { ImageFormat } from '../../workers/blocks/block-packer.js';
import { type Contents, contentsOf } from '../chip/contents.js';
import { wholeChecksums, writeImage } from '../chip/write-image.js';
import type { Job } from '../job/job.js';
import type { ImageChecksums } from '../job/options.js';
import { type ChipFormat, formatByName, misleadingName } from '../output/output-names.js';
import type { Output } from '../job/outputs.js';
import type { Exporter, MapOptions } from './exporter.js';

function imageExporter(format: ImageFormat): Exporter {
  return async (job, contents, file) => {
    // Flips stay only in an exact copy. Without the code, or on another chip, they would become permanent.
    const correcting = format === 'data' || contents.base!.device !== contents.device;
    const { table } = await writeImage(job, contents, { format, file, correcting, phase: 'export' });
    return format === 'flash' ? undefined : wholeChecksums(contents.device, format, table);
  };
}

const EXPORTERS: Readonly<Record<ChipFormat, () => Promise<Exporter>>> = {
  raw: async () => imageExporter('raw'),
  data: async () => imageExporter('data'),
  flash: async () => imageExporter('flash'),
  'android-sparse': async () => (await import('./mapped.js')).exportSparse,
  bmap: async () => (await import('./mapped.js')).exportBmap,
  mbn: async () => (await import('./programmer-table.js')).exportMbn,
  def: async () => (await import('./programmer-table.js')).exportDef,
  hex: async () => (await import('./records.js')).exportHex,
  srec: async () => (await import('./records.js')).exportSrec,
};

/** The one that is asked for, else the one that the output's name tells, else `flash`. */
export function chooseFormat(job: Job, output: string, asked: string | undefined): ChipFormat {
  const format =
    asked === undefined
      ? (formatByName(output) ?? 'flash')
      : choose('format', asked, Object.keys(EXPORTERS) as ChipFormat[]);
  const warning = misleadingName(output, format);
  if (warning) job.warn(warning);
  return format;
}

/** The contents must have a base. Gives the checksums, for a format that has them. */
export async function exportAs(
  job: Job,
  contents: Contents,
  format: ChipFormat,
  file: Output,
  options: MapOptions = {},
): Promise<ImageChecksums | undefined> {
  return (await EXPORTERS[format]())(job, contents, file, options);
}

/** For a format that its maker cannot write: `write` makes a `.flash` file, which is then exported. */
export async function throughImage<T>(
  job: Job,
  format: ChipFormat,
  file: Output,
  write: (file: Output) => Promise<T>,
): Promise<T> {
  if (format === 'flash') return write(file);
  const scratch = job.scratchFile(file.path);
  const result = await write(scratch);
  const image = openImage(scratch.temporary);
  job.atEnd(() => image.close());
  await exportAs(job, contentsOf(image), format, file);
  return result;
}
