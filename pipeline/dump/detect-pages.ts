/** Finds a dump's page and spare size. Only with the right pair do markers stay blank and ECC codes match their data. */
import { type ByteSource, isUniform } from '../../codecs/bytes.js';
import { FlashkilnError, inputError } from '../../errors.js';
import type { Settings } from '../../media/boards.js';
import { checkPage, type Chip, PAGE_SIZES } from '../../media/chip.js';
import { ECC_SCHEMES, type EccLayout, resolveEcc } from '../../media/ecc/schemes.js';
import { isLoadersMark } from '../../media/spare-layouts.js';
import { alignDown, counted, formatBytes, KiB, MiB } from '../../quantities.js';
import { CONVINCING, findWritten, isWritten, scorePages } from '../../workers/scheme-score.js';
import { type Detection, given } from './detection.js';
import { pageSizesFromTable, startsOnPlainBlock } from './without-spare.js';

export interface PageShape {
  readonly pageSize: number;
  readonly spareSize: number;
}

export interface FoundPages extends PageShape {
  readonly detection: Detection;
  /** The schemes that explain sampled pages, best first. */
  readonly schemes: readonly string[];
  /** A scheme that explains a sampled page which the given one does not. */
  readonly otherScheme?: string;
}

const SPARE_SIZES: Readonly<Record<number, readonly number[]>> = {
  512: [16],
  2048: [64, 112, 128],
  4096: [128, 218, 224, 232, 256],
  8192: [256, 376, 436, 448, 512, 576, 640, 744, 1024],
};
/** Placements that boards are known to use, besides each scheme's own: old TI kernels' and Samsung's. */
const OTHER_PLACEMENTS = ['omap-ham1-x16@40', 'omap-ham1-x16@52', 'linux-hamming-512-smc@8/4'];
const SAMPLES = 24;
const PROBE = 4 * KiB;
const ERASED = Buffer.alloc(64 * KiB, 0xff);

const shapeName = ({ pageSize, spareSize }: PageShape): string => `${pageSize}+${spareSize}`;

export function candidateSchemes({ pageSize, spareSize }: PageShape, also?: string): EccLayout[] {
  const layouts = [...(also ? [also] : []), ...ECC_SCHEMES.map(({ name }) => name), ...OTHER_PLACEMENTS].flatMap(
    (name) => {
      try {
        return [resolveEcc(name, pageSize, spareSize)];
      } catch (error) {
        if (error instanceof FlashkilnError) return [];
        throw error;
      }
    },
  );
  return [...new Set(layouts)].filter(({ steps }) => steps > 0);
}

/** Offsets of written data: from the start, in growing strides, and then from all over the file. Varied data says most. */
function sampleOffsets(dump: ByteSource): { offsets: number[]; sawErased: boolean } {
  const [varied, plain]: [number[], number[]] = [[], []];
  let sawErased = false;
  /** Gives how far on to probe next. */
  const probe = (position: number, length: number): number => {
    const bytes = dump.read(position, Math.min(length, dump.size - position));
    const found = bytes.equals(ERASED.subarray(0, bytes.length)) ? undefined : findWritten(bytes);
    sawErased ||= bytes.length >= PROBE && (found === undefined || found > PROBE);
    if (found === undefined) return length;
    const count = (isUniform(bytes.subarray(found, found + 32)) ? plain : varied).push(position + found);
    return found + Math.ceil(Math.min(512 * 1.5 ** count, 4 * MiB));
  };
  for (let position = 0; position < dump.size && varied.length < SAMPLES;) position += probe(position, ERASED.length);
  for (let part = 1; part <= 16; part++) probe(Math.max(Math.floor((dump.size * part) / 16) - PROBE, 0), PROBE);
  return { offsets: [...varied, ...plain.slice(0, Math.max(SAMPLES - varied.length, 2))], sawErased };
}

function pagesAt(dump: ByteSource, offsets: readonly number[], { pageSize, spareSize }: PageShape): Buffer[] {
  const stride = pageSize + spareSize;
  const starts = new Set(offsets.map((offset) => alignDown(offset, stride)));
  return [...starts].filter((start) => start + stride <= dump.size).map((start) => dump.read(start, stride));
}

const hasBlankMarker = (page: Buffer, pageSize: number): boolean =>
  !isWritten(page[pageSize]!) ||
  (pageSize === 512 && !isWritten(page[pageSize + 5]!)) ||
  isLoadersMark({ pageSize, busWidth: 8 }, page.subarray(pageSize));

interface Fit {
  readonly shape: PageShape;
  readonly score: number;
  readonly decoded: number;
  readonly sampled: number;
  readonly telling: number;
  readonly schemes: readonly string[];
  readonly otherScheme?: string;
  /** Pages whose data runs up to a blank marker, less those with a marker that is not blank. */
  readonly seams: number;
}

