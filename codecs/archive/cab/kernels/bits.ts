// A frame's input. LZX packs bits into little-endian 16-bit words, highest bit first. With the words in reverse order,
// that is one long little-endian number to be read from its top, and a single load gives the next 57 bits or more.
import { ENDS_EARLY, fail } from './damage';

/** Several times what the format allows a frame. */
export const INPUT_ROOM: usize = 192 * 1024;
/** No symbol takes 32 bits for each byte that it gives. So an overrun stays in here, and can be checked afterwards. */
const OVERRUN_ROOM: usize = 128 * 1024;
/** The zeros that follow the input, so that a code at its end is never judged by the bytes of an earlier frame. */
const PADDING: usize = 32;

export const INPUT: usize = memory.data(<i32>(INPUT_ROOM + PADDING), 16);
const REVERSED_SIZE: usize = INPUT_ROOM + OVERRUN_ROOM + PADDING;
const REVERSED_END: usize = memory.data(<i32>REVERSED_SIZE, 16) + REVERSED_SIZE;
/** The address of the first 64 bits. Later ones lie below. */
export const FIRST_BITS: usize = REVERSED_END - 8;

/** What is left of the input, from where the bits or the uncompressed bytes last began. */
let unread: usize = 0;
let inputEnd: usize = 0;
/** These count bits from `unread`. */
export let position: usize = 0;
let limit: usize = 0;

export function openInput(length: usize): void {
  unread = INPUT;
  inputEnd = INPUT + length;
  memory.fill(inputEnd, 0, PADDING);
}

export function bytesLeft(): usize {
  return inputEnd - unread;
}

/** Gives their address. */
export function takeBytes(count: usize): usize {
  if (count > bytesLeft()) fail(ENDS_EARLY);
  unread += count;
  return unread - count;
}

export function startBits(): void {
  const length = bytesLeft();
  for (let done: usize = 0; done < length + 16; done += 16) {
    const words = v128.load(unread + done);
    v128.store(REVERSED_END - 16 - done, v128.shuffle<u16>(words, words, 7, 6, 5, 4, 3, 2, 1, 0));
  }
  position = 0;
  limit = (length + (length & 1)) * 8;
}

/** 1 to 16 bits of padding lead to a word's start, where bytes follow. */
export function endBits(): void {
  takeBytes(2 * ((position >> 4) + 1));
}

export function moveTo(target: usize): void {
  if (target > limit) fail(ENDS_EARLY);
  position = target;
}

/** The next bits, at the top of the result. */
export function peek(): u64 {
  return load<u64>(FIRST_BITS - (position >> 3)) << (position & 7);
}

/** Takes 1 to 32 bits. */
export function take(count: u32): u32 {
  const value = <u32>(peek() >> (64 - count));
  moveTo(position + count);
  return value;
}
