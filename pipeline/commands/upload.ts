import { statSync } from 'node:fs';
import { choose, unknownWord } from '../../choices.js';
import { looksLikeVolume } from '../../codecs/fat/boot-sector.js';
import { BOOT_SECTOR_SIZE } from '../../codecs/fat/layout.js';
import { findRomHeader } from '../../codecs/rom/rom-header.js';
import { type FlashkilnError, inputError, placed } from '../../errors.js';
import type { Range } from '../../media/blocks/device.js';
import { chipSize } from '../../media/hardware/chip.js';
import { placementFindings } from '../check/findings.js';
import { collectInto, type LostPages, passOver } from '../chip/loss.js';
import { type ChipReader, readerOf } from '../chip/reader.js';
import { warnOfWrittenBadBlocks } from '../detect/open-dump.js';
import { namedByScript, openSnapshot, optionalScript } from '../detect/open-snapshot.js';
import type { Given, Output } from '../job/given.js';
import { type Job, required } from '../job/job.js';
import type { ChipOptions, JobOptions, ScriptOptions, Warned } from '../job/options.js';
import { typeOf } from '../output/output-names.js';
import { sameId } from '../script/script.js';
import type { Fault } from '../tree/rom/take-out.js';
import { type Upload, UPLOAD_FORMS, writeUpload } from '../tree/write-upload.js';
import { folderOf, runJob } from './run-job.js';

export interface UploadOptions extends JobOptions, ChipOptions, ScriptOptions {
  /** A `.flash` file, or a chip dump. */
  readonly image: Given;
  /** The id of the device, a region or an entity; or `p1`, `p2` and so on, `mbr`, `os` or `boot`, as the partition table has them. */
  readonly target: string;
  /** By default, the output's name tells, or else it is `raw`. A `filesystem` goes into a ZIP or CAB file if the output is named so, and else into a folder. */
  readonly as?: Upload['as'];
  readonly output: Output;
  /** Gives the ids and the anchors, for an image that does not have them. */
  readonly script?: Given;
}

export interface UploadResult extends Warned {
  /** False if pages were uncorrectable. They are written as read. Also false if there are `faults`. */
  readonly ok: boolean;
  readonly path: string;
  readonly bytes: number;
  /** For a file system. */
  readonly files: number | undefined;
  readonly uncorrectable: readonly { readonly block: number; readonly page: number }[];
  /** The items of a ROM that cannot be decoded, and are left out. */
  readonly faults: readonly Fault[];
}

/** A name that ends in a slash, or is a folder's, asks for files. So does an archive's, unless it is that of one packed file. */
function chooseForm(
  job: Job,
  reader: ChipReader,
  range: Range,
  output: string,
  asked: Upload['as'] | undefined,
): Upload['as'] {
  const type = typeOf(output);
  const isArchive = /\.(cab|zip)$/i.test(output);
  const isFolder = /[\\/]$/.test(output) || statSync(output, { throwIfNoEntry: false })?.isDirectory();
  const isProcessed = type === 'processed' || type === 'postproc';
  const source = reader.source(range, 'sectors', passOver);
  const hasVolume = (): boolean => looksLikeVolume(source.read(0, Math.min(range.end - range.start, BOOT_SECTOR_SIZE)));
  const wantsFiles =
    isFolder || type === 'cab' || (isArchive && !isProcessed && !/^(raw|bin|nb0|img|data)$/.test(type) && hasVolume());
  const as = asked ?? (wantsFiles ? 'filesystem' : isProcessed ? 'processed' : 'raw');
  if (as === 'filesystem') return as;
  const named =
    type === 'cab'
      ? 'a cabinet'
      : type === 'flash'
        ? 'a .flash image'
        : isProcessed && as === 'raw'
          ? 'a processed file'
          : type === 'raw' && as === 'processed'
            ? 'plain bytes'
            : undefined;
  if (named) job.warn(`${output}: its name says ${named}, but it holds the target in the form ${as}.`);
  if (type === 'bin' && as === 'raw' && findRomHeader(source))
    job.warn(
      `${output}: it is a flat image, and not B000FF records, although it is named .bin. convert makes those of it.`,
    );
  return as;
}

/** Takes a part of an image out as a file, corrected and without its bad blocks. */
export async function upload(options: UploadOptions): Promise<UploadResult> {
  return runJob(options, folderOf(options.output), async (job) => {
    const output = job.nameOf(required('the output', options.output));
    const asked = options.as === undefined ? undefined : choose('form', options.as, UPLOAD_FORMS);
    const id = required('the target', options.target).trim();
    const script = await optionalScript(job, options);
    const snapshot = await openSnapshot(job, required('the image', options.image), options, script);
    const image = script ? await namedByScript(job, snapshot, script, options) : snapshot.image;
    const { device } = image;
    const reader = readerOf(image);
    const targets = [
      { id: device.id, start: 0, end: chipSize(device.chip) },
      ...device.areas,
      ...reader.tableAreas,
      ...reader.logicalAreas,
    ];
    const range = targets.find((target) => sameId(target.id, id));
    if (!range) {
      const hint = reader.tables.length === 0 ? ' No partition table was found in it.' : '';
      throw inputError(
        `${image.path}: ${unknownWord(
          'target',
          id,
          targets.map((target) => target.id),
        )}${hint}`,
      );
    }
    const as = chooseForm(job, reader, range, output, asked);
    const lost: LostPages = new Map();
    const onLoss = collectInto(lost);
    warnOfWrittenBadBlocks(job, image);
    const written = await writeUpload(job, reader, { range, as, output: options.output }, onLoss).catch(
      (error: unknown) => {
        // A failed read or write names its own file.
        throw (error as FlashkilnError | undefined)?.kind === 'io'
          ? error
          : placed(`${image.path}: ${range.id}`, error);
      },
    );
    if (as !== 'filesystem' && lost.size > 0)
      await (await import('../tree/rom/damage.js')).warnOfRomDamage(job, reader.contents, lost);
    // What says where the data lies counts as read too.
    if ('origin' in range && range.origin !== undefined) reader.page(range.origin).lost.forEach(onLoss);
    reader.logicalPartitions(onLoss);
    if (device.policy === 'relocate') reader.page(device.chip.blockSize - device.chip.pageSize).lost.forEach(onLoss);
    for (const { message } of placementFindings(device)) job.warn(message);
    const uncorrectable = [...lost.values()]
      .sort((a, b) => a.storedAt - b.storedAt)
      .map(({ block, page }) => ({ block, page }));
    return { ok: uncorrectable.length + written.faults.length === 0, path: output, ...written, uncorrectable };
  });
}
