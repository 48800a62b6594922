import { choose } from '../../choices.js';
import { FlashkilnError, inputError } from '../../errors.js';
import { schemesOf } from '../../media/blocks/device.js';
import { isDisk } from '../../media/hardware/chip.js';
import type { Image } from '../../media/image/image.js';
import type { Unreadable } from '../../workers/tasks/write.js';
import type { UBootOptions } from '../delivery/u-boot/folder.js';
import { exportContents, hasBlocks, wholeChecksums } from '../chip/write-image.js';
import {
  CHIP_KINDS,
  dumpFacts,
  isDiskKind,
  isImageKind,
  namedByScript,
  openAsDump,
  openChip,
  optionalScript,
  type Snapshot,
  withNeededSpans,
} from '../detect/open-snapshot.js';
import { onOtherChip } from '../exports/other-chip.js';
import { mayBeScattered, withSortedSectors } from '../tree/chip/sorted-sectors.js';
import { reportUnreadable } from '../exports/unreadable.js';
import type { Given, Output } from '../job/given.js';
import { isFolder } from '../job/inputs.js';
import { type Job, required } from '../job/job.js';
import type { ChipOptions, ImageChecksums, JobOptions, ScriptOptions, Warned } from '../job/options.js';
import { isStreamOutput } from '../job/pipe-names.js';
import { outputFolder } from '../output/folder.js';
import type { MapOptions } from '../output/formats/format.js';
import { type ChipFormat, chooseFormat, formatByName, packingOf, waiveForContent } from '../output/output-names.js';
import { destinationOf } from '../output/output.js';
import { openInputImage } from '../script/plan/image-files.js';
import type { Script } from '../script/script.js';
import { folderOf, runJob } from './run-job.js';

const WITH_CONTENT: readonly ChipFormat[] = ['android-sparse', 'bmap', 'hex', 'srec'];
/** The formats that are folders, from which a board writes its own chip. */
const FOLDERS = {
  'u-boot': async () => (await import('../delivery/u-boot/folder.js')).writeUBootFolder,
  updater: async () => (await import('../delivery/updater/folder.js')).writeUpdaterFolder,
};
type FolderFormat = keyof typeof FOLDERS;
const FOLDER_FORMATS = Object.keys(FOLDERS) as FolderFormat[];

/** The chip options describe the chip to export for, where that is not the image's own. */
export interface ExportOptions extends JobOptions, ChipOptions, MapOptions, ScriptOptions, UBootOptions {
  /** A `.flash` file or a chip dump. A lot's folder gives its hand-over. */
  readonly image: Given;
  /** By default, the one that the output's name tells. `flash` gives an image that needs no base. `u-boot` and `updater` give a folder. */
  readonly format?: ChipFormat | FolderFormat;
  readonly output: Output;
  /** Gives the anchors, for a dump or an image that does not have them. */
  readonly script?: Given;
}

export interface ExportResult extends Warned {
  readonly path: string;
  /** For the formats `raw` and `data`, and for the master of a hand-over that has one. */
  readonly checksums: ImageChecksums | undefined;
  /** How many a hand-over has. */
  readonly units?: number;
  /** The names of those that a folder has got. */
  readonly files?: readonly string[];
}

