/** The ROMs in a file that is not a chip's contents. */
import type { ByteSource } from '../../../codecs/bytes.js';
import { isMadeText, MADE_TEXT } from '../../../codecs/made-text.js';
import { isNkBin } from '../../../codecs/image/nk-bin.js';
import { isChainListName } from '../../../codecs/rom/manifest.js';
import { PAGE } from '../../../codecs/rom/layout.js';
import { confirmsSignature, hasRomSignature, headerOffsets, romLength } from '../../../codecs/rom/region.js';
import { findBins, findPageFormat, findRegions } from '../../../codecs/rom/search.js';
import { PAGE_FORMATS, withoutSpare } from '../../../codecs/rom/wrappers.js';
import { hex } from '../../../quantities.js';
import { withFile } from '../../job/inputs.js';
import type { Job } from '../../job/job.js';
import {
  besideList,
  checkedPart,
  headedPayload,
  isManifestFile,
  listedParts,
  manifestParts,
  type Part,
} from '../../input/bin-set.js';
import { binPayload, type NamedFile, rawPayload } from '../../input/payload.js';
import { recordFormatOf, readRecords } from '../../input/records.js';
import { finish, openFlat, type RomImage, searchImage } from './rom-image.js';

export interface RomFile {
  /** A `bin` has one part, and an `nb0` none. */
  readonly kind: 'bin' | 'manifest' | 'chain-list' | 'nb0';
  readonly parts: readonly Part[];
  readonly images: readonly RomImage[];
}

async function searchParts(job: Job, file: NamedFile, kind: RomFile['kind'], parts: readonly Part[]): Promise<RomFile> {
  const images = [];
  for (const { name, payload } of parts)
    images.push(await searchImage(job, file.name, openFlat(job, payload), kind === 'bin' ? undefined : name));
  return { kind, parts, images };
}

/** A file that says by its first bytes, or as a list by its name, how it holds its images. */
async function inContainer(job: Job, file: NamedFile): Promise<RomFile | undefined> {
  if (isManifestFile(file)) return searchParts(job, file, 'manifest', await manifestParts(job, file));
  const found = withFile(file, (source) => isNkBin(source))
    ? { position: 0, payload: binPayload(file) }
    : headedPayload(file);
  if (found) {
    const { payload, position } = found;
    return searchParts(job, file, 'bin', [await checkedPart(job, file.name, payload, payload.bin!.start, position)]);
  }
  if (!isChainListName(file.name)) return undefined;
  return searchParts(job, file, 'chain-list', await listedParts(job, file, besideList(job, file)));
}

async function behindSpare(job: Job, name: string, dump: ByteSource): Promise<RomImage | undefined> {
  const format = await finish(job, findPageFormat(dump));
  if (!format) return undefined;
  job.warn(
    `${name}: its ROM header fits only as pages of ${format.join('+')} bytes, so it is read as those, with no ECC and no regard to bad blocks. The chip's flags would give both.`,
  );
  return searchImage(job, name, withoutSpare(dump, ...format));
}

async function inFlat(job: Job, file: NamedFile): Promise<RomFile> {
  if (withFile(file, isMadeText)) job.warn(`${file.name} seems to be ${MADE_TEXT}`);
  const format = recordFormatOf(file, () => {});
  const source = openFlat(job, format ? { ...(await readRecords(job, file, format)), fill: 0xff } : rawPayload(file));
  const flat = await searchImage(job, file.name, source);
  // A .bin's records may pass for a flat region, and a region may hold a .bin as a file. What starts first counts.
  const bins = (format ? [] : await finish(job, findBins(source))).filter(({ position }) =>
    flat.regions.every(({ region }) => position < region.offset || position >= region.offset + romLength(region)),
  );
  const regions = flat.regions.filter(({ offset }) =>
    bins.every(({ position, bin }) => offset < position || offset >= bin.end),
  );
  const images: RomImage[] = [{ ...flat, regions }];
  for (const { position, bin } of bins) {
    const { name, payload } = await checkedPart(job, `the .bin at ${hex(position)}`, binPayload(file, bin), bin.start);
    images.push(await searchImage(job, file.name, openFlat(job, payload), name));
  }
  const paged = bins.length + regions.length === 0 && !format ? await behindSpare(job, file.name, source) : undefined;
  return { kind: 'nb0', parts: [], images: paged ? [paged] : images };
}

/** A loader's `.nb0` may be a window that leaves the ROM signature out, and then only its name tells. */
const looksFlat = (file: NamedFile): boolean =>
  /\.nb0(\.gz)?$/i.test(file.name) || withFile(file, (source) => hasRomSignature(source));

/** A block has at least this many. */
const LEAST_PAGES = 32;

/** A dump has whole blocks, and its spare bytes would have shifted any header that lies past the first page. */
function mayHaveSpare(source: ByteSource): boolean {
  if (
    !hasRomSignature(source) ||
    PAGE_FORMATS.every(([page, spare]) => source.size % (LEAST_PAGES * (page + spare)) !== 0)
  )
    return false;
  for (const offset of headerOffsets(source, 0)) if (confirmsSignature(source, 0, offset)) return offset < PAGE;
  return true;
}

/** Undefined for what may be a chip's contents. */
export async function knownRomFile(job: Job, file: NamedFile): Promise<RomFile | undefined> {
  return (
    (await inContainer(job, file)) ?? (looksFlat(file) && !withFile(file, mayHaveSpare) ? inFlat(job, file) : undefined)
  );
}

/** Whether a region starts in the file's first mebibyte, with its header where spare bytes would not have left it. */
export async function hasUnpagedRegion(job: Job, file: NamedFile): Promise<boolean> {
  const start = { ...openFlat(job, rawPayload(file)), hasData: (position: number) => position === 0 };
  return (
    await finish(
      job,
      findRegions(start, () => {}),
    )
  ).some(({ headerOffset }) => headerOffset >= PAGE);
}

/** For a file that has turned out to be no chip dump. Undefined if it shows no sign of a ROM either. */
export async function anyRomFile(job: Job, file: NamedFile): Promise<RomFile | undefined> {
  const found = await inFlat(job, file);
  return looksFlat(file) || found.images.some(({ regions, chain }) => regions.length > 0 || chain) ? found : undefined;
}
