// The fold of bch.ts for long codes, whose four tables would not fit the first-level cache. One table serves all 16
// bytes. The state has n >= r + 120 bits, so every entry starts with 15 zero bytes, and a load that starts k bytes
// into an entry gives its product with x^8k.
import { tabulate } from './linear';
import { CODE_ROOM, Group, shape, SLOT_DATA, SLOT_SCRATCH, SLOT_SIZE } from './shape';
import { EightVectors, FiveVectors, FourVectors, NineVectors, SevenVectors, SixVectors, TenVectors } from './widths';

/** Zeros follow the last entry, as they do every other. */
const TABLE = memory.data(257 * <i32>CODE_ROOM, 64);

export function setLongFold(size: usize): void {
  for (let at: usize = 0; at < size; at += 16) tabulate(TABLE + at, 8, shape.parameters + at, size);
  v128.store(size * 256, i32x4.splat(0), TABLE);
}

/** Puts 16 bytes into the slot's scratch, as the offsets to load from. */
function storeOffsets(slot: usize, bytes: v128, size: usize): void {
  const entrySize = i16x8.splat(<i16>size);
  const first = i16x8.mul(i16x8.extend_low_i8x16_u(bytes), entrySize);
  const second = i16x8.mul(i16x8.extend_high_i8x16_u(bytes), entrySize);
  v128.store(slot, i16x8.add(first, i16x8(15, 14, 13, 12, 11, 10, 9, 8)), SLOT_SCRATCH);
  v128.store(slot, i16x8.add(second, i16x8(7, 6, 5, 4, 3, 2, 1, 0)), SLOT_SCRATCH + 16);
}

function foldSlots<State>(first: usize, end: usize, next: usize): void {
  const size = <usize>offsetof<State>();
  const zero = i32x4.splat(0);
  // Only the products of the first bytes reach the top vector. This is the size of their offsets.
  const reaching = (<usize>((shape.codeBits + 7) >> 3) + 31 - size) * 2;
  for (let slot = first; slot < end; slot += SLOT_SIZE) {
    let a = v128.load(slot, 16);
    for (let offsets = slot; offsets < slot + reaching; offsets += 4) {
      const product = v128.load(load<u16>(offsets, SLOT_SCRATCH), TABLE);
      a = v128.xor(a, v128.xor(product, v128.load(load<u16>(offsets, SLOT_SCRATCH + 2), TABLE)));
    }
    let b = v128.load(slot, 32);
    let c = v128.load(slot, 48);
    let d = size > 64 ? v128.load(slot, 64) : zero;
    let e = size > 80 ? v128.load(slot, 80) : zero;
    let f = size > 96 ? v128.load(slot, 96) : zero;
    let g = size > 112 ? v128.load(slot, 112) : zero;
    let h = size > 128 ? v128.load(slot, 128) : zero;
    let i = size > 144 ? v128.load(slot, 144) : zero;
    let j = zero;
    let offsets = slot;
    do {
      const at = <usize>load<u16>(offsets, SLOT_SCRATCH);
      b = v128.xor(b, v128.load(at, TABLE + 16));
      c = v128.xor(c, v128.load(at, TABLE + 32));
      d = v128.xor(d, v128.load(at, TABLE + 48));
      if (size > 64) e = v128.xor(e, v128.load(at, TABLE + 64));
      if (size > 80) f = v128.xor(f, v128.load(at, TABLE + 80));
      if (size > 96) g = v128.xor(g, v128.load(at, TABLE + 96));
      if (size > 112) h = v128.xor(h, v128.load(at, TABLE + 112));
      if (size > 128) i = v128.xor(i, v128.load(at, TABLE + 128));
      if (size > 144) j = v128.xor(j, v128.load(at, TABLE + 144));
      offsets += 2;
    } while (offsets < slot + 32);
    v128.store(slot, a);
    v128.store(slot, b, 16);
    v128.store(slot, c, 32);
    v128.store(slot, d, 48);
    if (size > 64) v128.store(slot, e, 64);
    if (size > 80) v128.store(slot, f, 80);
    if (size > 96) v128.store(slot, g, 96);
    if (size > 112) v128.store(slot, h, 112);
    if (size > 128) v128.store(slot, i, 128);
    if (size > 144) v128.store(slot, j, 144);
    const bytes = v128.xor(a, v128.load(load<usize>(slot, SLOT_DATA) + next));
    inline.always(storeOffsets(slot, bytes, size));
  }
}

/** Folds each slot's scratch into its state, and refills the scratch from `next` bytes into the window. */
function foldRound(first: usize, end: usize, next: usize, vectors: usize): void {
  if (vectors === 4) foldSlots<FourVectors>(first, end, next);
  else if (vectors === 5) foldSlots<FiveVectors>(first, end, next);
  else if (vectors === 6) foldSlots<SixVectors>(first, end, next);
  else if (vectors === 7) foldSlots<SevenVectors>(first, end, next);
  else if (vectors === 8) foldSlots<EightVectors>(first, end, next);
  else if (vectors === 9) foldSlots<NineVectors>(first, end, next);
  else foldSlots<TenVectors>(first, end, next);
}

/** Folds whole windows into states of `size` bytes. */
export function foldLong(group: Group, first: usize, end: usize, size: usize): void {
  const vectors = size >> 4;
  for (let slot = first; slot < end; slot += SLOT_SIZE) {
    for (let at: usize = 16; at < size; at += 16) v128.store(slot + at, i32x4.splat(0));
    storeOffsets(slot, v128.and(v128.load(load<usize>(slot, SLOT_DATA)), v128.load(group.leadingMask)), size);
  }
  for (let next: usize = 16; next <= group.window; next += 16) foldRound(first, end, next, vectors);
}
