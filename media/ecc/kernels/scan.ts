// Scans of byte ranges of any length and alignment.

export function isErased(start: usize, length: usize): bool {
  const end = start + length;
  let at = start;
  for (; at + 64 <= end; at += 64) {
    const all = v128.and(v128.and(v128.load(at), v128.load(at, 16)), v128.and(v128.load(at, 32), v128.load(at, 48)));
    if (v128.any_true(v128.not(all))) return false;
  }
  for (; at < end; at++) if (load<u8>(at) !== 0xff) return false;
  return true;
}

/**
 * Adds vectors as 16-bit lanes, and their high bytes apart. The first sum is low + 256 * high modulo 2^16, which
 * gives the sum of the low bytes exactly as long as a lane takes at most 257 vectors.
 */
export function byteSum(start: usize, length: usize): f64 {
  const end = start + length;
  let at = start;
  let sum: u64 = 0;
  while (at + 32 <= end) {
    let words = i16x8.splat(0);
    let high = words;
    for (const stop = min(at + 4096, end) - 32; at <= stop; at += 32) {
      const a = v128.load(at);
      const b = v128.load(at, 16);
      words = i16x8.add(words, i16x8.add(a, b));
      high = i16x8.add(high, i16x8.add(i16x8.shr_u(a, 8), i16x8.shr_u(b, 8)));
    }
    const low = i16x8.sub(words, i16x8.shl(high, 8));
    const quads = i32x4.add(i32x4.extadd_pairwise_i16x8_u(low), i32x4.extadd_pairwise_i16x8_u(high));
    const pair = i64x2.extract_lane(quads, 0) + i64x2.extract_lane(quads, 1);
    sum += <u32>pair + <u32>(pair >>> 32);
  }
  for (; at < end; at++) sum += load<u8>(at);
  return <f64>sum;
}

/** The zero bits in some bytes. Counting stops once it has passed `limit`. */
export function countZeros(start: usize, length: usize, limit: i32): i32 {
  const end = start + length;
  let zeros = 0;
  let at = start;
  for (; at + 16 <= end; at += 16) {
    zeros += <i32>(popcnt(~load<u64>(at)) + popcnt(~load<u64>(at, 8)));
    if (zeros > limit) return zeros;
  }
  for (; at < end; at++) zeros += popcnt(<i32>load<u8>(at) ^ 0xff);
  return zeros;
}
