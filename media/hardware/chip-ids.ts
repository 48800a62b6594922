/** What a NAND chip answers when asked for its ID. Loaders look that up in a table, and stop at one that they lack. */
import { GiB, KiB, MiB } from '../../quantities.js';
import { type Chip, chipSize } from './chip.js';
import { PARTS } from './parts.js';

/** By the start of a part number. */
const MAKERS = { MT29: 0x2c, K9: 0xec, H27: 0xad, TC58: 0x98, S34: 0x01 };

/** A size, and its device codes: x8 at 3.3 V and 1.8 V, then x16 at 1.8 V and 3.3 V. Rarer ones follow those. */
type Codes = readonly (readonly [size: number, x8: readonly number[], x16: readonly number[]])[];
const SMALL_PAGES: Codes = [
  [16 * MiB, [0x73, 0x33], [0x43, 0x53]],
  [32 * MiB, [0x75, 0x35], [0x45, 0x55]],
  [64 * MiB, [0x76, 0x36], [0x46, 0x56]],
  [128 * MiB, [0x79, 0x78], [0x72, 0x74]],
];
const LARGE_PAGES: Codes = [
  [64 * MiB, [0xf2, 0xa2, 0xd0, 0xf0, 0xa0], [0xb2, 0xc2, 0xb0, 0xc0]],
  [128 * MiB, [0xf1, 0xa1], [0xb1, 0xc1]],
  [256 * MiB, [0xda, 0xaa], [0xba, 0xca]],
  [512 * MiB, [0xdc, 0xac], [0xbc, 0xcc]],
  [GiB, [0xd3, 0xa3], [0xb3, 0xc3]],
  [2 * GiB, [0xd5, 0xa5], [0xb5, 0xc5]],
  [4 * GiB, [0xd7, 0xa7], [0xb7, 0xc7]],
  [8 * GiB, [0xde, 0xae], [0xbe, 0xce]],
];

/** Parts whose ID does not follow from their geometry, as it has a later coding. */
const OWN_IDS: Readonly<Record<string, readonly number[]>> = { K9GAG08U0D: [0xec, 0xd5, 0x94, 0x29] };
/** Some loaders know no smaller chip with large pages than this. */
const USUAL_SIZE = 256 * MiB;

export interface ChipId {
  readonly bytes: readonly number[];
  /** The size that it stands for. */
  readonly size: number;
  /** Whether the named part is sure to have another, as the fourth byte cannot give its spare size. */
  readonly isUnlike?: boolean;
}

/** The fourth byte, in the coding of the chips of the time. */
function geometryByte({ pageSize, spareSize, blockSize, busWidth }: Chip): number {
  const field = (ratio: number): number => Math.max(0, Math.min(3, Math.floor(Math.log2(ratio))));
  const hasLargeSpare = spareSize >= pageSize / 32;
  return (
    field(pageSize / KiB) | (hasLargeSpare ? 4 : 0) | (field(blockSize / (64 * KiB)) << 4) | ((busWidth & 16) << 2)
  );
}

/**
 * The IDs that such a chip may have, the likeliest first. Without a part number, that is one of any maker.
 * A size in which no chip was made is taken for the first part of a larger one.
 */
export function possibleIds(chip: Chip, part: string | undefined): ChipId[] {
  const own = OWN_IDS[part ?? ''];
  if (own) return [{ bytes: own, size: chipSize(chip) }];
  const isUnlike = PARTS.some(({ name }) => name === part) && ![32, 64].includes(chip.pageSize / chip.spareSize);
  const sizes = chip.pageSize === 512 ? SMALL_PAGES : LARGE_PAGES;
  const large = sizes.filter(([size]) => size >= chipSize(chip));
  const count =
    large[0]?.[0] === chipSize(chip) ? 1 : Math.max(2, large.findIndex(([size]) => size === USUAL_SIZE) + 1);
  const rows = large.length === 0 ? sizes.slice(-1) : large.slice(0, count);
  const makers = Object.entries(MAKERS).filter(([start]) => part?.startsWith(start) ?? true);
  return rows.flatMap(([size, x8, x16]) =>
    makers.flatMap(([, maker]) =>
      (chip.busWidth === 8 ? x8 : x16).map((device) => ({
        bytes: [maker, device, 0x80, geometryByte(chip)],
        size,
        isUnlike,
      })),
    ),
  );
}
