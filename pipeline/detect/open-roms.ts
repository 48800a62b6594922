/** Opens what may hold a ROM. A file that does not say what it is gets its chance as a chip dump first. */
import { wrapperOf } from '../../codecs/rom/wrappers.js';
import { FlashkilnError, inputError } from '../../errors.js';
import { chipSize } from '../../media/hardware/chip.js';
import type { Image } from '../../media/image/image.js';
import { KiB } from '../../quantities.js';
import { contentsOf } from '../chip/contents.js';
import { withFile } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import type { ChipOptions } from '../job/options.js';
import { flagSettings } from '../script/plan/settings.js';
import type { RomSide } from '../tree/rom/compare.js';
import { anyRomFile, hasUnpagedRegion, knownRomFile, type RomFile } from '../tree/rom/in-file.js';
import { romsOnChip } from '../tree/rom/on-chip.js';
import type { PlainFile } from './dump-file.js';
import { isImageFile, openPlain, openSnapshot } from './open-snapshot.js';
import { pageSizesFromTable } from './without-spare.js';

const LEAST_BLOCK = 16 * KiB;

/** A partition table is a sign that a file was meant to be a chip's contents. */
const hasTable = (file: PlainFile): boolean => withFile(file, pageSizesFromTable).sizes.length > 0;

/** With such flags, the user says that a file is a chip's, whatever lies at its start. */
export function saysDump(
  job: Job,
  options: ChipOptions & { readonly page?: number; readonly saveFormat?: string },
): boolean {
  return (
    Object.keys(flagSettings(job, options)).length > 0 ||
    [options.board, options.badBlocks, options.page, options.saveFormat].some((value) => value !== undefined)
  );
}

/** For a file that could not be opened as a dump, with `error`. Undefined if it has no ROM, or is said to be a dump. */
export async function romFileInstead(
  job: Job,
  file: PlainFile,
  options: ChipOptions,
  error: unknown,
): Promise<RomFile | undefined> {
  if (!(error instanceof FlashkilnError) || error.kind !== 'input' || saysDump(job, options) || isImageFile(file))
    return undefined;
  const found = await anyRomFile(job, file);
  if (found && hasTable(file))
    job.warn(`${file.name}: it is read as a flat file. As a chip dump, ${error.message.replace(`${file.name}: `, '')}`);
  return found;
}

/** Undefined for what may be a chip's contents. Without spare bytes, those would be whole blocks, or have a table. */
export async function evidentRomFile(job: Job, file: PlainFile): Promise<RomFile | undefined> {
  const known = await knownRomFile(job, file);
  if (known || file.size % LEAST_BLOCK === 0 || !(await hasUnpagedRegion(job, file)) || hasTable(file)) return known;
  return anyRomFile(job, file);
}

async function knownFile(job: Job, file: PlainFile): Promise<RomFile | undefined> {
  if (isImageFile(file)) return undefined;
  const wrapper = withFile(file, wrapperOf);
  if (wrapper) throw inputError(`${file.name}: it is ${wrapper}, which flashkiln does not read.`);
  return evidentRomFile(job, file);
}

async function chipOrFile(job: Job, file: PlainFile, options: ChipOptions): Promise<Image | RomFile> {
  try {
    return (await openSnapshot(job, file, options)).image;
  } catch (error) {
    const found = await romFileInstead(job, file, options, error);
    if (!found) throw error;
    return found;
  }
}

async function sideOf(job: Job, name: string, opened: Image | RomFile): Promise<RomSide> {
  if ('images' in opened) return { name, images: opened.images, file: opened };
  return { name, images: await romsOnChip(job, contentsOf(opened)), file: undefined };
}

const isFlat = (opened: Image | RomFile): boolean => 'images' in opened && opened.kind === 'nb0';

export async function openRoms(job: Job, name: string, options: ChipOptions): Promise<RomSide> {
  const file = await openPlain(job, name, options.size);
  const known = await knownFile(job, file);
  if (!known || (isFlat(known) && saysDump(job, options)))
    return sideOf(job, name, await chipOrFile(job, file, options));
  if (saysDump(job, options)) job.warn(`${name}: it is no chip dump, so the chip flags have no effect.`);
  return sideOf(job, name, known);
}

/** Two chips, if both can be taken for chips. */
export async function openToCompare(
  job: Job,
  names: readonly [string, string],
  options: ChipOptions,
): Promise<{ chips: [Image, Image] } | { roms: [RomSide, RomSide] }> {
  const files = [await openPlain(job, names[0], options.size), await openPlain(job, names[1], options.size)] as const;
  const opened: (Image | RomFile)[] = [];
  for (const file of files) opened.push((await knownFile(job, file)) ?? (await chipOrFile(job, file, options)));
  // A dump may start with a ROM. It is told from a flat image by the user's word, or by the size of the other chip.
  for (const side of [0, 1] as const) {
    const other = opened[1 - side]!;
    const isDump =
      'images' in other
        ? isFlat(other) && saysDump(job, options)
        : files[side].size >= chipSize(other.device.chip) ||
          (saysDump(job, options) && files[side].size === files[1 - side]!.size);
    if (isFlat(opened[side]!) && isDump) opened[side] = await chipOrFile(job, files[side], options);
  }
  const [a, b] = opened as [Image | RomFile, Image | RomFile];
  if (!('images' in a) && !('images' in b)) return { chips: [a, b] };
  if ('images' in a && 'images' in b && saysDump(job, options))
    job.warn('neither is a chip dump, so the chip flags have no effect.');
  return { roms: [await sideOf(job, names[0], a), await sideOf(job, names[1], b)] };
}
