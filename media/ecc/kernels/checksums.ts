// The CRC-32 of zlib, and the byte sum, which costs nothing more in the same pass.
//
// WebAssembly has no carry-less product. But the CRC's polynomial divides x^300 + x^155 + x^117 + x^89 + 1, and so also
// that with x^8 or x^128 for x. The remainder by such a multiple has the data's CRC, and takes only XORs of whole bytes
// or vectors: a unit of the quotient is the data's, XORed with the quotient's 145, 183, 211 and 300 units before.
// Dividing in vectors leaves 4800 bytes, dividing those in bytes leaves 304, and a table takes these.

const POLYNOMIAL: u32 = 0xedb88320;
const VECTOR_REST: usize = 4800;
const BYTE_REST: usize = 304;

/** A ring of the quotient's latest bytes. It is there twice in a row, so that no load has to wrap. */
const RING = memory.data(2 * <i32>VECTOR_REST, 64);
const REST = memory.data(<i32>VECTOR_REST, 64);
const TABLE = memory.data(4 * 256, 64);

let sum: f64 = 0;

/** The most bytes for one `sumOfLanes`. */
const LANE_BYTES: usize = 4096;

/**
 * The sum of the bytes of vectors that were added as 16-bit lanes, with their high bytes apart. `words` is
 * low + 256 * high modulo 2^16, which gives the sum of the low bytes exactly as long as a lane took at most 257 vectors.
 */
function sumOfLanes(words: v128, high: v128): u32 {
  const low = i16x8.sub(words, i16x8.shl(high, 8));
  const quads = i32x4.add(i32x4.extadd_pairwise_i16x8_u(low), i32x4.extadd_pairwise_i16x8_u(high));
  const pair = i64x2.extract_lane(quads, 0) + i64x2.extract_lane(quads, 1);
  return <u32>pair + <u32>(pair >>> 32);
}

export function byteSum(start: usize, length: usize): f64 {
  const end = start + length;
  let at = start;
  let sum: u64 = 0;
  while (at + 32 <= end) {
    let words = i16x8.splat(0);
    let high = words;
    for (const stop = min(at + LANE_BYTES, end) - 32; at <= stop; at += 32) {
      const a = v128.load(at);
      const b = v128.load(at, 16);
      words = i16x8.add(words, i16x8.add(a, b));
      high = i16x8.add(high, i16x8.add(i16x8.shr_u(a, 8), i16x8.shr_u(b, 8)));
    }
    sum += inline.always(sumOfLanes(words, high));
  }
  for (; at < end; at++) sum += load<u8>(at);
  return <f64>sum;
}

function buildTable(): void {
  for (let byte: u32 = 0; byte < 256; byte++) {
    let state = byte;
    for (let bit = 0; bit < 8; bit++) state = (state >> 1) ^ ((state & 1) * POLYNOMIAL);
    store<u32>(4 * byte, state, TABLE);
  }
}

function advance(before: u32, start: usize, end: usize): u32 {
  let state = before;
  for (let at = start; at < end; at++) state = (state >> 8) ^ load<u32>(4 * ((state & 0xff) ^ load<u8>(at)), TABLE);
  return state;
}

function restSize<Unit>(): usize {
  return sizeof<Unit>() === 1 ? BYTE_REST : VECTOR_REST;
}

/** `data`, XORed with the quotient's that lie before `place` in the ring. */
function nextVector<Unit>(data: v128, place: usize): v128 {
  const unit = sizeof<Unit>();
  const here = RING + (sizeof<Unit>() === 1 ? BYTE_REST : VECTOR_REST);
  const far = v128.xor(v128.load(place, here - 300 * unit), v128.load(place, here - 211 * unit));
  const near = v128.xor(v128.load(place, here - 183 * unit), v128.load(place, here - 145 * unit));
  return v128.xor(v128.xor(data, far), near);
}

function remember<Unit>(place: usize, vector: v128): void {
  v128.store(place, vector, RING);
  v128.store(place, vector, RING + (sizeof<Unit>() === 1 ? BYTE_REST : VECTOR_REST));
}

/**
 * Leaves the remainder of whole vectors in REST, where they may lie themselves. `state` is XORed onto their start.
 * Dividing in vectors also sums the bytes before the remainder's.
 */
function divide<Unit>(state: u32, start: usize, end: usize): void {
  const size = restSize<Unit>();
  memory.fill(RING, 0, size);
  store<u32>(RING + size - 300 * sizeof<Unit>(), state);
  const quotientEnd = end - size;
  let place: usize = 0;
  for (let at = start; at < quotientEnd; place %= size) {
    let words = i16x8.splat(0);
    let high = words;
    for (const stop = min(at + min(size - place, LANE_BYTES), quotientEnd); at < stop; at += 16, place += 16) {
      const data = v128.load(at);
      words = i16x8.add(words, data);
      high = i16x8.add(high, i16x8.shr_u(data, 8));
      inline.always(remember<Unit>(place, inline.always(nextVector<Unit>(data, place))));
    }
    if (sizeof<Unit>() > 1) sum += sumOfLanes(words, high);
  }
  for (let at: usize = 0; at < size; at += 16, place += 16) {
    if (place === size) place = 0;
    v128.store(at, inline.always(nextVector<Unit>(v128.load(quotientEnd + at), place)), REST);
    inline.always(remember<Unit>(place, i32x4.splat(0)));
  }
}

/** Gives the CRC, and leaves the byte sum for `lastSum`. */
export function checksums(start: usize, length: usize): u32 {
  if (load<u32>(TABLE, 4) === 0) buildTable();
  const end = start + length;
  const vectorsEnd = end - (length & 15);
  const unsummed = length < VECTOR_REST ? start : vectorsEnd - VECTOR_REST;
  sum = byteSum(unsummed, end - unsummed);
  const initial = u32.MAX_VALUE;
  if (length < BYTE_REST) return ~advance(initial, start, end);
  if (length < VECTOR_REST) {
    divide<u8>(initial, start, vectorsEnd);
  } else {
    divide<v128>(initial, start, vectorsEnd);
    divide<u8>(0, REST, REST + VECTOR_REST);
  }
  return ~advance(advance(0, REST, REST + BYTE_REST), vectorsEnd, end);
}

export function lastSum(): f64 {
  return sum;
}
