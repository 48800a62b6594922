/** What a NAND chip answers when asked for its ID. Loaders look that up in a table, and stop at one that they lack. */
import { GiB, KiB, MiB } from '../../quantities.js';
import { type Chip, chipSize } from './chip.js';

/** By the start of a part number. */
const MAKERS = { MT29: 0x2c, K9: 0xec, H27: 0xad, TC58: 0x98, S34: 0x01 };

/** A size, and its device codes: x8 at 3.3 V and 1.8 V, then x16 at 1.8 V and 3.3 V. */
type Codes = readonly (readonly [size: number, x8: readonly number[], x16: readonly number[]])[];
const SMALL_PAGES: Codes = [
  [16 * MiB, [0x73, 0x33], [0x43, 0x53]],
  [32 * MiB, [0x75, 0x35], [0x45, 0x55]],
  [64 * MiB, [0x76, 0x36], [0x46, 0x56]],
  [128 * MiB, [0x79, 0x78], [0x72, 0x74]],
];
const LARGE_PAGES: Codes = [
  [128 * MiB, [0xf1, 0xa1], [0xb1, 0xc1]],
  [256 * MiB, [0xda, 0xaa], [0xba, 0xca]],
  [512 * MiB, [0xdc, 0xac], [0xbc, 0xcc]],
  [GiB, [0xd3, 0xa3], [0xb3, 0xc3]],
  [2 * GiB, [0xd5, 0xa5], [0xb5, 0xc5]],
  [4 * GiB, [0xd7, 0xa7], [0xb7, 0xc7]],
  [8 * GiB, [0xde, 0xae], [0xbe, 0xce]],
];

export interface ChipId {
  readonly bytes: readonly number[];
  /** The size that it stands for. */
  readonly size: number;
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
 * A size in which no chip was made is taken for the first part of one of the next two sizes.
 */
export function possibleIds(chip: Chip, part: string | undefined): ChipId[] {
  const sizes = chip.pageSize === 512 ? SMALL_PAGES : LARGE_PAGES;
  const large = sizes.filter(([size]) => size >= chipSize(chip));
  const rows = large.length === 0 ? sizes.slice(-1) : large.slice(0, large[0]![0] === chipSize(chip) ? 1 : 2);
  const makers = Object.entries(MAKERS).filter(([start]) => part?.startsWith(start) ?? true);
  return rows.flatMap(([size, x8, x16]) =>
    makers.flatMap(([, maker]) =>
      (chip.busWidth === 8 ? x8 : x16).map((device) => ({ bytes: [maker, device, 0x80, geometryByte(chip)], size })),
    ),
  );
}
