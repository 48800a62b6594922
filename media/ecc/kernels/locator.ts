// The Berlekamp-Massey algorithm. From the syndromes S_j, the values of the error at a^j, it gives the polynomial
// whose roots are a^p for each wrong power x^p.
import { divide, multiply } from './field';
import { MOST_STRENGTH } from './shape';

// Arrays of u32.
const ARRAY = 8 * <i32>MOST_STRENGTH + 16;
/** From index 1 on. */
export const SYNDROMES = memory.data(ARRAY, 16);
/** The highest power's coefficient is first, and is 1. */
export const LOCATOR = memory.data(ARRAY, 16);
/** The locator as it was before its degree last grew. */
const EARLIER = memory.data(ARRAY, 16);

export function get(array: usize, index: i32): u32 {
  return load<u32>(array + 4 * index);
}

export function set(array: usize, index: i32, value: u32): void {
  store<u32>(array + 4 * index, value);
}

/** Gives the degree. For a binary code every second round changes nothing, and `stride` is 2. */
export function findLocator(strength: i32, stride: i32): i32 {
  for (let at = 0; at <= 8 * strength; at += 16) {
    v128.store(LOCATOR + at, i32x4.splat(0));
    v128.store(EARLIER + at, i32x4.splat(0));
  }
  set(LOCATOR, 0, 1);
  set(EARLIER, 0, 1);
  let degree = 0;
  let earlierMiss: u32 = 1;
  for (let j = 1, shift = 1; j <= 2 * strength && degree <= strength; j += stride, shift += stride) {
    let miss: u32 = 0;
    for (let i = 0; i <= degree; i++) miss ^= multiply(get(LOCATOR, i), get(SYNDROMES, j - i));
    if (miss === 0) continue;
    const scale = divide(miss, earlierMiss);
    const grows = 2 * degree < j;
    if (grows) degree = j - degree;
    // Going down, an entry of EARLIER is overwritten only after its last use.
    for (let i = degree; i >= 0; i--) {
      const before = get(LOCATOR, i);
      if (i >= shift) set(LOCATOR, i, before ^ multiply(scale, get(EARLIER, i - shift)));
      if (grows) set(EARLIER, i, before);
    }
    if (grows) {
      earlierMiss = miss;
      shift = 0;
    }
  }
  return degree;
}
