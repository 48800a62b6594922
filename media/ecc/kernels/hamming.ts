// The Hamming kernel. A data bit's address is 8 * byte + bit. Ok is the parity of the bits whose address has bit k
// set, and P that of all bits, so Ek = Ok ^ P is the parity of the others. The code is the pairs (Ok, Ek).
//
// Address bits 7 and up choose a vector, so their Ok is the parity of the XOR of the chosen vectors. Bits 0 to 6
// choose within a vector, so theirs is the parity of a part of the XOR of all vectors. XORing a value's halves
// keeps its parity: that way O4 to O11 are merged into the lanes of one vector, and the rest into 16 bits. The
// stored bytes are linear in those, and three small tables give them in any packing.
//
// That takes up to 512 bytes. A longer window's code is the XOR of those of its blocks, each of which adds its number
// to the address if its parity is odd.
import { Group, shape, SLOT_DATA, SLOT_SIZE, WRONG_BITS } from './shape';

/** The code bits that the XOR of the step's even bytes gives, and that of its odd bytes: P and O0 to O3. */
const PACK_EVEN_BYTE = memory.data(4 * 256, 16);
const PACK_ODD_BYTE = memory.data(4 * 256, 16);
/** The code bits of O4 to O11, by the parities of the eight lanes. */
const PACK_LANES = memory.data(4 * 256, 16);
/** The k of each lane's Ok, as the merges leave them. */
const LANES = memory.data<u8>([8, 4, 9, 7, 10, 5, 11, 6]);

/** By a block's number, the code bits that its P changes. */
const PACK_BLOCK = memory.data(4 * 4, 16);

const ADDRESS_BITS: u32 = 14;
const BLOCK: usize = 512;

/** The stored bit of Ok, or 0 if the code has none. */
function oddBit(k: u32): u32 {
  return load<u32>(shape.parameters + 8 * k);
}

function evenBit(k: u32): u32 {
  return load<u32>(shape.parameters + 8 * k, 4);
}

function pack(odd: u32, total: u32): u32 {
  let code: u32 = 0;
  for (let k: u32 = 0; k < ADDRESS_BITS; k++) {
    const bit = (odd >> k) & 1;
    code |= (bit * oddBit(k)) | ((bit ^ total) * evenBit(k));
  }
  return code;
}

/** Doubles the table of a linear map, given the image of its index's next bit. */
function extend(table: usize, bit: u32, image: u32): void {
  const half: usize = 4 << bit;
  for (let at = table; at < table + half; at += 4) store<u32>(at + half, load<u32>(at) ^ image);
}

export function setHamming(): void {
  for (let bit: u32 = 0; bit < 8; bit++) {
    extend(PACK_EVEN_BYTE, bit, pack(bit, 1));
    extend(PACK_ODD_BYTE, bit, pack(8 + bit, 1));
    extend(PACK_LANES, bit, pack((<u32>1) << load<u8>(LANES + bit), 0));
  }
  for (let bit: u32 = 0; bit < 2; bit++) extend(PACK_BLOCK, bit, pack(0x1000 << bit, 0));
}

/** Lane 0 is the XOR of a's 64-bit lanes, and lane 1 that of b's. */
function mergeTwo(a: v128, b: v128): v128 {
  return v128.xor(i64x2.shuffle(a, b, 0, 2), i64x2.shuffle(a, b, 1, 3));
}

/** From two results of `mergeTwo`: a 32-bit lane for each of the four vectors. */
function mergeFour(ab: v128, cd: v128): v128 {
  return v128.xor(i32x4.shuffle(ab, cd, 0, 2, 4, 6), i32x4.shuffle(ab, cd, 1, 3, 5, 7));
}

/** Bit i is the parity of 16-bit lane i. */
function parities(lanes: v128): u32 {
  let bits = v128.xor(lanes, i16x8.shl(lanes, 8));
  bits = v128.xor(bits, i16x8.shl(bits, 4));
  bits = v128.xor(bits, i16x8.shl(bits, 2));
  return i16x8.bitmask(v128.xor(bits, i16x8.shl(bits, 1)));
}

