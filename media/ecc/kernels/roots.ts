// Chien's search, eight places at a time. It looks for the p at which the sum over j of c_j * a^(jp) is 0.
//
// With d = gcd(j, order), row (j, e) for e < d lists a^(e + jk) for k = 0, 1, ... Every c_j occurs in one of them,
// and from there on the row holds term j for p = 0, 1, ... So the search only XORs slices of rows together.
import { builtFields, field, KEPT_FIELDS, logarithm, order, power, reduce } from './field';
import { MOST_STRENGTH } from './shape';

/** A row repeats after order / d elements, and has this many more, so that a slice need wrap only once a lap. */
const LAP: u32 = 256;
/** The rows of one j. The largest have d = 31, in GF(2^15). */
const MOST_ROWS_SIZE: u32 = 2 * (32768 + 31 * LAP);
/** Rows are built when first needed, one after another, and the rest of this memory is never touched. */
const ROWS = memory.data(<i32>MOST_STRENGTH * MOST_ROWS_SIZE, 16);
/** For each kept field and j, the address of the rows, or 0. */
const ADDRESSES_SIZE = KEPT_FIELDS * 4 * <i32>MOST_STRENGTH;
const ADDRESSES = memory.data(ADDRESSES_SIZE, 16);
/** For each term, three u32: its slice's address, where its row starts to repeat, and the bytes until then. */
const SLICES = memory.data(12 * <i32>MOST_STRENGTH, 16);

let free = ROWS;
let knownFields: u32 = 0;

function addressOf(j: u32): usize {
  return ADDRESSES + 4 * (field * <u32>MOST_STRENGTH + j - 1);
}

/** Forgets all rows if their field may be gone, or if those up to `degree` might not fit. */
function makeRoom(degree: u32): void {
  let end = free;
  for (let j: u32 = 1; j <= degree; j++) if (!load<usize>(addressOf(j))) end += MOST_ROWS_SIZE;
  const isReplaced = builtFields !== knownFields && builtFields > KEPT_FIELDS;
  knownFields = builtFields;
  if (!isReplaced && end <= ROWS + MOST_STRENGTH * MOST_ROWS_SIZE) return;
  memory.fill(ADDRESSES, 0, ADDRESSES_SIZE);
  free = ROWS;
}

function buildRows(j: u32, count: u32, length: u32): void {
  store<usize>(addressOf(j), free);
  let at = free;
  for (let row: u32 = 0; row < count; row++) {
    for (let k: u32 = 0, exponent = row; k < length; k++, at += 2) {
      store<u16>(at, power(exponent));
      exponent = reduce(exponent + j);
    }
  }
  free = at;
}

function commonDivisor(a: u32, b: u32): u32 {
  return b ? commonDivisor(b, a % b) : a;
}

/** Points `term` at coefficient * a^(jp) for p = 0, 1, ... */
function slice(term: usize, j: u32, coefficient: u32): void {
  const d = commonDivisor(order, j);
  const period = order / d;
  if (!load<usize>(addressOf(j))) buildRows(j, d, period + LAP);
  const row = logarithm(coefficient) % d;
  const start = load<usize>(addressOf(j)) + 2 * row * (period + LAP);
  let multiple = logarithm(coefficient) - row;
  while (multiple % j) multiple += order;
  store<usize>(term, start + 2 * (multiple / j));
  store<usize>(term, start + 2 * period, 4);
  store<usize>(term, 2 * period, 8);
}

function nextLap(end: usize): void {
  for (let term = SLICES; term < end; term += 12) {
    const at = load<usize>(term) + 2 * LAP;
    store<usize>(term, at < load<usize>(term, 4) ? at : at - load<usize>(term, 8));
  }
}

/**
 * Stores as u32 at `found` the p below `places` for which a^p is a root, and gives their number. The polynomial's
 * u32 coefficients start with that of the highest power.
 */
export function findRoots(coefficients: usize, degree: u32, places: u32, found: usize): u32 {
  makeRoom(degree);
  let end = SLICES;
  for (let j: u32 = 1; j <= degree; j++) {
    const coefficient = load<u32>(coefficients + 4 * (degree - j));
    if (coefficient === 0) continue;
    slice(end, j, coefficient);
    end += 12;
  }
  const constant = i16x8.splat(<i16>load<u32>(coefficients + 4 * degree));
  let count: u32 = 0;
  for (let first: u32 = 0; first < places && count < degree; first += 32) {
    const inLap = first % LAP;
    if (first && !inLap) inline.always(nextLap(end));
    let a = i32x4.splat(0);
    let b = a;
    let c = a;
    let d = a;
    for (let term = SLICES; term < end; term += 12) {
      const at = load<usize>(term) + 2 * inLap;
      a = v128.xor(a, v128.load(at));
      b = v128.xor(b, v128.load(at, 16));
      c = v128.xor(c, v128.load(at, 32));
      d = v128.xor(d, v128.load(at, 48));
    }
    const low = i8x16.bitmask(i8x16.narrow_i16x8_s(i16x8.eq(a, constant), i16x8.eq(b, constant)));
    const high = i8x16.bitmask(i8x16.narrow_i16x8_s(i16x8.eq(c, constant), i16x8.eq(d, constant)));
    for (let hits: u32 = low | (high << 16); hits; hits &= hits - 1) {
      const place = first + ctz(hits);
      if (place < places) store<u32>(found + 4 * count++, place);
    }
  }
  return count;
}