function fit(dump: ByteSource, offsets: readonly number[], shape: PageShape, ecc: string | undefined): Fit {
  const { pageSize } = shape;
  const pages = pagesAt(dump, offsets, shape);
  const marked = pages.filter((page) => hasBlankMarker(page, pageSize));
  const seams =
    marked.filter((page) => findWritten(page.subarray(pageSize - 8, pageSize)) !== undefined).length -
    2 * (pages.length - marked.length);
  const totals = new Map<string, number>();
  // A page that suits a scheme, but is too plain to prove it, counts neither way.
  let [score, decoded, silent] = [0, 0, 0];
  let otherScheme;
  const layouts = marked.length >= pages.length / 3 ? candidateSchemes(shape, ecc) : [];
  for (const page of layouts.length > 0 ? marked : []) {
    const scores = layouts
      .map((layout) => scorePages(layout, [page]))
      .map((result) => (result.failed ? 0 : result.score));
    const best = Math.max(...scores);
    if (best > 0 && best < 1) silent++;
    if (best < 1) continue;
    for (const [index, { name }] of layouts.entries())
      if (scores[index] === best) totals.set(name, (totals.get(name) ?? 0) + best);
    if (ecc !== undefined && scores[0] === 0 && best >= CONVINCING) otherScheme ??= layouts[scores.indexOf(best)]!.name;
    score += best;
    decoded++;
  }
  const schemes = [...totals].sort((a, b) => b[1] - a[1]).map(([name]) => name);
  return {
    shape,
    score: score - (pages.length - marked.length),
    decoded,
    sampled: pages.length,
    telling: pages.length - silent,
    schemes,
    otherScheme,
    seams,
  };
}

/** Zeros where the spare should be, even after pages that are erased or full of varied data. */
function hasZeroedSpare(dump: ByteSource, offsets: readonly number[], shape: PageShape): boolean {
  const spread = Array.from({ length: 32 }, (_, part) => Math.floor((dump.size * part) / 32));
  const pages = pagesAt(dump, [...offsets, ...spread], shape);
  const telling = pages.filter((page) => page[shape.pageSize - 1] !== 0).length;
  return (
    telling >= Math.min(3, pages.length) &&
    telling > 0 &&
    pages.every((page) => page.subarray(shape.pageSize).every((byte) => byte === 0))
  );
}

function withoutSpare(dump: ByteSource, stated: Settings, looksLikeFlash: boolean): FoundPages {
  const sizes = stated.pageSize === undefined ? pageSizesFromTable(dump).sizes : [stated.pageSize];
  if (!looksLikeFlash && (sizes.length === 0 || stated.pageSize !== undefined)) {
    throw inputError(
      'no page size, ECC or erased page can be found in it. It is likely noise, or compressed, encrypted or scrambled data, and not a plain dump. ' +
        'If it is a dump without spare bytes, give --page-size and --spare-size 0.',
    );
  }
  if (sizes.length !== 1) {
    throw inputError(
      `no spare bytes are found in it, so its page size is ambiguous. Candidates: ${PAGE_SIZES.join(', ')}. Give --page-size or --board.`,
    );
  }
  const shape = { pageSize: sizes[0]!, spareSize: 0 };
  const evidence = `no spare bytes were found${stated.pageSize === undefined ? ', and the partition table counts in pages of this size' : ''}`;
  return { ...shape, schemes: [], detection: { setting: 'pages', value: shapeName(shape), how: 'detected', evidence } };
}

function chooseFit(fits: readonly Fit[], size: number, strength: (fit: Fit) => number): Fit | undefined {
  const best = Math.max(...fits.map(strength));
  const leaders = fits.filter((candidate) => strength(candidate) > 0 && strength(candidate) >= best * 0.9);
  // Among equals, a power of two of pages is likeliest, and then a whole number.
  const pagesOf = ({ shape }: Fit): number => size / (shape.pageSize + shape.spareSize);
  const round = leaders.filter((leader) => Number.isInteger(Math.log2(pagesOf(leader))));
  const whole = round.length > 0 ? round : leaders.filter((leader) => Number.isInteger(pagesOf(leader)));
  const [first, second] = whole.length > 0 ? whole : leaders;
  if (!second) return first;
  throw inputError(
    `its page size is ambiguous. Candidates: ${(whole.length > 0 ? whole : leaders).map(({ shape }) => shapeName(shape)).join(', ')}. Give --page-size and --spare-size.`,
  );
}

/** The usual shapes, and those of which the dump has a power of two of pages. */
function possibleShapes({ size }: ByteSource, { pageSize: statedPage, spareSize }: Settings): PageShape[] {
  return (statedPage === undefined ? PAGE_SIZES : [statedPage]).flatMap((pageSize) => {
    const implied = size / 2 ** Math.floor(Math.log2(size / pageSize)) - pageSize;
    const spares =
      spareSize === undefined
        ? [...(SPARE_SIZES[pageSize] ?? []), ...(implied >= 8 && implied % 2 === 0 ? [implied] : [])]
        : [spareSize];
    return [...new Set(spares)]
      .filter((spare) => spare <= pageSize / 4)
      .map((spare) => ({ pageSize, spareSize: spare }));
  });
}

