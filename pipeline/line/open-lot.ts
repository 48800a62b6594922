/** Opens what stands for a lot: its folder, its hand-over, or a hand-over that has been unpacked. */
import { join } from 'node:path';
import { inputError } from '../../errors.js';
import { open, type Opened } from '../input/open.js';
import type { Given } from '../job/given.js';
import { isFolder } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { CHIP_OPTIONS } from '../job/option-table.js';
import { checkLotFolder, MANIFEST, pagesOnBase, readLotRecord, unfinished } from './lot-folder.js';
import { type ChipPages, isSkipped, type LotPages, sameChecksums } from './lot-pages.js';
import { damage, finishedUnits, type LotRecord } from './lot-record.js';
import { folderMembers, type OnDamage, readHandOver, zipMembers } from './read-hand-over.js';
import { type LayoutHints, pagesOfWholeUnits } from './whole-units.js';

const HINTS = ['script', 'source', 'set', ...CHIP_OPTIONS] as const;

export function noteUnused(job: Job, options: object, names: readonly string[], reason: string): void {
  for (const name of names.filter((one) => (options as Record<string, unknown>)[one] !== undefined))
    job.report('no-effect', undefined, `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()} has no effect, as ${reason}.`);
}

const noteUnusedHints = (job: Job, hints: LayoutHints): void =>
  noteUnused(job, hints, HINTS, 'the lot states its own chip and contents');

async function pagesOfFolder(job: Job, folder: string, record: LotRecord, hints: LayoutHints): Promise<LotPages> {
  const [pending, finished] = [unfinished(record), finishedUnits(record)];
  if (pending) throw inputError(`${folder}: ${pending}`);
  if (finished.length === 0) throw inputError(`${folder}: all its units were rejected.`);
  if (record.format === 'flash' || record.devices) noteUnusedHints(job, hints);
  const chips: ChipPages[] = [];
  for (const index of finished[0]!.files.keys()) {
    const { master, units } =
      record.format === 'flash'
        ? await pagesOnBase(job, folder, record, index)
        : await pagesOfWholeUnits({ job, folder, record, index, hints });
    for (const [at, { patches, badBlocks }] of units.entries()) {
      const listed = finished[at]!.files[index]!;
      const isAsListed = badBlocks.length === 0 || !isSkipped(master.image.device);
      if (isAsListed && !sameChecksums(master.checksumsWith(patches), listed))
        throw damage(
          join(folder, listed.file),
          'the shared blocks and its own do not add up to its checksums. Run the batch again.',
        );
    }
    chips.push({ master, units });
  }
  return { record, chips };
}

const refuse: OnDamage = (place, message) => {
  throw damage(place, message);
};

/** It rejects if anything that it reads is not as the manifest says. */
export async function openLot(job: Job, given: Given, hints: LayoutHints): Promise<LotPages> {
  const record = isFolder(given) ? readLotRecord(job, given as string) : undefined;
  if (record && !record.masters) return pagesOfFolder(job, given as string, record, hints);
  noteUnusedHints(job, hints);
  if (record) return readHandOver(job, folderMembers(job, given as string), refuse);
  const input = await open(job, given, ['hand-over', 'archive', 'flash', 'plain']);
  if (input.kind !== 'hand-over')
    throw inputError(
      `${input.name}: it is neither a hand-over nor a lot. A lot is the folder that has the ${MANIFEST}.`,
    );
  return readHandOver(job, await zipMembers(job, await input.file()), refuse);
}

/** Reports all that is not as the manifest says. */
export async function checkLot(job: Job, given: string | Opened, hints: LayoutHints): Promise<LotRecord> {
  noteUnusedHints(job, hints);
  const report: OnDamage = (place, message) => job.report('differs-from-manifest', place, message);
  if (typeof given !== 'string')
    return (await readHandOver(job, await zipMembers(job, await given.file()), report)).record;
  const record = readLotRecord(job, given);
  await (record.masters ? readHandOver(job, folderMembers(job, given), report) : checkLotFolder(job, given, record));
  return record;
}
