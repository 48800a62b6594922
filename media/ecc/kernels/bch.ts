// The BCH kernel. The code of data D is D * x^r mod g; the first byte has the highest powers, in memory and in
// vectors alike. Only whole bytes ever move, so the order of a byte's bits is a matter of the tables alone.
//
// The state A has n bits, one to ten vectors, and is only congruent to (data so far) * x^n modulo g. To fold in
// 16 bytes, they are XORed onto A's first vector, and each byte of the result is replaced by its product with a
// power of x, modulo g. Those products have r <= n - 24 bits, so they can move up by three bytes unreduced. Four
// tables therefore serve all 16 bytes, by Horner's rule, and stay in the first-level cache. That holds for up
// to three vectors; bch-long.ts folds the others.
//
// At the end, adding the multiple of g that clears A's low n - r bits leaves the code at A's start.
//
// Each fold waits for the one before, so all slots advance together. A slot's scratch holds the 16 bytes as ready
// table offsets, which saves scaling each one.
import { setDecoder } from './bch-decoder';
import { foldLong, setLongFold } from './bch-long';
import { tabulate } from './linear';
import { CODE_ROOM, Group, shape, SLOT_DATA, SLOT_SCRATCH, SLOT_SIZE } from './shape';
import { OneVector, ThreeVectors, TwoVectors } from './widths';

const TABLE: usize = 256 * 48;
/** Four tables whose entries are as long as the state. Table 0 is for the last four of the 16 bytes. */
const FOLD = memory.data(4 * <i32>TABLE, 64);
/** A table for each nibble of the state's low bytes, the lowest first. There are at most 31 such bytes. */
const FINISH = memory.data(62 * 16 * <i32>CODE_ROOM, 64);
const LOW_BYTES = memory.data(32, 16);

let vectors: usize = 0;
let lowBytes: usize = 0;

function setFold(stride: usize): void {
  for (let at: usize = 0; at < stride; at += 16) {
    for (let i: usize = 0; i < 4; i++)
      tabulate(FOLD + i * TABLE + at, 8, shape.parameters + at + stride * 8 * i, stride);
  }
}

export function setBch(): void {
  vectors = shape.stateBytes >> 4;
  const stride: usize = 16 * vectors;
  lowBytes = stride - (shape.codeBits >> 3) - shape.idleBytes;
  for (let vector: usize = 0; vector < vectors; vector++) {
    const images = shape.parameters + 16 * vector;
    for (let i: usize = 0; i < 2 * lowBytes; i++) {
      tabulate(FINISH + 16 * i * stride + 16 * vector, 4, images + (32 + 4 * i) * stride, stride);
    }
  }
  if (vectors > 3) setLongFold(stride);
  else setFold(stride);
  setDecoder();
}

function storeOffsets<State>(slot: usize, bytes: v128, entrySize: v128): void {
  const low = i16x8.extend_low_i8x16_u(bytes);
  const high = i16x8.extend_high_i8x16_u(bytes);
  const isNarrow = offsetof<State>() === 16;
  v128.store(slot, isNarrow ? i16x8.shl(low, 4) : i16x8.mul(low, entrySize), SLOT_SCRATCH);
  v128.store(slot, isNarrow ? i16x8.shl(high, 4) : i16x8.mul(high, entrySize), SLOT_SCRATCH + 16);
}

/** `vector` times x^8, with the first byte of `next` moving in. */
function moveUp(vector: v128, next: v128): v128 {
  return i8x16.shuffle(vector, next, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16);
}

/** The sum of four products, given as offsets into the tables. It gives the last vector of their first `Part`. */
function sum<Part>(p: usize, q: usize, r: usize, s: usize): v128 {
  const vector = FOLD + offsetof<Part>() - 16;
  return v128.xor(
    v128.xor(v128.load(p, vector + 3 * TABLE), v128.load(q, vector + 2 * TABLE)),
    v128.xor(v128.load(r, vector + TABLE), v128.load(s, vector)),
  );
}

function offsetAt(at: usize): usize {
  return load<u16>(at, SLOT_SCRATCH);
}

/** The sums for two neighbouring bytes of each four, combined. Each word has two offsets. */
function sumPairs(p: u32, q: u32, r: u32, s: u32): v128 {
  const first = sum<OneVector>(p & 0xffff, q & 0xffff, r & 0xffff, s & 0xffff);
  return v128.xor(moveUp(first, first), sum<OneVector>(p >> 16, q >> 16, r >> 16, s >> 16));
}

