// Runs the engine on copies of ordinary buffers.
import { correctPages, encodePages } from '../../../dist/media/ecc/engine.js';
import { allocate } from '../../../dist/media/ecc/memory.js';

const arena = allocate(2 ** 21);

/** An odd address, since callers promise no alignment. */
function staged(layout, bytes) {
  const pages = arena.subarray(3, 3 + bytes.length);
  pages.set(bytes);
  return { pages, count: bytes.length / (layout.pageSize + layout.spareSize) };
}

export function erasedPage(layout) {
  return Buffer.alloc(layout.pageSize + layout.spareSize, 0xff);
}

export function encoded(layout, bytes, force) {
  const { pages, count } = staged(layout, bytes);
  encodePages(layout, pages, Uint8Array.from(force ?? Array(count).fill(0)));
  return Buffer.from(pages);
}

/** One programmed page with this data. */
export function programmed(layout, data) {
  const page = erasedPage(layout);
  page.set(data);
  return encoded(layout, page, [1]);
}

export function corrected(layout, bytes) {
  const { pages, count } = staged(layout, bytes);
  const flips = new Int8Array(count * layout.steps).fill(99);
  const erased = new Uint8Array(count).fill(99);
  correctPages(layout, pages, flips, erased);
  return { bytes: Buffer.from(pages), flips: [...flips], erased: [...erased] };
}

/** A copy with these bits inverted. A bit's address is 8 * byte + bit. */
export function flipped(bytes, addresses) {
  const copy = Buffer.from(bytes);
  for (const address of addresses) copy[address >> 3] ^= 1 << (address & 7);
  return copy;
}
