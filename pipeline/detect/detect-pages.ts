/** Finds a dump's page and spare size. Only with the right pair do markers stay blank and ECC codes match their data. */
import { type ByteSource, isUniform } from '../../codecs/bytes.js';
import { inputError } from '../../errors.js';
import type { Settings } from '../../media/hardware/boards.js';
import { checkPage, type Chip, PAGE_SIZES } from '../../media/hardware/chip.js';
import { alignDown, counted, formatBytes, KiB } from '../../quantities.js';
import { PROBE_STRIDE } from '../../workers/blocks/probes.js';
import { type Detection, given } from './detection.js';
import { type Fit, type Match, type PageShape, pagesAt, shareOf } from './match-schemes.js';
import { pageSizesFromTable, startsOnPlainBlock } from './without-spare.js';

export interface FoundPages extends PageShape {
  readonly detection: Detection;
  /** The schemes that explain sampled pages, best first. */
  readonly schemes: readonly string[];
  /** A scheme that explains a sampled page which the given one does not. */
  readonly otherScheme?: string;
}

const shapeName = ({ pageSize, spareSize }: PageShape): string => `${pageSize}+${spareSize}`;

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

/** Where data runs through the marker's place and the code is foreign, only the dump's size still tells of a spare. */
function bySize(dump: ByteSource, shapes: readonly PageShape[]): FoundPages | undefined {
  const pagesOf = ({ pageSize, spareSize }: PageShape): number => dump.size / (pageSize + spareSize);
  const isWhole = (shape: PageShape): boolean => dump.size % (16 * KiB) !== 0 && pagesOf(shape) % 32 === 0;
  // Nearly any small file is one or two pages with some spare.
  const suiting = shapes.filter(
    (shape) => pagesOf(shape) >= PROBE_STRIDE && (Number.isInteger(Math.log2(pagesOf(shape))) || isWhole(shape)),
  );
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

/** Throws for what is no dump of the stated kind, whatever its code. */
export function checkDump(dump: ByteSource, stated: Settings, type: Chip['type']): void {
  const { pageSize, spareSize } = stated;
  if (dump.size < 512)
    throw inputError(`it has ${formatBytes(dump.size)}, less than one page. It is empty or truncated.`);
  checkPage(type, pageSize ?? 8192, spareSize ?? 0);
}

export function detectPages(dump: ByteSource, stated: Settings, { offsets, sawErased, fits }: Match): FoundPages {
  const { pageSize, spareSize } = stated;
  if (spareSize === 0 && pageSize !== undefined)
    return { pageSize, spareSize, schemes: [], detection: given('pages', `${pageSize}+0`) };
  if (spareSize === 0 || dump.size === stated.size) return withoutSpare(dump, stated, true);
  const shapes = fits.map(({ shape }) => shape);
  const zeroed = stated.ecc === 'none' ? undefined : shapes.find((shape) => hasZeroedSpare(dump, offsets, shape));
  if (zeroed) {
    throw inputError(
      `as ${shapeName(zeroed)} pages, all its spare bytes are zero. The tool that read the chip likely left the spare (OOB) out and padded it, ` +
        'so ECC and bad-block marks are lost. Read the chip again in raw mode, as with nanddump --noecc --oob. To take its data unchecked, give its geometry, --ecc none and --bad-blocks.',
    );
  }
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
  const byCode = chooseFit(fits, dump.size, (one) => (shareOf(one) >= 0.25 ? shareOf(one) : 0));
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