/** Folds the bytes in the scratch, and gives a state of one vector. Only zeros leave its top, so it can rotate. */
function foldNarrow(slot: usize): v128 {
  // Loads are what limits the fold, so each brings four offsets.
  const p = load<u64>(slot, SLOT_SCRATCH);
  const q = load<u64>(slot, SLOT_SCRATCH + 8);
  const r = load<u64>(slot, SLOT_SCRATCH + 16);
  const s = load<u64>(slot, SLOT_SCRATCH + 24);
  const first = inline.always(sumPairs(<u32>p, <u32>q, <u32>r, <u32>s));
  // Nothing reads this. Without it V8 does all 16 look-ups before the first XOR, and runs out of registers.
  v128.store(slot, first);
  const second = inline.always(sumPairs(<u32>(p >> 32), <u32>(q >> 32), <u32>(r >> 32), <u32>(s >> 32)));
  return v128.xor(i16x8.shuffle(first, first, 1, 2, 3, 4, 5, 6, 7, 0), second);
}

/** The same for a state of two or three vectors. Gives the first; the others stay in the slot. */
function foldWide<State>(slot: usize): v128 {
  const zero = i32x4.splat(0);
  let a = zero;
  let b = zero;
  let c = zero;
  for (let at = slot; at < slot + 8; at += 2) {
    const p = offsetAt(at);
    const q = offsetAt(at + 8);
    const r = offsetAt(at + 16);
    const s = offsetAt(at + 24);
    a = v128.xor(moveUp(a, b), inline.always(sum<OneVector>(p, q, r, s)));
    b = v128.xor(moveUp(b, c), inline.always(sum<TwoVectors>(p, q, r, s)));
    if (offsetof<State>() > 32) c = v128.xor(moveUp(c, zero), inline.always(sum<ThreeVectors>(p, q, r, s)));
  }
  a = v128.xor(a, v128.load(slot, 16));
  if (offsetof<State>() > 32) {
    b = v128.xor(b, v128.load(slot, 32));
    v128.store(slot, c, 32);
  }
  v128.store(slot, b, 16);
  return a;
}

function fold<State>(slot: usize): v128 {
  return offsetof<State>() === 16 ? inline.always(foldNarrow(slot)) : inline.always(foldWide<State>(slot));
}

function foldSteps<State>(group: Group, first: usize, end: usize): void {
  const size: usize = offsetof<State>();
  const entrySize = i16x8.splat(<i16>(16 * vectors));
  const mask = group.mask;
  const leadingMask = v128.load(group.leadingMask);
  for (let slot = first; slot < end; slot += SLOT_SIZE) {
    v128.store(slot, i32x4.splat(0), 16);
    v128.store(slot, i32x4.splat(0), 32);
    storeOffsets<State>(slot, v128.and(v128.load(load<usize>(slot, SLOT_DATA)), leadingMask), entrySize);
  }
  for (let at: usize = 16, window = group.window; at < window; at += 16) {
    for (let slot = first; slot < end; slot += SLOT_SIZE) {
      const data = v128.load(load<usize>(slot, SLOT_DATA) + at);
      storeOffsets<State>(slot, v128.xor(inline.always(fold<State>(slot)), data), entrySize);
    }
  }
  for (let slot = first; slot < end; slot += SLOT_SIZE) v128.store(slot, inline.always(fold<State>(slot)));
  for (let slot = first; slot < end; slot += SLOT_SIZE) inline.always(finish(slot, size, mask));
}

function foldLongSteps(group: Group, first: usize, end: usize): void {
  const size = shape.stateBytes;
  foldLong(group, first, end, size);
  for (let slot = first; slot < end; slot += SLOT_SIZE) finish(slot, size, group.mask);
}

function finish(slot: usize, size: usize, mask: usize): void {
  if (size > 16) v128.store(LOW_BYTES, v128.load(slot + size - 32));
  v128.store(LOW_BYTES, v128.load(slot + size - 16), 16);
  const lowest = LOW_BYTES + 31 - shape.idleBytes;
  const stop = lowest - lowBytes;
  for (let vector: usize = 0; vector < size; vector += 16) {
    let code = v128.xor(v128.load(slot + vector), v128.load(mask + vector));
    for (let at = lowest, table = FINISH + vector; at > stop; at--, table += 32 * size) {
      const byte = <usize>load<u8>(at);
      const low = v128.load(table + (byte & 15) * size);
      code = v128.xor(code, v128.xor(low, v128.load(table + (16 + (byte >> 4)) * size)));
    }
    v128.store(slot + vector, code);
  }
}

export function bchCodes(group: Group, first: usize, end: usize): void {
  if (vectors === 1) foldSteps<OneVector>(group, first, end);
  else if (vectors === 2) foldSteps<TwoVectors>(group, first, end);
  else if (vectors === 3) foldSteps<ThreeVectors>(group, first, end);
  else foldLongSteps(group, first, end);
}
