import { dirname } from 'node:path';
import { choose, unknownWord } from '../choices.js';
import { inputError, placed } from '../errors.js';
import { blockMap } from '../media/block-map.js';
import { chipSize } from '../media/chip.js';
import { contentsOf } from './contents/contents.js';
import { SectorView } from './contents/sector-view.js';
import { type Upload, UPLOAD_FORMS, writeUpload } from './contents/write-upload.js';
import { required, runJob } from './job/job.js';
import type { ChipOptions, JobOptions, ScriptOptions, Warned } from './job/options.js';
import { readScript } from './script/read-script.js';
import { sameId } from './script/script.js';
import { placementFindings } from './check/findings.js';
import { namedByScript, openSnapshot } from './dump/open-snapshot.js';

export interface UploadOptions extends JobOptions, ChipOptions, ScriptOptions {
  /** A `.flash` file, or a chip dump. */
  readonly image: string;
  /** The id of the device, a region or an entity; or `p1` to `p4`, `mbr`, `os` or `boot`, as the partition table has them. */
  readonly target: string;
  /** `raw` by default. A `filesystem` goes into a ZIP or CAB file if the output is named so, and else into a folder. */
  readonly as?: Upload['as'];
  readonly output: string;
  /** Gives the ids and the anchors, for an image that does not have them. */
  readonly script?: string;
}

export interface UploadResult extends Warned {
  /** False if pages were uncorrectable. They are written as read. */
  readonly ok: boolean;
  readonly path: string;
  readonly bytes: number;
  /** For a file system. */
  readonly files: number | undefined;
  readonly uncorrectable: readonly { readonly block: number; readonly page: number }[];
}

/** Takes a part of an image out as a file, corrected and without its bad blocks. */
export async function upload(options: UploadOptions): Promise<UploadResult> {
  return runJob(options, dirname(required('the output', options.output)), async (job) => {
    const as = choose('form', options.as ?? 'raw', UPLOAD_FORMS);
    const id = required('the target', options.target).trim();
    const script = options.script === undefined ? undefined : readScript(job, options.script);
    const snapshot = await openSnapshot(job, required('the image', options.image), options, script);
    const image = script ? await namedByScript(job, snapshot, script, options) : snapshot.image;
    const { device } = image;
    const view = new SectorView(contentsOf(image));
    const targets = [{ id: device.id, start: 0, end: chipSize(device.chip) }, ...device.areas, ...view.tableAreas];
    const range = targets.find((target) => sameId(target.id, id));
    if (!range) {
      const hint = view.tables.length === 0 ? ' No partition table was found in it.' : '';
      throw inputError(
        `${image.path}: ${unknownWord(
          'target',
          id,
          targets.map((target) => target.id),
        )}${hint}`,
      );
    }
    const written = await writeUpload(job, view, { range, as, output: options.output }).catch((error: unknown) => {
      throw placed(`${image.path}: ${range.id}`, error);
    });
    // What says where the data lies counts as read too.
    if ('origin' in range && range.origin !== undefined) view.reader.page(range.origin);
    if (device.policy === 'relocate') view.reader.page(device.chip.blockSize - device.chip.pageSize);
    for (const { message } of placementFindings(device)) job.warn(message);
    const map = blockMap(device);
    const { blockSize, pageSize } = device.chip;
    const uncorrectable = [...view.reader.unreadable]
      .sort((a, b) => a - b)
      .map((address) => ({
        block: map.physical(Math.floor(address / blockSize))!,
        page: (address % blockSize) / pageSize,
      }));
    return { ok: uncorrectable.length === 0, path: options.output, ...written, uncorrectable };
  });
}
