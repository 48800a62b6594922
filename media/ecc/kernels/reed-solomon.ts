// The Reed-Solomon kernel. A byte of the cover is a symbol, the first being the highest power, and the generator's
// roots are a^1 to a^2t. The remainder is held in 16-bit lanes, the highest power first. For each byte it moves up
// a lane, and takes the multiple of the generator that cancels what leaves. All slots advance together.
import { degreeOf, divide, multiply, order, power, selectField } from './field';
import { tabulate } from './linear';
import { findLocator, get, LOCATOR, set, SYNDROMES } from './locator';
import { Group, shape, SLOT_DATA, SLOT_SIZE, WRONG_BITS } from './shape';

/** 32 symbols. */
const MOST_BYTES = 64;
/** The generator without its highest term, times each element. */
const MULTIPLES = memory.data(4096 * MOST_BYTES, 64);
const BIT_IMAGES = memory.data(12 * MOST_BYTES, 16);
const GENERATOR = memory.data(4 * 33, 16);
/** For a byte of the code with its lowest bit first, the byte as it is stored. */
const STORED_BYTES = memory.data(256, 16);
const SYMBOLS = memory.data(MOST_BYTES, 16);

let stateBytes: usize = 0;

export function setReedSolomon(): void {
  selectField(shape.polynomial);
  const symbols = 2 * shape.strength;
  stateBytes = (2 * symbols + 15) & ~15;
  set(GENERATOR, 0, 1);
  for (let j = 1; j <= symbols; j++) {
    set(GENERATOR, j, 0);
    for (let i = j; i > 0; i--) set(GENERATOR, i, get(GENERATOR, i) ^ multiply(get(GENERATOR, i - 1), power(j)));
  }
  const bits = degreeOf(shape.polynomial);
  memory.fill(BIT_IMAGES, 0, stateBytes * bits);
  for (let bit: u32 = 0; bit < bits; bit++) {
    for (let i = 0; i < symbols; i++) {
      store<u16>(BIT_IMAGES + stateBytes * bit + 2 * i, multiply(get(GENERATOR, i + 1), 1 << bit));
    }
  }
  for (let at: usize = 0; at < stateBytes; at += 16) tabulate(MULTIPLES + at, bits, BIT_IMAGES + at, stateBytes);
  for (let byte: u32 = 1; byte < 256; byte++) {
    const bit = ctz(byte) ^ shape.order ^ (shape.highFirst ? 7 : 0);
    store<u8>(byte, load<u8>(byte & (byte - 1), STORED_BYTES) | ((<u32>1) << bit), STORED_BYTES);
  }
}

/** Turns a slot's remainder into the stored code. With the highest power first, that is the same bits backwards. */
function pack(slot: usize, mask: usize): void {
  for (let at: usize = 0; at < <usize>MOST_BYTES; at += 16) {
    v128.store(SYMBOLS + at, v128.load(slot + at));
    v128.store(slot + at, v128.load(mask + at));
  }
  const symbolBits = <i32>degreeOf(shape.polynomial);
  const bytes = (shape.codeBits + 7) >> 3;
  let held: u32 = 0;
  let heldBits = shape.highFirst ? 8 * bytes - shape.codeBits : 0;
  for (let byte = 0, symbol = 2 * shape.strength; byte < bytes; byte++, held >>= 8, heldBits -= 8) {
    if (heldBits < 8 && symbol > 0) {
      held |= (<u32>load<u16>(2 * --symbol, SYMBOLS)) << heldBits;
      heldBits += symbolBits;
    }
    const at = slot + (shape.highFirst ? bytes - 1 - byte : byte);
    store<u8>(at, load<u8>(at) ^ load<u8>(held & 0xff, STORED_BYTES));
  }
}

function moveUp(lanes: v128, next: v128): v128 {
  return i16x8.shuffle(lanes, next, 1, 2, 3, 4, 5, 6, 7, 8);
}

