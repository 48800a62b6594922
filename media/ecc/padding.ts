/** The bits that encoding writes and correcting leaves as they are: padding, and those that a code does not use. */
import { correctPages, encodePages } from './engine.js';
import type { EccLayout } from './layout.js';
import { allocate } from './memory.js';

/** One byte of a raw page, of which the bits in `mask` must be as in `value`. */
type Padding = readonly [at: number, mask: number, value: number];

/** More than any raw page. */
const PAGE_ROOM = 16384;

const known = new WeakMap<EccLayout, readonly Padding[]>();
let room: Buffer | undefined;

/** A BCH code's padding is the same in every page. It shows as the bits whose flip a correction does not see. */
function findPadding(layout: EccLayout): Padding[] {
  const { pageSize, spareSize, spareOffsets, steps } = layout;
  const page = (room ??= allocate(PAGE_ROOM)).subarray(0, pageSize + spareSize);
  encodePages(layout, page.fill(0xff).fill(0x5a, 0, pageSize), Uint8Array.of(1));
  const flips = new Int8Array(steps);
  return spareOffsets.flatMap((offset): Padding[] => {
    const [at, value] = [pageSize + offset, page[pageSize + offset]!];
    let mask = 0;
    for (let bit = 1; bit < 0x100; bit <<= 1) {
      page[at] = value ^ bit;
      correctPages(layout, page, flips, Uint8Array.of(0));
      if (page[at] !== value) mask |= bit;
    }
    page[at] = value;
    return mask === 0 ? [] : [[at, mask, value]];
  });
}

/** For written pages that have just been corrected: whether encoding them is sure to change nothing. */
export function hasRightPadding(layout: EccLayout, pages: Buffer): boolean {
  const { format, spareOffsets, steps, isPlain, pageSize, spareSize } = layout;
  const { code } = format;
  if (code.kind !== 'bch') return false;
  if (8 * spareOffsets.length === steps * code.t * Math.floor(Math.log2(Number(code.poly)))) return true;
  if (!isPlain) return false;
  for (const [at, mask, value] of known.get(layout) ?? known.set(layout, findPadding(layout)).get(layout)!)
    for (let byte = at; byte < pages.length; byte += pageSize + spareSize)
      if ((pages[byte]! ^ value) & mask) return false;
  return true;
}