/** The code of 128, 256 or 512 bytes. `usedLanes` leaves out the Ok that they are too short for. */
function blockCode(start: usize, size: usize, usedLanes: u32): u32 {
  let at = start;
  const stop = at + size;
  let all = i32x4.splat(0);
  let o7 = all;
  let o8 = all;
  let o9 = all;
  let o10 = all;
  let o11 = all;
  do {
    const v1 = v128.load(at, 16);
    const v3 = v128.load(at, 48);
    const v5 = v128.load(at, 80);
    const v7 = v128.load(at, 112);
    const v23 = v128.xor(v128.load(at, 32), v3);
    const v67 = v128.xor(v128.load(at, 96), v7);
    const v4567 = v128.xor(v128.xor(v128.load(at, 64), v5), v67);
    all = v128.xor(all, v128.xor(v128.xor(v128.xor(v128.load(at), v1), v23), v4567));
    o7 = v128.xor(o7, v128.xor(v128.xor(v1, v3), v128.xor(v5, v7)));
    o8 = v128.xor(o8, v128.xor(v23, v67));
    o9 = v128.xor(o9, v4567);
    // Sums of running sums: rows 1 and 3 are left in the first, and rows 2 and 3 in the second.
    o10 = v128.xor(o10, all);
    o11 = v128.xor(o11, o10);
    at += 128;
  } while (at < stop);

  const upper = mergeFour(inline.always(mergeTwo(o8, o9)), inline.always(mergeTwo(o10, o11)));
  const halves = mergeTwo(all, o7);
  const lower = mergeFour(halves, i64x2.shuffle(i64x2.shr_u(halves, 32), all, 0, 3));
  const word = <u32>i32x4.extract_lane(lower, 0);
  const lowerHalves = i16x8.shuffle(v128.xor(lower, i32x4.shl(lower, 16)), lower, 0, 9, 2, 3, 4, 5, 6, 7);
  const upperHalves = v128.xor(upper, i32x4.shr_u(upper, 16));
  const lanes = parities(i16x8.shuffle(upperHalves, lowerHalves, 0, 9, 2, 11, 4, 13, 6, 15));
  const half = word ^ (word >> 16);
  const low = load<u32>(4 * (half & 0xff), PACK_EVEN_BYTE) ^ load<u32>((half >> 6) & 0x3fc, PACK_ODD_BYTE);
  return low ^ load<u32>(4 * (lanes & usedLanes), PACK_LANES);
}

function longCode(start: usize, size: usize): u32 {
  const pair = oddBit(0) | evenBit(0);
  let code: u32 = 0;
  for (let block: usize = 0; block < size / BLOCK; block++) {
    const part = inline.always(blockCode(start + block * BLOCK, BLOCK, 0xff));
    code ^= part ^ ((popcnt(part & pair) & 1) * load<u32>(4 * block, PACK_BLOCK));
  }
  return code;
}

export function hammingCodes(group: Group, first: usize, end: usize): void {
  const size = group.window;
  const mask = load<u32>(group.mask);
  if (size > BLOCK) {
    for (let slot = first; slot < end; slot += SLOT_SIZE) {
      store<u32>(slot, longCode(load<usize>(slot, SLOT_DATA), size) ^ mask);
    }
    return;
  }
  // Lane 6 is O11, and lane 4 is O10.
  const usedLanes: u32 = size === BLOCK ? 0xff : size === 256 ? 0xbf : 0xaf;
  for (let slot = first; slot < end; slot += SLOT_SIZE) {
    store<u32>(slot, inline.always(blockCode(load<usize>(slot, SLOT_DATA), size, usedLanes)) ^ mask);
  }
}

/**
 * Finds the wrong bit from the XOR of the stored and the computed code, which is not zero. One wrong data bit
 * changes one bit of every pair, and the Ok spell its address. Gives 1, or -1 if no single bit explains it.
 */
export function hammingLocate(slot: usize, coverBits: u32): i32 {
  const difference = load<u32>(slot);
  if (popcnt(difference) === 1) {
    store<u32>(WRONG_BITS, coverBits + (ctz(difference) ^ shape.order));
    return 1;
  }
  let address: u32 = 0;
  for (let k: u32 = 0; k < ADDRESS_BITS; k++) address |= u32((difference & oddBit(k)) !== 0) << k;
  store<u32>(WRONG_BITS, address ^ shape.order);
  return pack(address, 1) === difference && (address ^ shape.order) < coverBits ? 1 : -1;
}
