/** Encodes and corrects pages in place. `pages` is whole raw pages as they lie on the chip, from `allocate`. */
import { alignDown, KiB } from '../../quantities.js';
import { isAllocated, type Kernels, kernelsOf } from './instance.js';
import type { EccLayout } from './layout.js';
import { allocate } from './memory.js';
import { compileFormat } from './program.js';

const programs = new WeakMap<EccLayout, Buffer>();
const selected = new Map<Kernels, EccLayout>();

/** An instance holds the tables of one layout at a time. Changing it takes some tens of microseconds. */
function select(kernels: Kernels, layout: EccLayout): void {
  if (selected.get(kernels) === layout) return;
  const { exports, memory } = kernels;
  if (!programs.has(layout)) programs.set(layout, compileFormat(layout.format, exports.PROGRAM.value));
  memory.set(programs.get(layout)!, exports.PROGRAM.value);
  exports.setFormat();
  selected.set(kernels, layout);
}

function countPages({ pageSize, spareSize }: EccLayout, pages: Buffer, flags: Uint8Array): number {
  const count = pages.length / (pageSize + spareSize);
  const most = Math.min(kernelsOf(pages).pageFlags.length, flags.length);
  if (!Number.isInteger(count) || count > most) {
    throw new RangeError(
      `Expected at most ${most} whole pages of ${pageSize}+${spareSize}, not ${pages.length} bytes.`,
    );
  }
  return count;
}

/**
 * Writes the parity, `zero` runs and surplus data of each page whose data is not all 0xFF, or whose entry in `force`
 * is not 0. On the other pages, a step without data gets its parity if its cover is not all 0xFF. Nothing else changes.
 */
export function encodePages(layout: EccLayout, pages: Buffer, force: Uint8Array): void {
  if (layout.steps === 0) return;
  const count = countPages(layout, pages, force);
  const kernels = kernelsOf(pages);
  select(kernels, layout);
  kernels.pageFlags.set(force.length === count ? force : force.subarray(0, count));
  kernels.exports.encodePages(pages.byteOffset, count);
}

/**
 * Corrects covers and parity. `flips[page * steps + step]` gets the number of bits corrected, or -1 for a step
 * that is beyond repair and left as read. `erased[page]` gets 1 if all of those and the data are now 0xFF, else 0.
 */
export function correctPages(layout: EccLayout, pages: Buffer, flips: Int8Array, erased: Uint8Array): void {
  const { pageSize, spareSize, steps } = layout;
  const count = countPages(layout, pages, erased);
  const start = pages.byteOffset;
  const kernels = kernelsOf(pages);
  const { exports, pageFlags, stepFlips } = kernels;
  if (steps === 0) {
    for (let page = 0; page < count; page++) {
      erased[page] = exports.isErased(start + page * (pageSize + spareSize), pageSize);
    }
    return;
  }
  if (flips.length < count * steps) throw new RangeError(`Expected room for ${count * steps} steps in flips.`);
  select(kernels, layout);
  exports.correctPages(start, count);
  flips.set(stepFlips.subarray(0, count * steps));
  erased.set(pageFlags.subarray(0, count));
}

/** Other buffers pass through this one. */
let staging: Buffer | undefined;

function rearrange(layout: EccLayout, pages: Buffer, plain: boolean): void {
  if (layout.isPlain) return;
  const stride = layout.pageSize + layout.spareSize;
  if (pages.length % stride !== 0) {
    throw new RangeError(`Expected whole pages of ${layout.pageSize}+${layout.spareSize}, not ${pages.length} bytes.`);
  }
  if (isAllocated(pages)) {
    const kernels = kernelsOf(pages);
    select(kernels, layout);
    kernels.exports.rearrangePages(pages.byteOffset, pages.length / stride, Number(plain));
    return;
  }
  staging ??= allocate(64 * KiB);
  for (let at = 0; at < pages.length;) {
    const part = staging.subarray(0, pages.copy(staging, 0, at, at + alignDown(staging.length, stride)));
    rearrange(layout, part, plain);
    at += part.copy(pages, at);
  }
}

/** Rearranges raw pages, in any buffer, into their data followed by all other bits, with the swap undone. */
export function toPlain(layout: EccLayout, pages: Buffer): void {
  rearrange(layout, pages, true);
}

/** The inverse of `toPlain`. */
export function toRaw(layout: EccLayout, pages: Buffer): void {
  rearrange(layout, pages, false);
}
