/** A dump's pages: by the named schemes if one explains them, and else by a search. */
import { type ByteSource, fileSource } from '../../codecs/bytes.js';
import { FlashkilnError, inputError } from '../../errors.js';
import type { Settings } from '../../media/hardware/boards.js';
import { type Chip, SPARE_SIZES } from '../../media/hardware/chip.js';
import { geometryOf } from '../../media/ecc/schemes.js';
import type { Job } from '../job/job.js';
import { checkDump, detectPages, type FoundPages } from './detect-pages.js';
import type { DumpFile } from './dump-file.js';
import { type Match, matchSchemes, type PageShape, shareOf, SOUND } from './match-schemes.js';
import { type Searched, searchFormat } from './search-format.js';

/** With so many varied pages and none that decodes, no block would. */
const TELLING_SAMPLE = 8;

export function noSchemeError(
  { pageSize, spareSize }: Pick<Chip, 'pageSize' | 'spareSize'>,
  searched: Searched | undefined,
): Error {
  const search = searched?.note
    ? ` A search saw only this: ${searched.note.replace(/\.$/, '')}.`
    : searched
      ? ' A search for its code found none.'
      : '';
  return inputError(
    `it has ${pageSize}+${spareSize} pages, but no known ECC scheme matches them.${search} ` +
      'Its data may be scrambled or too plain, or the read went wrong. Give --ecc with a scheme or a descriptor, or --ecc none to take the pages unchecked.',
  );
}

/** The pages under a format that a search has found. */
export function pagesOfFormat(
  file: DumpFile,
  stated: Settings,
  { ecc, ...shape }: NonNullable<Searched['format']>,
): FoundPages {
  const [dump, settings] = [fileSource(file.fd, file.size), { ...stated, ...shape }];
  const pages = detectPages(dump, settings, matchSchemes(dump, settings, ecc));
  const isGiven = stated.pageSize !== undefined && stated.spareSize !== undefined;
  const detection = isGiven
    ? pages.detection
    : ({ ...pages.detection, how: 'detected', evidence: 'a search found a code in pages of this size' } as const);
  return { ...pages, detection, schemes: [...new Set([ecc, ...pages.schemes])] };
}

const isUnexplained = ({ share, fits }: Match): boolean =>
  share < 0.5 &&
  fits.some(({ showsCode, seams }) => showsCode && (seams > 0 || fits.every((other) => other.seams <= 0)));

/** The search tries the usual spare sizes by itself. One that only the markers show must be given to it. */
function oddShape({ fits }: Match): PageShape | undefined {
  const { shape, seams, sampled } = fits.reduce((a, b) => (b.seams / b.sampled > a.seams / a.sampled ? b : a));
  return seams >= sampled / 2 && !SPARE_SIZES[shape.pageSize]!.includes(shape.spareSize) ? shape : undefined;
}

/** A search takes long to fail, and a wrong size is likelier than an unnamed code. */
function requireNoOtherShape(dump: ByteSource, { pageSize, spareSize }: Settings): void {
  const other =
    (pageSize ?? spareSize) === undefined
      ? undefined
      : matchSchemes(dump, {}).fits.find((fit) => shareOf(fit) >= SOUND);
  if (!other) return;
  throw inputError(
    `no known ECC scheme matches its pages at the given size, but as ${other.shape.pageSize}+${other.shape.spareSize} pages they match ${other.schemes[0]}. Leave the size out.`,
  );
}

export async function findPages(
  job: Job,
  file: DumpFile,
  given: Settings,
  type: Chip['type'],
): Promise<{ pages: FoundPages; searched?: Searched }> {
  const dump = fileSource(file.fd, file.size);
  const ownShape = given.ecc === undefined || given.spareSize === 0 ? undefined : geometryOf(given.ecc);
  const stated = {
    ...given,
    pageSize: given.pageSize ?? ownShape?.pageSize,
    spareSize: given.spareSize ?? ownShape?.spareSize,
  };
  checkDump(dump, stated, type);
  const match = (ownShape ? undefined : file.match) ?? matchSchemes(dump, stated);
  const named = (): FoundPages => detectPages(dump, stated, match);
  if (stated.ecc !== undefined || dump.size === stated.size || !isUnexplained(match)) return { pages: named() };
  requireNoOtherShape(dump, stated);
  const searched = await searchFormat(job, file, oddShape(match) ?? stated);
  if (searched.format) return { pages: pagesOfFormat(file, stated, searched.format), searched };
  let pages;
  try {
    pages = named();
  } catch (error) {
    throw error instanceof FlashkilnError && searched.note
      ? inputError(`${error.message} A search saw only this: ${searched.note}`)
      : error;
  }
  const fit = match.fits.find(({ shape }) => shape.pageSize === pages.pageSize && shape.spareSize === pages.spareSize);
  if (fit?.showsCode && fit.decoded === 0 && fit.telling >= TELLING_SAMPLE) throw noSchemeError(pages, searched);
  return { pages, searched };
}
