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
