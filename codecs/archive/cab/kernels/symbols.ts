// The hot loop: literals and matches.
import { FIRST_BITS, moveTo, position } from './bits';
import { fail, MATCH_BEFORE_START, MATCH_PAST_END, MISSING_CODE } from './damage';
import { find, LENGTH_MASK, SYMBOL_SHIFT } from './huffman';
import {
  HISTORY,
  LENGTH_CODE,
  LENGTH_TABLE_BITS,
  LITERALS,
  LOW_BITS,
  LOW_CODE,
  LOW_TABLE_BITS,
  MAIN_CODE,
  MAIN_TABLE_BITS,
  stream,
} from './state';

const LONG_LENGTH: u32 = 7;
const SHORTEST_MATCH: u32 = 2;
/** The first three slots repeat recent distances, so slot 3 stands for the distance 1. */
const RECENT_COUNT: u32 = 3;
const MOST_SLOTS: u32 = 50;
const NO_DAMAGE = -1;

/** u32 for each position slot: its least distance, shifted left by 8, and its number of extra bits. */
const SLOTS = memory.data(4 * <i32>MOST_SLOTS, 16);

/** Fills SLOTS as far as a window needs it, and gives their number. Each starts where the one before it ends. */
export function listSlots(windowSize: usize): u32 {
  let slot = 0;
  for (let base: u32 = 0; base < <u32>windowSize; slot++) {
    const extra = <u32>min(max((slot >> 1) - 1, 0), 17);
    store<u32>(4 * slot, ((base - (RECENT_COUNT - 1)) << 8) | extra, SLOTS);
    base += 1 << extra;
  }
  return slot;
}

/** A match may overlap its own output, and then repeats it. */
function copyMatch(start: usize, distance: usize, end: usize): void {
  let at = start;
  if (distance >= 16) {
    do {
      v128.store(at, v128.load(at - distance, HISTORY), HISTORY);
      at += 16;
    } while (at < end);
  } else if (distance === 1) {
    const run = v128.load8_splat(at - 1, HISTORY);
    for (; at < end; at += 16) v128.store(at, run, HISTORY);
  } else if (distance >= 4) {
    for (; at < end; at += 4) store<u32>(at, load<u32>(at - distance, HISTORY), HISTORY);
  } else {
    for (; at < end; at++) store<u8>(at, load<u8>(at - distance, HISTORY), HISTORY);
  }
}

/** Shifting by 1 and then by 63 - n gives the top n bits even when n is 0. */
function top(bits: u64, count: u32): u32 {
  return <u32>((bits >> 1) >> (63 - count));
}

/**
 * Fills a range of HISTORY. The top `held` bits of `bits` are the next in the stream, and those at `next` follow them.
 * Each round tops them up to 56 or more without a branch, which is enough for a whole match: 16 + 16 + 14 + 7.
 * The loop calls nothing, so that its variables can stay in registers.
 */
export function decodeSymbols(start: usize, end: usize, isAligned: bool): void {
  const leastAligned: u32 = isAligned ? LOW_BITS : u32.MAX_VALUE;
  let next = FIRST_BITS - (position >> 3) - 7;
  let held: u32 = 56 - (<u32>position & 7);
  let bits = load<u64>(next + 7) << (position & 7);
  let distance = stream.first;
  let damage = NO_DAMAGE;

  for (let at = start; at < end;) {
    bits |= load<u64>(next) >> held;
    next -= (63 - held) >> 3;
    held |= 56;

    let entry = inline.always(find(MAIN_CODE, MAIN_TABLE_BITS, bits));
    if (!entry) {
      damage = MISSING_CODE;
      break;
    }
    bits <<= entry;
    held -= entry & LENGTH_MASK;
    const symbol = entry >> SYMBOL_SHIFT;
    if (symbol < LITERALS) {
      store<u8>(at++, symbol, HISTORY);
      continue;
    }

    let length = symbol & LONG_LENGTH;
    if (length === LONG_LENGTH) {
      entry = inline.always(find(LENGTH_CODE, LENGTH_TABLE_BITS, bits));
      if (!entry) {
        damage = MISSING_CODE;
        break;
      }
      bits <<= entry;
      held -= entry & LENGTH_MASK;
      length += entry >> SYMBOL_SHIFT;
    }

    const slot = (symbol - LITERALS) >> 3;
    const displaced = distance;
    if (slot >= RECENT_COUNT) {
      stream.third = stream.second;
      stream.second = displaced;
      const row = load<u32>(4 * slot, SLOTS);
      const extra = row & 0xff;
      if (extra >= leastAligned) {
        distance = (row >> 8) + (inline.always(top(bits, extra - LOW_BITS)) << LOW_BITS);
        bits <<= extra - LOW_BITS;
        held -= extra - LOW_BITS;
        entry = inline.always(find(LOW_CODE, LOW_TABLE_BITS, bits));
        if (!entry) {
          damage = MISSING_CODE;
          break;
        }
        bits <<= entry;
        held -= entry & LENGTH_MASK;
        distance += entry >> SYMBOL_SHIFT;
      } else {
        distance = (row >> 8) + inline.always(top(bits, extra));
        bits <<= extra;
        held -= extra;
      }
    } else if (slot === 1) {
      distance = stream.second;
      stream.second = displaced;
    } else if (slot === 2) {
      distance = stream.third;
      stream.third = displaced;
    }

    const matchEnd = at + length + SHORTEST_MATCH;
    // A distance of 0, which an uncompressed block can set, wraps around and is refused too.
    if (distance - 1 >= <u32>at || matchEnd > end) {
      damage = distance - 1 >= <u32>at ? MATCH_BEFORE_START : MATCH_PAST_END;
      break;
    }
    inline.always(copyMatch(at, distance, matchEnd));
    at = matchEnd;
  }

  // An overrun comes first, because whatever was read after the end is not the stream's fault.
  moveTo(8 * (FIRST_BITS - next) - held);
  if (damage !== NO_DAMAGE) fail(damage);
  stream.first = distance;
}
