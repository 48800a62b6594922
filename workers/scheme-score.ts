/** How well an ECC scheme explains some pages of a dump. */
import { MOST_STEPS } from '../media/ecc/descriptor.js';
import { correctPages } from '../media/ecc/engine.js';
import type { EccLayout } from '../media/ecc/schemes.js';
import { buffer } from './buffers.js';

/** Scores are roughly bits of evidence. This many make a scheme more than chance. */
export const CONVINCING = 8;
export const MAX_SCORED_PAGES = 16;

const FAILED_STEP = -6;
const CLEAN_HAMMING_STEP = 12;
/** Half of all data is one bit away from matching any given Hamming code, so a corrected step says little. */
const CORRECTED_HAMMING_STEP = 1;
/** Blank code bytes are next to no evidence: they fit any scheme that gives such a code, and damage too. */
const BLANK_CODE_PAGE = 0.001;
/** Between schemes that both decode, this prefers the one that leaves fewer written bytes unexplained. */
const EXPLAINED_BYTE = 0.01;

const flips = new Int8Array(MAX_SCORED_PAGES * MOST_STEPS);
const erased = new Uint8Array(MAX_SCORED_PAGES);

/** More than a stray flip would clear. */
export const isWritten = (byte: number): boolean => ((byte ^ 0xff) & ((byte ^ 0xff) - 1)) !== 0;

/** The index of a written byte, if `bytes` has enough of them to be data and not noise on erased flash. */
export function findWritten(bytes: Uint8Array): number | undefined {
  for (let index = 0, count = 0; index < bytes.length; index++) {
    // Setting a byte's lowest zero leaves two only if it had three, which flips all but never give.
    if (bytes[index] !== 0xff && isWritten(bytes[index]! | (bytes[index]! + 1)) && ++count === 5) return index;
  }
  return undefined;
}

export function scorePages(layout: EccLayout, pages: readonly Buffer[]): { score: number; failed: boolean } {
  const { pageSize, steps, strength } = layout;
  const stride = pageSize + layout.spareSize;
  const copy = buffer('otherRaw', pages.length * stride);
  for (const [index, page] of pages.entries()) copy.set(page, index * stride);
  correctPages(layout, copy, flips, erased);
  let [score, failed] = [0, false];
  for (const [index, page] of pages.entries()) {
    if (erased[index]) continue;
    let pageScore = 0;
    for (const [step, offsets] of layout.stepOffsets.entries()) {
      const count = flips[index * steps + step]!;
      const written = offsets.filter((offset) => page[pageSize + offset] !== 0xff).length;
      failed ||= count < 0;
      if (count < 0) pageScore += FAILED_STEP;
      // A step that was corrected to erased would be so under any scheme that is strong enough.
      else if (!offsets.some((offset) => isWritten(copy[index * stride + pageSize + offset]!))) continue;
      else if (strength > 1) pageScore += strength * 6 - count * 2 + written * EXPLAINED_BYTE;
      else pageScore += (count === 0 ? CLEAN_HAMMING_STEP : CORRECTED_HAMMING_STEP) + written * EXPLAINED_BYTE;
    }
    score += pageScore === 0 ? BLANK_CODE_PAGE : pageScore;
  }
  return { score, failed };
}
