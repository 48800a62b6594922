/** Joins several reads of the same pages, step by step. */
import { isUniform } from '../../codecs/bytes.js';
import { correctPages } from '../../media/ecc/engine.js';
import { bytesIn, copySpans, type EccLayout, type Span, stepSpans } from '../../media/ecc/layout.js';
import { buffer } from '../buffers.js';
import { distrustChance } from './doubt.js';

export interface Merge {
  /** The flips in the first read. */
  readonly flips: number;
  /** Pages with a step that no read decodes. */
  readonly uncorrectable: readonly number[];
  /** Pages in which equally good reads decode to different data. */
  readonly disputed: readonly number[];
  /** Steps in which two reads differ although neither has a flip. */
  readonly contradictions: number;
}

interface Decoded {
  readonly pages: Buffer;
  readonly flips: Int8Array;
}

const kept: Buffer[] = [];

/** Memory that is used again for the next block. It starts on a word. */
function keptMemory(place: number, length: number): Buffer {
  if ((kept[place]?.length ?? 0) < length) kept[place] = Buffer.allocUnsafeSlow(length);
  return kept[place]!.subarray(0, length);
}

function decode(layout: EccLayout, pages: Buffer, count: number, place: number): Decoded {
  const copy = buffer('input', pages.length);
  const flips = new Int8Array(count * layout.steps);
  const erased = new Uint8Array(count);
  copy.set(pages);
  correctPages(layout, copy, flips, erased);
  distrustChance(layout, copy, flips, erased);
  for (let step = flips.indexOf(-1); step >= 0; step = flips.indexOf(-1, step + 1)) {
    const page = Math.floor(step / layout.steps) * (layout.pageSize + layout.spareSize);
    copySpans(stepSpans(layout)[step % layout.steps]!.cover, pages.subarray(page), copy.subarray(page));
  }
  const result = keptMemory(place, copy.length);
  result.set(copy);
  return { pages: result, flips };
}

const wordsOf = ({ buffer: memory, byteOffset, length }: Buffer): Int32Array =>
  new Int32Array(memory, byteOffset, length >> 2);

/** The first read's bits, less those that most reads have otherwise. */
function voteOn(reads: readonly (Int32Array | Buffer)[], index: number): number {
  const first = reads[0]![index]!;
  let voted = first;
  for (let left = reads.reduce((bits, read) => bits | (read[index]! ^ first), 0); left !== 0; left &= left - 1) {
    const bit = left & -left;
    let against = 0;
    for (const read of reads) against += Number(((read[index]! ^ first) & bit) !== 0);
    if (2 * against > reads.length) voted ^= bit;
  }
  return voted;
}

/** Each bit as most reads have it. A tie goes to the first read, so only words in which another differs from that need a vote. */
function majority(reads: readonly Buffer[]): Buffer {
  const own = reads.map((read) => (read.byteOffset % 4 === 0 ? read : Buffer.from(new Uint8Array(read).buffer)));
  const result = keptMemory(0, own[0]!.length);
  result.set(own[0]!);
  const [voted, words] = [wordsOf(result), own.map(wordsOf)];
  // Of the others, more than half of all must differ, and so one of the first half of them.
  for (const other of words.slice(1, 1 + (reads.length >> 1))) {
    const first = words[0]!;
    for (let index = 0; index < first.length; index++)
      if (first[index] !== other[index]) voted[index] = voteOn(words, index);
  }
  for (let index = 4 * voted.length; index < result.length; index++) result[index] = voteOn(own, index);
  return result;
}

/** A read that lost contact gives all 0xFF or all zeros, which may well be a valid step. */
const isDropOut = (data: Buffer): boolean => (data[0] === 0xff || data[0] === 0) && isUniform(data);

interface Candidate {
  readonly read: Decoded;
  readonly data: Buffer;
  readonly flips: number;
  /** How many reads decode to this data. */
  readonly support: number;
}

/** Best first: the data that most reads give, and then that which needs the fewest corrections. */
function candidatesFor(decoded: readonly Decoded[], step: number, page: number, cover: readonly Span[]): Candidate[] {
  const all = decoded.map((read) => ({
    read,
    data: bytesIn(cover, read.pages.subarray(page)),
    flips: read.flips[step]!,
  }));
  const valid = all.filter(({ flips }) => flips >= 0);
  const candidates = valid.map((one) => ({
    ...one,
    support: valid.filter(({ data }) => data.equals(one.data)).length,
  }));
  const contradicts = (one: Candidate): boolean =>
    all.some(({ data }) => !isDropOut(data) && data.filter((byte) => byte !== one.data[0]).length > data.length / 8);
  return candidates
    .filter((one) => 2 * one.support > all.length || !isDropOut(one.data) || !contradicts(one))
    .sort((a, b) => b.support - a.support || a.flips - b.flips);
}

/** Leaves the result in `pages`. A step that no read decodes stays as it was read. */
export function mergeReads(layout: EccLayout, reads: readonly Buffer[], pages: Buffer, count: number): Merge {
  const { pageSize, steps } = layout;
  const stride = pageSize + layout.spareSize;
  const sources = reads.length > 2 ? [majority(reads), ...reads] : reads;
  const decoded = sources.map((read, index) => decode(layout, read, count, index + 1));
  const first = decoded.at(-reads.length)!;
  // What no code covers can only be voted on.
  pages.set(decoded[0]!.pages);
  const [disputed, failed] = [new Set<number>(), new Set<number>()];
  let [flips, contradictions] = [0, 0];
  const agree = (start: number, end: number): boolean =>
    decoded.every(
      (read) =>
        read.pages.compare(first.pages, start * stride, end * stride, start * stride, end * stride) === 0 &&
        !read.flips.subarray(start * steps, end * steps).includes(-1),
    );
  // Where all reads decode to the same, there is nothing to choose.
  const isAgreed = agree(0, count) ? () => true : (page: number) => agree(page, page + 1);
  for (let step = 0, isSettled = false; step < count * steps; step++) {
    if (step % steps === 0) isSettled = isAgreed(step / steps);
    if (isSettled) {
      flips += first.flips[step]!;
      continue;
    }
    const page = Math.floor(step / steps) * stride;
    const { cover, parity } = stepSpans(layout)[step % steps]!;
    const [best, ...others] = reads.length > 1 ? candidatesFor(decoded, step, page, cover) : [];
    flips += Math.max(first.flips[step]!, best?.flips ?? 0);
    if (!best && (reads.length > 1 || first.flips[step]! < 0)) failed.add(page / stride);
    if (reads.length === 1) continue;
    const rivals = others.filter(({ data }) => !data.equals(best!.data) && !isDropOut(data));
    if (rivals.some((rival) => rival.support === best!.support && rival.flips === best!.flips))
      disputed.add(page / stride);
    if (best?.flips === 0 && rivals.some((rival) => rival.flips === 0)) contradictions++;
    // Where nothing decodes, a read with data in it is worth more than a drop-out.
    const from = best?.read ?? decoded.find((read) => read.flips[step]! < 0) ?? first;
    if (
      step % steps === 0 &&
      isDropOut(decoded[0]!.pages.subarray(page, page + pageSize)) &&
      !isDropOut(from.pages.subarray(page, page + pageSize))
    ) {
      from.pages.copy(pages, page, page, page + stride);
    }
    copySpans([...cover, ...parity], from.pages.subarray(page), pages.subarray(page));
  }
  return { flips, uncorrectable: [...failed], disputed: [...disputed], contradictions };
}
