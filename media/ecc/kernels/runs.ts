// Copies, fills and counts runs of bits, in any of the three orders. Loads may reach past a run, but stores never do.
import { countZeros, isErased } from './scan';
import { shape } from './shape';

/** For n from 0 to 8, a byte with its first n bits set. */
const FIRST_BITS = memory.data(16, 16);
const SHORT_COPY = memory.data(16, 16);

export function setOrder(): void {
  for (let n: u32 = 0; n < 8; n++) {
    store<u8>(n, load<u8>(n, FIRST_BITS) | ((<u32>1) << (n ^ shape.order)), FIRST_BITS + 1);
  }
}

/** The bits of a run's first byte that are not in it. */
function before(at: i32): u32 {
  return load<u8>(at & 7, FIRST_BITS);
}

/** The same for its last byte, given the run's end. */
function after(end: i32): u32 {
  return <u32>load<u8>((end - 1) & 7, FIRST_BITS + 1) ^ 0xff;
}

/** At least one byte. `memory.copy` leaves WebAssembly, which costs more than a short copy does. */
function copyBytes(to: usize, from: usize, count: usize): void {
  if (count < 4) {
    if (count > 1) store<u16>(to, load<u16>(from));
    store<u8>(to + count - 1, load<u8>(from + count - 1));
  } else if (count < 8) {
    store<u32>(to, load<u32>(from));
    store<u32>(to + count - 4, load<u32>(from + count - 4));
  } else if (count < 16) {
    store<u64>(to, load<u64>(from));
    store<u64>(to + count - 8, load<u64>(from + count - 8));
  } else {
    for (let at: usize = 0; at + 16 < count; at += 16) v128.store(to + at, v128.load(from + at));
    v128.store(to + count - 16, v128.load(from + count - 16));
  }
}

/** Each byte of `high` moved up by `shift` bits, with the top bits of `low`'s moving in. `kept` is 0xFF << shift. */
function funnel(high: v128, low: v128, shift: i32, kept: v128): v128 {
  return v128.bitselect(i16x8.shl(high, shift), i16x8.shr_u(low, 8 - shift), kept);
}

function swapNibbles(bytes: v128): v128 {
  return inline.always(funnel(bytes, bytes, 4, i8x16.splat(-16)));
}

/** The 16 bytes that start `skip` bits into the byte at `from`. */
export function shiftedBytes(from: usize, skip: i32): v128 {
  // With the low bit first, the later byte holds the higher bits. The nibble order is the high bit first, swapped.
  const isLowFirst = shape.order === 0;
  const high = v128.load(from + usize(isLowFirst));
  const low = v128.load(from + usize(!isLowFirst));
  const shift = isLowFirst ? 8 - skip : skip;
  const kept = i8x16.splat(<i8>(0xff << shift));
  if (shape.order !== 3) return inline.always(funnel(high, low, shift, kept));
  return swapNibbles(funnel(swapNibbles(high), swapNibbles(low), shift, kept));
}

function copyShifted(to: usize, from: usize, skip: i32, count: usize): void {
  const target = count < 16 ? SHORT_COPY : to;
  const last = max<usize>(count, 16) - 16;
  for (let at: usize = 0; ; at = min(at + 16, last)) {
    v128.store(target + at, inline.always(shiftedBytes(from + at, skip)));
    if (at === last) break;
  }
  if (count < 16) inline.always(copyBytes(to, SHORT_COPY, count));
}

function restore(at: usize, mask: u32, old: u32): void {
  store<u8>(at, (<u32>load<u8>(at) & ~mask) | (old & mask));
}

function copyUnaligned(to: usize, toBit: i32, from: usize, fromBit: i32, length: i32): void {
  const first = to + (toBit >> 3);
  const last = to + ((toBit + length - 1) >> 3);
  const oldFirst = load<u8>(first);
  const oldLast = load<u8>(last);
  const start = fromBit - (toBit & 7);
  inline.always(copyShifted(first, from + (start >> 3), start & 7, last - first + 1));
  inline.always(restore(first, before(toBit), oldFirst));
  inline.always(restore(last, after(toBit + length), oldLast));
}

function copyBits(to: usize, toBit: i32, from: usize, fromBit: i32, length: i32): void {
  if ((toBit | fromBit | length) & 7) copyUnaligned(to, toBit, from, fromBit, length);
  else inline.always(copyBytes(to + (toBit >> 3), from + (fromBit >> 3), length >> 3));
}

/** Strings the runs of a page together, from bit `start` of `to` on. */
export function gather(to: usize, start: i32, page: usize, runs: usize): void {
  for (let run = runs, at = start; load<i32>(run, 4); at += load<i32>(run, 4), run += 8) {
    inline.always(copyBits(to, at, page, load<i32>(run), load<i32>(run, 4)));
  }
}

export function scatter(page: usize, runs: usize, from: usize): void {
  for (let run = runs, at = 0; load<i32>(run, 4); at += load<i32>(run, 4), run += 8) {
    inline.always(copyBits(page, load<i32>(run), from, at, load<i32>(run, 4)));
  }
}

function fillRun(page: usize, at: i32, end: i32, byte: u8): void {
  const first = page + (at >> 3);
  const last = page + ((end - 1) >> 3);
  if (first === last) {
    inline.always(restore(first, ~(before(at) | after(end)), byte));
    return;
  }
  inline.always(restore(first, ~before(at), byte));
  inline.always(restore(last, ~after(end), byte));
  if (last - first > 1) memory.fill(first + 1, byte, last - first - 1);
}

/** `byte` is 0 or 0xFF. */
export function fillRuns(page: usize, runs: usize, byte: u8): void {
  for (let run = runs; load<i32>(run, 4); run += 8) {
    inline.always(fillRun(page, load<i32>(run), load<i32>(run) + load<i32>(run, 4), byte));
  }
}

/** A vector with one run of bits set. */
export function maskOfBits(at: i32, length: i32): v128 {
  v128.store(SHORT_COPY, i32x4.splat(0));
  fillRun(SHORT_COPY, at, at + length, 0xff);
  return v128.load(SHORT_COPY);
}

/** The zero bits in the runs. Counting stops once it has passed `limit`. */
export function countRunZeros(page: usize, runs: usize, limit: i32): i32 {
  let zeros = 0;
  for (let run = runs; load<i32>(run, 4) && zeros <= limit; run += 8) {
    const at = load<i32>(run);
    const end = at + load<i32>(run, 4);
    const first = page + (at >> 3);
    const last = page + ((end - 1) >> 3);
    if ((at | end) & 7) {
      zeros -= popcnt(~(<u32>load<u8>(first)) & before(at)) + popcnt(~(<u32>load<u8>(last)) & after(end));
    }
    zeros += inline.always(countZeros(first, last - first + 1, limit - zeros));
  }
  return zeros;
}

export function areRunsErased(page: usize, runs: usize): bool {
  for (let run = runs; load<i32>(run, 4); run += 8) {
    const at = load<i32>(run);
    const length = load<i32>(run, 4);
    if ((at | length) & 7) return countRunZeros(page, run, 0) === 0;
    if (!isErased(page + (at >> 3), length >> 3)) return false;
  }
  return true;
}

/** Inverts the bit at `index` in the runs' string. */
export function flipInRuns(page: usize, runs: usize, index: u32): void {
  let run = runs;
  let left = index;
  for (; left >= load<u32>(run, 4); run += 8) left -= load<u32>(run, 4);
  const bit = load<u32>(run) + left;
  const at = page + (bit >> 3);
  store<u8>(at, <u32>load<u8>(at) ^ ((<u32>1) << ((bit & 7) ^ shape.order)));
}