/** The share of sampled pages that some scheme decodes, in the shape that suits best. */
export function decodedShare(dump: ByteSource, stated: Settings): number {
  const { offsets } = sampleOffsets(dump);
  const fits = possibleShapes(dump, stated).map((shape) => fit(dump, offsets, shape, stated.ecc));
  return Math.max(0, ...fits.map(({ score, decoded, telling }) => (score >= CONVINCING ? decoded / telling : 0)));
}

/** Where data runs through the marker's place and the code is foreign, only the dump's size still tells of a spare. */
function bySize(dump: ByteSource, shapes: readonly PageShape[]): FoundPages | undefined {
  const pagesOf = ({ pageSize, spareSize }: PageShape): number => dump.size / (pageSize + spareSize);
  const isWhole = (shape: PageShape): boolean => dump.size % (16 * KiB) !== 0 && pagesOf(shape) % 32 === 0;
  const suiting = shapes.filter((shape) => Number.isInteger(Math.log2(pagesOf(shape))) || isWhole(shape));
  const strides = suiting.map(({ pageSize, spareSize }) => pageSize + spareSize);
  if (suiting.length === 0 || pageSizesFromTable(dump).isConfirmed || startsOnPlainBlock(dump, strides))
    return undefined;
  if (suiting.length > 1) {
    throw inputError(
      `its size suits pages with spare bytes, but neither markers nor a known ECC show which. Candidates: ${suiting.map(shapeName).join(', ')}. ` +
        'It is likely noise, or from a controller that puts data and codes in turn. Give --page-size and --spare-size, which is 0 if there is none.',
    );
  }
  const evidence = 'the size suits such pages, though neither markers nor a known ECC confirm them';
  return {
    ...suiting[0]!,
    schemes: [],
    detection: { setting: 'pages', value: shapeName(suiting[0]!), how: 'assumed', evidence },
  };
}

export function detectPages(dump: ByteSource, stated: Settings, type: Chip['type']): FoundPages {
  const { pageSize, spareSize } = stated;
  if (dump.size < 512)
    throw inputError(`it has ${formatBytes(dump.size)}, less than one page. It is empty or truncated.`);
  checkPage(type, pageSize ?? 8192, spareSize ?? 0);
  const { offsets, sawErased } = sampleOffsets(dump);
  if (spareSize === 0 && pageSize !== undefined)
    return { pageSize, spareSize, schemes: [], detection: given('pages', `${pageSize}+0`) };
  if (spareSize === 0 || dump.size === stated.size) return withoutSpare(dump, stated, true);
  const shapes = possibleShapes(dump, stated);
  const zeroed = stated.ecc === 'none' ? undefined : shapes.find((shape) => hasZeroedSpare(dump, offsets, shape));
  if (zeroed) {
    throw inputError(
      `as ${shapeName(zeroed)} pages, all its spare bytes are zero. The tool that read the chip likely left the spare (OOB) out and padded it, ` +
        'so ECC and bad-block marks are lost. Read the chip again in raw mode, as with nanddump --noecc --oob. To take its data unchecked, give its geometry, --ecc none and --bad-blocks.',
    );
  }
  const fits = shapes.map((shape) => fit(dump, offsets, shape, stated.ecc));
  if (pageSize !== undefined && spareSize !== undefined) {
    return {
      pageSize,
      spareSize,
      schemes: fits[0]!.schemes,
      otherScheme: fits[0]!.otherScheme,
      detection: given('pages', shapeName(shapes[0]!)),
    };
  }
  if (offsets.length === 0)
    throw inputError(
      'it is all 0xFF: the chip is erased, or the reader had no contact with it. To import it anyway, give --board or its settings.',
    );
  const byCode = chooseFit(fits, dump.size, ({ score, decoded, telling }) =>
    score >= CONVINCING && decoded >= telling / 4 ? decoded / telling : 0,
  );
  const found =
    byCode ??
    chooseFit(fits, dump.size, ({ seams, sampled, shape }) =>
      seams >= Math.max(dump.size % (shape.pageSize + shape.spareSize) === 0 ? 3 : 8, sampled / 2)
        ? seams / sampled
        : 0,
    );
  if (found) {
    const evidence = byCode
      ? `${found.decoded} of ${counted(found.telling, 'sampled page')} match their ECC at this size`
      : `the bad-block marker's place is blank in ${counted(found.sampled, 'sampled page')} at this size`;
    return {
      ...found.shape,
      schemes: found.schemes,
      otherScheme: found.otherScheme,
      detection: { setting: 'pages', value: shapeName(found.shape), how: 'detected', evidence },
    };
  }
  if (
    offsets.every((offset) =>
      isUniform(dump.read(alignDown(offset, 512), Math.min(512, dump.size - alignDown(offset, 512)))),
    ) &&
    !sawErased
  ) {
    throw inputError('it holds one value throughout. The reader likely had no contact with the chip.');
  }
  return bySize(dump, shapes) ?? withoutSpare(dump, stated, sawErased);
}