export function reedSolomonCodes(group: Group, first: usize, end: usize): void {
  const size = stateBytes;
  const zero = i32x4.splat(0);
  for (let slot = first; slot < end; slot += SLOT_SIZE) {
    for (let at: usize = 0; at < size; at += 16) v128.store(slot + at, zero);
  }
  for (let byte: usize = 0, length = group.window; byte < length; byte++) {
    for (let slot = first; slot < end; slot += SLOT_SIZE) {
      const multiple = size * (<usize>load<u16>(slot) ^ load<u8>(load<usize>(slot, SLOT_DATA) + byte));
      let at: usize = 0;
      for (; at + 16 < size; at += 16) {
        const moved = moveUp(v128.load(slot + at), v128.load(slot + at, 16));
        v128.store(slot + at, v128.xor(moved, v128.load(multiple + at, MULTIPLES)));
      }
      v128.store(slot + at, v128.xor(moveUp(v128.load(slot + at), zero), v128.load(multiple + at, MULTIPLES)));
    }
  }
  for (let slot = first; slot < end; slot += SLOT_SIZE) pack(slot, group.mask);
}

/** Maps a bit's place in the stored code to its place from the lowest power's lowest bit, and back. */
function lowFirst(bit: i32): i32 {
  return shape.highFirst ? shape.codeBits - 1 - bit : bit;
}

function findSyndromes(difference: usize, symbolBits: i32): void {
  for (let j = 1; j <= 2 * shape.strength; j++) set(SYNDROMES, j, 0);
  for (let bit = 0; bit < shape.codeBits; bit++) {
    if (!((<u32>load<u8>(difference + (bit >> 3)) >> ((bit & 7) ^ shape.order)) & 1)) continue;
    const p = lowFirst(bit) / symbolBits;
    const value = lowFirst(bit) % symbolBits;
    for (let j = 1; j <= 2 * shape.strength; j++) set(SYNDROMES, j, get(SYNDROMES, j) ^ power((value + j * p) % order));
  }
}

/** Forney's formula, with both of its polynomials taken from their highest power as the locator is. */
function errorAt(root: u32, degree: i32): u32 {
  let value: u32 = 0;
  let slope: u32 = 0;
  for (let i = 0; i < degree; i++) {
    value = multiply(value, root);
    for (let k = 0; k <= i; k++) value ^= multiply(get(LOCATOR, k), get(SYNDROMES, i + 1 - k));
    slope = multiply(slope, root) ^ (i & 1 ? 0 : get(LOCATOR, i + 1));
  }
  return value && slope ? divide(value, slope) : 0;
}

/** Fills WRONG_BITS from a difference that is not zero. Gives their number, or -1 if too many symbols are wrong. */
export function reedSolomonLocate(difference: usize, coverBits: i32): i32 {
  const symbolBits = <i32>degreeOf(shape.polynomial);
  const symbols = 2 * shape.strength;
  const places = symbols + (coverBits >> 3);
  findSyndromes(difference, symbolBits);
  const degree = findLocator(shape.strength, 1);
  if (degree > shape.strength) return -1;
  let roots = 0;
  let count = 0;
  for (let p = 0; p < places && roots < degree; p++) {
    let sum: u32 = 1;
    for (let i = 1; i <= degree; i++) sum = multiply(sum, power(p)) ^ get(LOCATOR, i);
    if (sum !== 0) continue;
    roots++;
    let error = errorAt(power(p), degree);
    if (error === 0 || (p >= symbols && error > 0xff)) return -1;
    for (; error; error &= error - 1) {
      const bit = <i32>ctz(error);
      const inCover = 8 * (places - 1 - p) + (bit ^ shape.order);
      set(WRONG_BITS, count++, p < symbols ? coverBits + lowFirst(symbolBits * p + bit) : inCover);
    }
  }
  return roots === degree ? count : -1;
}