/** A dump is detected without the flags, as they are about the new chip. Only if that fails are they taken for its own too. */
async function openSource(job: Job, options: ExportOptions, script: Script | undefined): Promise<Snapshot> {
  const input = await openChip(job, required('the image', options.image), {}, ['hand-over', ...CHIP_KINDS]);
  // Taken out by itself, its master would make boards without their values.
  if (input.kind === 'hand-over')
    throw inputError(
      `${input.name}: it is a lot's hand-over. For one unit's image, export that unit's file of the lot.`,
    );
  if (isImageKind(input.kind)) return { image: openInputImage(job, await input.file()), detections: [] };
  const { pageSize, blockSize, board, chip, spareSize, ecc, spareLayout } = options;
  const open = async (hints: ChipOptions): Promise<Snapshot> =>
    openAsDump(job, input, await dumpFacts(job, hints, script));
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

async function openImageToExport(job: Job, options: ExportOptions): Promise<{ image: Image; isDump: boolean }> {
  const script = await optionalScript(job, options);
  const snapshot = await openSource(job, options, script);
  const isDump = snapshot.detections.length > 0;
  const image = script
    ? await namedByScript(job, snapshot, script, { source: options.source, set: options.set })
    : snapshot.image;
  return { image: script || isDump ? withNeededSpans(image) : image, isDump };
}

async function exportLot(job: Job, folder: string, options: ExportOptions): Promise<Omit<ExportResult, keyof Warned>> {
  const [{ openLot }, { writeHandOver }] = await Promise.all([
    import('../line/open-lot.js'),
    import('../line/write-hand-over.js'),
  ]);
  const path = job.nameOf(options.output);
  const isZip = isStreamOutput(options.output) || (packingOf(path) === 'zip' && !formatByName(path));
  if (!isZip || options.format !== undefined || options.content !== undefined || options.skipErased)
    throw inputError(
      `${folder}: it is a folder, not a file. A lot is exported as a hand-over, which has one format: give just -o NAME.zip. ` +
        "For another format, name a unit's file.",
    );
  job.outputs.check(options.output);
  const lot = await openLot(job, folder, options);
  await writeHandOver(job, lot, folder, options.output);
  const { master, units } = lot.chips[0]!;
  return { path, checksums: lot.chips.length === 1 ? master.checksumsWith([]) : undefined, units: units.length };
}

async function exportFolder(
  job: Job,
  format: FolderFormat,
  options: ExportOptions,
): Promise<Omit<ExportResult, keyof Warned>> {
  job.outputs.check(options.output, true);
  const folder = outputFolder(job, options.output as string);
  const [write, { image }] = [await FOLDERS[format](), await openImageToExport(job, options)];
  return { path: folder.name, checksums: undefined, files: await write(job, image, folder, options) };
}

function chipFormat(job: Job, output: string, asked: string | undefined): ChipFormat {
  try {
    return chooseFormat(job, output, asked);
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.finding) throw error;
    throw inputError(`${error.message} For a folder: ${FOLDER_FORMATS.join(', ')}.`);
  }
}

function refuseContent({ skipErased, content }: ExportOptions): void {
  if (skipErased || content !== undefined)
    throw inputError(`--content and --skip-erased are for the formats ${WITH_CONTENT.join(', ')}.`);
}

/** Writes an image in a form that programmers and other tools take. */
export async function exportImage(options: ExportOptions): Promise<ExportResult> {
  return runJob(options, folderOf(options.output), async (job) => {
    const output = job.nameOf(required('the output', options.output));
    const folderFormat = FOLDER_FORMATS.find((name) => name === options.format?.trim().toLowerCase());
    if (folderFormat !== 'u-boot' && (options.ramSize ?? options.ramAddress) !== undefined)
      throw inputError('--ram-size and --ram-address are for the format u-boot.');
    if (isFolder(options.image)) return exportLot(job, options.image as string, options);
    if (folderFormat) {
      refuseContent(options);
      return exportFolder(job, folderFormat, options);
    }
    if (options.format === undefined && !formatByName(output)) {
      // A lot's folder needs no format, so a slip in its name is the likelier cause.
      const { kind, file } = await openChip(job, required('the image', options.image), options);
      const isCard = isImageKind(kind) ? isDisk(openInputImage(job, await file()).device.chip) : isDiskKind(kind);
      options = { ...options, format: formatByName(output, isCard) };
      if (!options.format)
        throw inputError(`the format is missing, and the name ${output} does not tell it. Give --format, such as raw.`);
    }
    const format = chipFormat(job, output, options.format);
    if (!WITH_CONTENT.includes(format)) refuseContent(options);
    const content =
      options.content === undefined ? undefined : choose('content', options.content, ['raw', 'data'] as const);
    waiveForContent(job, content);
    const { image, isDump } = await openImageToExport(job, options);
    const moved = await onOtherChip(job, image, options, !hasBlocks(format));
    const isData = (content ?? format) === 'data' || moved.device.chip.spareSize === 0;
    const { contents, unreadable } =
      (isData || !moved.device.spareLayout) && mayBeScattered(image)
        ? await withSortedSectors(job, moved, isData)
        : { contents: moved, unreadable: [] };
    // Whatever is programmed from a dump would have its flips for good.
    const hasCode = String(schemesOf(image.device)) !== 'none' || image.device.spareLayout !== null;
    const isCopyOfDump =
      isDump && hasCode && hasBlocks(format) && contents.device === image.device && contents.edits.length === 0;
    const written = await exportContents(job, contents, {
      format,
      to: destinationOf(job, options.output),
      content,
      skipErased: options.skipErased,
      onUnreadable: (blocks: readonly Unreadable[]) => reportUnreadable(job, image, [...unreadable, ...blocks]),
      ...(isCopyOfDump && { correcting: true, repairing: { others: [] } }),
    });
    return { path: output, checksums: wholeChecksums(format, written) };
  });
}
