// All that a stream carries from one frame to the next. It is one range of memory, which ends with the output so far,
// so that the host can set a stream aside with one copy.
import { CODE_SIZE } from './huffman';

export const FRAME_SIZE: usize = 32768;
const LARGEST_WINDOW: usize = 1 << 21;
/** Matches are copied as whole vectors, which may reach this far past their end. */
const OVERSHOOT: usize = 32;

@unmanaged
class Stream {
  windowSize: usize;
  mainSymbols: usize;
  /** How much of HISTORY is output. */
  filled: usize;
  /** The position in the whole output, which stops counting once it no longer matters. */
  decoded: i32;
  /** 0 unless x86 calls were translated. */
  imageSize: i32;
  blockType: u32;
  blockLeft: usize;
  owesPadding: bool;
  /** The three most recent distances. */
  first: u32;
  second: u32;
  third: u32;
}

/** The main code has the literals, then eight lengths for each position slot. The eighth goes on in the length code. */
export const LITERALS: u32 = 256;
export const LENGTH_SYMBOLS: usize = 249;
/** An aligned block has a code for the low three bits of distances. */
export const LOW_BITS: u32 = 3;

export const MAIN_TABLE_BITS: u32 = 12;
export const LENGTH_TABLE_BITS: u32 = 9;
/** The lengths of that code are 3-bit numbers, so its table holds all of it. */
export const LOW_TABLE_BITS: u32 = 7;

const MAIN_AT: usize = 64;
const LENGTH_AT: usize = MAIN_AT + CODE_SIZE + (2 << MAIN_TABLE_BITS);
const LOW_AT: usize = LENGTH_AT + CODE_SIZE + (2 << LENGTH_TABLE_BITS);
const HISTORY_AT: usize = LOW_AT + CODE_SIZE + (2 << LOW_TABLE_BITS);

export const STATE: usize = memory.data(<i32>(HISTORY_AT + 2 * LARGEST_WINDOW + OVERSHOOT), 16);
export const MAIN_CODE: usize = STATE + MAIN_AT;
export const LENGTH_CODE: usize = STATE + LENGTH_AT;
export const LOW_CODE: usize = STATE + LOW_AT;
/** The output. It slides now and then instead of wrapping, so that no copy has to be split. */
export const HISTORY: usize = STATE + HISTORY_AT;

export const stream = changetype<Stream>(STATE);
