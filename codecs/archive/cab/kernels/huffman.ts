// Canonical Huffman codes: shorter codes come first, and within a length, lower symbols.
import { moveTo, peek, position, take } from './bits';
import { fail, MISSING_CODE, RUN_IN_RUN, TOO_MANY_CODES } from './damage';

const LONGEST: u32 = 16;
export const MOST_SYMBOLS: usize = 656;

/** A look-up gives an entry: a symbol and the length of its code in one number, or 0 for none. */
export const SYMBOL_SHIFT: u32 = 6;
export const LENGTH_MASK: u32 = (1 << SYMBOL_SHIFT) - 1;

// A code starts with a byte for each symbol: the length of its code, or 0. `build` derives the rest from those.
/** u16: the entries in the order of their codes. */
const SORTED: usize = MOST_SYMBOLS;
/** u32 for each length: where its entries start in SORTED, and its first code padded to 16 bits. */
const BY_LENGTH: usize = 80;
const FIRST_INDEX: usize = SORTED + 2 * MOST_SYMBOLS;
const FIRST_CODE: usize = FIRST_INDEX + BY_LENGTH;
/** Then comes a table of u16 entries, indexed by the next few bits. */
export const CODE_SIZE: usize = FIRST_CODE + BY_LENGTH;

const COUNTS = memory.data(<i32>BY_LENGTH, 16);

function sortSymbols(code: usize, symbols: usize): void {
  memory.fill(COUNTS, 0, BY_LENGTH);
  for (let symbol: usize = 0; symbol < symbols; symbol++) {
    const length = <usize>load<u8>(code + symbol);
    if (length) store<u32>(4 * length, load<u32>(4 * length, COUNTS) + 1, COUNTS);
  }
  let index: u32 = 0;
  let firstCode: u32 = 0;
  for (let length: u32 = 1; length <= LONGEST + 1; length++) {
    const count = load<u32>(4 * length, COUNTS);
    store<u32>(code + 4 * length, index, FIRST_INDEX);
    store<u32>(code + 4 * length, firstCode, FIRST_CODE);
    // From here on, COUNTS says where the next entry of each length goes.
    store<u32>(4 * length, index, COUNTS);
    index += count;
    firstCode += (count << LONGEST) >> length;
  }
  if (firstCode > 1 << LONGEST) fail(TOO_MANY_CODES);

  for (let symbol: u32 = 0; symbol < <u32>symbols; symbol++) {
    const length = <u32>load<u8>(code + symbol);
    if (!length) continue;
    const next = load<u32>(4 * length, COUNTS);
    store<u16>(code + 2 * next, (symbol << SYMBOL_SHIFT) | length, SORTED);
    store<u32>(4 * length, next + 1, COUNTS);
  }
}

/** A code may be empty or incomplete: that is an error only once the stream uses a missing part of it. */
export function build(code: usize, symbols: usize, tableBits: u32): void {
  sortSymbols(code, symbols);
  const tableSize: usize = 2 << tableBits;
  const shortCodes = load<u32>(code + 4 * (tableBits + 1), FIRST_INDEX);
  let at = code + CODE_SIZE;
  for (let index: u32 = 0; index < shortCodes; index++) {
    const entry = <u32>load<u16>(code + 2 * index, SORTED);
    const end = at + (tableSize >> (entry & LENGTH_MASK));
    for (; at + 16 <= end; at += 16) v128.store(at, i16x8.splat(<i16>entry));
    for (; at < end; at += 2) store<u16>(at, entry);
  }
  memory.fill(at, 0, code + CODE_SIZE + tableSize - at);
}

/** The entry for the code at the top of `bits`. */
export function find(code: usize, tableBits: u32, bits: u64): u32 {
  let entry = <u32>load<u16>(code + CODE_SIZE + 2 * <usize>(bits >> (64 - tableBits)));
  if (!entry) {
    const padded = <u32>(bits >> (64 - LONGEST));
    for (let length = tableBits + 1; length <= LONGEST; length++) {
      if (padded >= load<u32>(code + 4 * length, FIRST_CODE + 4)) continue;
      const rank = (padded - load<u32>(code + 4 * length, FIRST_CODE)) >> (LONGEST - length);
      entry = load<u16>(code + 2 * (load<u32>(code + 4 * length, FIRST_INDEX) + rank), SORTED);
      break;
    }
  }
  return entry;
}

const PRETREE_SYMBOLS: usize = 20;
const PRETREE_TABLE_BITS: u32 = 6;
const PRETREE = memory.data(<i32>CODE_SIZE + (2 << PRETREE_TABLE_BITS), 16);
const SHORT_ZEROS: u32 = 17;
const REPEAT: u32 = 19;

function takeStep(): u32 {
  const entry = find(PRETREE, PRETREE_TABLE_BITS, peek());
  if (!entry) fail(MISSING_CODE);
  moveTo(position + (entry & LENGTH_MASK));
  return entry >> SYMBOL_SHIFT;
}

function changed(at: usize, difference: u32): u8 {
  if (difference > LONGEST) fail(RUN_IN_RUN);
  return <u8>((<u32>load<u8>(at) + 17 - difference) % 17);
}

/** Updates code lengths from the stream, where a small code of their own (the pretree) gives differences and runs. */
export function readLengths(start: usize, end: usize): void {
  for (let symbol: usize = 0; symbol < PRETREE_SYMBOLS; symbol++) store<u8>(PRETREE + symbol, take(4));
  build(PRETREE, PRETREE_SYMBOLS, PRETREE_TABLE_BITS);

  for (let at = start; at < end;) {
    const step = takeStep();
    let run: usize = 1;
    let length: u8 = 0;
    if (step <= LONGEST) {
      length = changed(at, step);
    } else if (step === REPEAT) {
      run = 4 + take(1);
      length = changed(at, takeStep());
    } else {
      run = step === SHORT_ZEROS ? 4 + take(4) : 20 + take(5);
    }
    for (const stop = min(at + run, end); at < stop; at++) store<u8>(at, length);
  }
}
