/** What a command that reads ROMs reports about them. */
import type { RomEntry } from '../../../codecs/rom/region.js';
import type { Range } from '../../../media/blocks/device.js';
import type { Loss } from '../../chip/loss.js';
import type { ChipReader } from '../../chip/reader.js';
import type { Job } from '../../job/job.js';
import { reportLosses } from '../report-losses.js';
import { lostToRoms } from './damage.js';
import type { ChipRomImage } from './on-chip.js';
import type { RomImage } from './rom-image.js';

export function reportRomFlaws(job: Job, place: string | undefined, images: readonly RomImage[]): void {
  for (const flaw of images.flatMap(({ flaws }) => flaws)) job.report('damaged-rom', place, flaw);
}

/** Gives the entries that are hit. Undefined among them stands for a ROM's tables. `more` is what the command has read besides. */
export async function reportChipRoms(
  job: Job,
  reader: ChipReader,
  place: string | undefined,
  roms: readonly ChipRomImage[],
  more: { readonly lost: readonly Loss[]; readonly ranges?: readonly Range[] } = { lost: [] },
): Promise<Set<RomEntry | undefined>> {
  const tables = reader.tables.flatMap(({ storedAt }) => reader.page(storedAt).lost);
  const pages = new Map([...roms.flatMap(lostToRoms), ...tables, ...more.lost].map((loss) => [loss.address, loss]));
  const ranges = more.ranges ?? roms.filter(({ isRecords }) => !isRecords);
  const { hits } = await reportLosses(job, reader, { place, lost: pages.values(), ranges, roms });
  reportRomFlaws(job, place, roms);
  return new Set(hits.flatMap((hit) => ('entry' in hit ? [hit.entry] : [])));
}
