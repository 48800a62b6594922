/** How well an ECC scheme explains some pages of a dump. */
import { isUniform } from '../../codecs/bytes.js';
import { MOST_STEPS } from '../../media/ecc/descriptor.js';
import { correctPages, toPlain } from '../../media/ecc/engine.js';
import { bytesIn, type EccLayout, stepSpans } from '../../media/ecc/layout.js';
import { buffer } from '../buffers.js';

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
const PLAIN_CODE_BYTE = 0.0001;
/** A code is the same with and without the marker swap. The wrong one of the two finds data in the spare's first byte. */
const DATA_IN_SPARE = -0.5;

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

/** Whether a page has more written than its spare. */
export const holdsData = (page: Uint8Array, pageSize: number): boolean => (findWritten(page) ?? pageSize) < pageSize;

/** `page` has been corrected, and `count` flips found in this step. Undefined if the step fails. */
function scoreStep(layout: EccLayout, page: Buffer, step: number, count: number): number | undefined {
  if (count < 0) return undefined;
  const { strength, isPlain, pageSize, stepOffsets } = layout;
  const { cover, parity } = stepSpans(layout)[step]!;
  let [length, firstByte, isUnwritten, isZero] = [0, 0xff, true, true];
  for (const span of parity) {
    for (let { at } = span; at < span.at + span.length && span.mask === 0xff; at++) {
      if (length++ === 0) firstByte = page[at]!;
      isUnwritten &&= !isWritten(page[at]!);
      isZero &&= page[at] === 0;
    }
  }
  const written = isPlain
    ? stepOffsets[step]!.reduce((total, offset) => total + Number(page[pageSize + offset] !== 0xff), 0)
    : length;
  const isBlankCode = length > 0 && (isUnwritten || isZero);
  const isOneValue = strength === 1 && isUniform(bytesIn(cover, page));
  // Half of all data is one bit away from a Hamming code that was never written.
  if (strength === 1 && count === 1 && isBlankCode && !isOneValue) return undefined;
  // Any linear code takes zeros with zeros, and any strong one corrects a blank step to erased.
  if (isBlankCode || isOneValue) return firstByte === 0 ? written * PLAIN_CODE_BYTE : 0;
  if (strength === 1) return (count === 0 ? CLEAN_HAMMING_STEP : CORRECTED_HAMMING_STEP) + written * EXPLAINED_BYTE;
  // A weak code finds its full number of flips in one of eight steps of noise.
  if (strength < 4 && count >= strength) return 0;
  return strength * 6 - Math.min(count, strength) * 2 + written * EXPLAINED_BYTE;
}

export function scorePages(layout: EccLayout, pages: readonly Buffer[]): { score: number; failed: boolean } {
  const { pageSize, steps } = layout;
  const stride = pageSize + layout.spareSize;
  const copy = buffer('otherRaw', pages.length * stride);
  for (const [index, page] of pages.entries()) copy.set(page, index * stride);
  correctPages(layout, copy, flips, erased);
  let [score, failed] = [0, false];
  for (const index of pages.keys()) {
    if (erased[index]) continue;
    const page = copy.subarray(index * stride, (index + 1) * stride);
    let pageScore = 0;
    for (let step = 0; step < steps; step++) {
      const own = scoreStep(layout, page, step, flips[index * steps + step]!);
      failed ||= own === undefined;
      pageScore += own ?? FAILED_STEP;
    }
    if (!layout.isPlain && pageScore >= CONVINCING && layout.coveredOffsets[0] === 0) {
      toPlain(layout, page);
      if (page[pageSize] !== 0xff) pageScore += DATA_IN_SPARE;
    }
    score += pageScore === 0 ? BLANK_CODE_PAGE : pageScore;
  }
  return { score, failed };
}
