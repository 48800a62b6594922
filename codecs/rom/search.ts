/** Finds ROM regions, and `.bin` images, wherever they start. */
import { hex, KiB, MiB } from '../../quantities.js';
import { type ByteSource, unpaddedSize } from '../bytes.js';
import { BIN_SIGNATURE, type NkBin, readNkBin } from '../image/nk-bin.js';
import { attempt } from './attempt.js';
import { SIGNATURE } from './layout.js';
import { confirmsSignature, hasRomSignature, headerOffsets, offsetOf, readRegion, type Region } from './region.js';
import { PAGE_FORMATS, withoutSpare } from './wrappers.js';

const MAX_REGIONS = 256;
/** In all regions together. */
const MAX_ENTRIES = 2 ** 18;
/** How many places are tried for a header. */
const MAX_TRIES = 2 ** 16;
const MAX_DUMP_SIGNATURES = 64;
const MAX_BIN_TRIES = 64;
export const LONGEST_HEADER = 64 * KiB;

export interface Searchable extends ByteSource {
  /** Lets a search pass over gaps and erased blocks. */
  hasData?(position: number, length: number): boolean;
}

/** A long piece of work. It yields now and then, so that its caller can pause. */
export type Steps<Result> = Generator<void, Result>;

/** Shows `see` each position of `needle`, until that gives false. */
export function* scan(source: Searchable, needle: Buffer, see: (position: number) => boolean): Steps<void> {
  for (let start = 0; start < source.size; start += MiB) {
    const length = Math.min(MiB + needle.length - 1, source.size - start);
    if (source.hasData?.(start, length) === false) continue;
    const chunk = source.read(start, length);
    for (let at = chunk.indexOf(needle); at >= 0; at = chunk.indexOf(needle, at + 1)) if (!see(start + at)) return;
    yield;
  }
}

/** A ROM may hold another, such as a loader to update to. That one is a file, and not a region of the image. */
function liesInFile(region: Region, position: number): boolean {
  return region.files.some(({ address, storedSize }) => {
    const start = region.offset + offsetOf(region, address);
    return start > region.offset && start <= position && position < start + storedSize;
  });
}

/** The signature's letters also occur in loaders' code, so a region counts only if its header confirms it. */
export function* findRegions(image: Searchable, encoding?: string): Steps<{ regions: Region[]; flaws: string[] }> {
  const [regions, flaws]: [Region[], string[]] = [[], []];
  let [tries, entries] = [0, 0];
  yield* scan(image, Buffer.from(SIGNATURE.text), (position) => {
    const start = position - SIGNATURE.at;
    if (start < 0 || start + SIGNATURE.end > image.size) return true;
    if (++tries > MAX_TRIES || entries > MAX_ENTRIES || regions.length === MAX_REGIONS) {
      flaws.push(`it has too many ROM signatures or entries, so it is not searched from ${hex(start)} on.`);
      return false;
    }
    for (const offset of headerOffsets(image, start)) {
      if (++tries > MAX_TRIES) break;
      if (!confirmsSignature(image, start, offset)) continue;
      // Each file's place is looked at, which counts as work too.
      tries += entries >> 10;
      if (regions.some((outer) => liesInFile(outer, start))) break;
      const region = attempt(
        () => readRegion(image, start, offset, encoding),
        (cause) => flaws.push(`the ROM region at ${hex(start)} cannot be read: ${cause}`),
      );
      if (region) regions.push(region);
      entries += region ? region.modules.length + region.files.length : 0;
      break;
    }
    return true;
  });
  return { regions, flaws };
}

/** The page format in which one of a dump's first signatures finds its header, if there is one. */
export function* findPageFormat(dump: ByteSource): Steps<(typeof PAGE_FORMATS)[number] | undefined> {
  const positions: number[] = [];
  yield* scan(dump, Buffer.from(SIGNATURE.text), (position) => positions.push(position) < MAX_DUMP_SIGNATURES);
  let tries = 0;
  return PAGE_FORMATS.find(([page, spare]) => {
    const pages = withoutSpare(dump, page, spare);
    return positions.some((position) => {
      const start = position - Math.floor(position / (page + spare)) * spare - SIGNATURE.at;
      if (start < 0 || !hasRomSignature(pages, start)) return false;
      for (const offset of headerOffsets(pages, start)) {
        if (++tries > MAX_TRIES) break;
        if (confirmsSignature(pages, start, offset)) return true;
      }
      return false;
    });
  });
}

export interface EmbeddedBin {
  readonly position: number;
  readonly bin: NkBin;
}

/** Loaders hold the signature too, but no records after it. */
export function binAt(file: ByteSource, position: number): EmbeddedBin | undefined {
  const bin = attempt(() => readNkBin(file, position));
  return bin?.records.some(({ length }) => length > 0) ? { position, bin } : undefined;
}

/** One that follows a vendor's header, and is most of the file. */
export function binBehindHeader(file: ByteSource): EmbeddedBin | undefined {
  const position = file.read(0, Math.min(file.size, LONGEST_HEADER)).indexOf(BIN_SIGNATURE, 1, 'latin1');
  const found = position < 0 ? undefined : binAt(file, position);
  return found && unpaddedSize(file) - found.bin.end < LONGEST_HEADER ? found : undefined;
}

export function* findBins(file: ByteSource): Steps<EmbeddedBin[]> {
  const found: EmbeddedBin[] = [];
  let tries = 0;
  yield* scan(file, Buffer.from(BIN_SIGNATURE), (position) => {
    if (position < (found.at(-1)?.bin.end ?? 0)) return true;
    const next = binAt(file, position);
    if (next) found.push(next);
    return ++tries < MAX_BIN_TRIES;
  });
  return found;
}
