// Locates the wrong bits of a BCH step. The XOR of the stored and the computed code is the error polynomial modulo
// g, so at the roots a^j of g it has the same values S_j, the syndromes.
import { logarithm, multiply, order, power, reduce, selectField } from './field';
import { tabulate } from './linear';
import { findLocator, get, LOCATOR, set, SYNDROMES } from './locator';
import { findRoots } from './roots';
import { CODE_ROOM, MOST_STRENGTH, shape, WRONG_BITS } from './shape';

/** For each eight odd syndromes (a vector of u16), a table for each nibble of the code, a byte's low one first. */
const SYNDROME_TABLES = memory.data(<i32>((MOST_STRENGTH / 8) * 2 * CODE_ROOM) * 256, 64);
const BIT_IMAGES = memory.data(4 * 16, 16);
const ODD_SYNDROMES = memory.data(2 * <i32>MOST_STRENGTH, 16);

let strength: i32 = 0;
let codeBytes: usize = 0;
let hasTables = false;

/** The tables wait for the first wrong bit, as most runs meet none. */
export function setDecoder(): void {
  strength = shape.strength;
  codeBytes = (shape.codeBits + 7) >> 3;
  hasTables = false;
}

function buildTables(): void {
  selectField(shape.polynomial);
  for (let first = 0, table = SYNDROME_TABLES; first < strength; first += 8) {
    for (let nibble = 0; nibble < 2 * <i32>codeBytes; nibble++, table += 256) {
      for (let image = 0; image < 32; image++) {
        const exponent: u32 = max(shape.codeBits - 1 - ((4 * nibble + (image >> 3)) ^ <i32>shape.order), 0);
        store<u16>(BIT_IMAGES + 2 * image, power((exponent * (2 * (first + (image & 7)) + 1)) % order));
      }
      tabulate(table, 4, BIT_IMAGES, 16);
    }
  }
  hasTables = true;
}

function findOddSyndromes(difference: usize): void {
  for (let first = 0, table = SYNDROME_TABLES; first < strength; first += 8) {
    let sum = i32x4.splat(0);
    for (let at = difference, end = at + codeBytes; at < end; at++, table += 512) {
      const byte = <usize>load<u8>(at);
      sum = v128.xor(sum, v128.xor(v128.load(table + 16 * (byte & 15)), v128.load(table + (byte & 0xf0), 256)));
    }
    v128.store(ODD_SYNDROMES + 2 * first, sum);
  }
}

/** The commonest case: x^p alone is wrong exactly if every S_j is a^(jp). Gives p, or -1. */
function findSinglePower(): i32 {
  const first = load<u16>(ODD_SYNDROMES);
  if (first === 0) return -1;
  const p = logarithm(first);
  const twice = reduce(p + p);
  for (let index = 1, exponent = p; index < strength; index++) {
    exponent = reduce(exponent + twice);
    if (load<u16>(ODD_SYNDROMES + 2 * index) !== power(exponent)) return -1;
  }
  return p;
}

/** Over GF(2), S_2j is S_j squared. */
function completeSyndromes(): void {
  for (let j = 1; j < 2 * strength; j++) {
    const half = get(SYNDROMES, j >> 1);
    set(SYNDROMES, j, j & 1 ? load<u16>(ODD_SYNDROMES + j - 1) : multiply(half, half));
  }
}

/** Fills WRONG_BITS from a difference that is not zero. Gives their number, or -1 if there are too many. */
export function bchLocate(difference: usize, coverBits: i32): i32 {
  if (!hasTables) buildTables();
  findOddSyndromes(difference);
  const places = coverBits + shape.codeBits;
  const single = findSinglePower();
  let count = 1;
  if (single >= 0) {
    if (single >= places) return -1;
    set(WRONG_BITS, 0, single);
  } else {
    completeSyndromes();
    count = findLocator(strength, 2);
    if (count > strength || findRoots(LOCATOR, count, places, WRONG_BITS) !== count) return -1;
  }
  for (let index = 0; index < count; index++) set(WRONG_BITS, index, places - 1 - get(WRONG_BITS, index));
  return count;
}
