// Each block of a cabinet is one "frame", whose bits start afresh. LZX has blocks of its own, each with its own trees,
// and those begin and end anywhere within the frames.
import { bytesLeft, endBits, openInput, startBits, take, takeBytes } from './bits';
import { restoreCalls } from './calls';
import { fail, UNKNOWN_BLOCK } from './damage';
import { build, MOST_SYMBOLS, readLengths } from './huffman';
import {
  FRAME_SIZE,
  HISTORY,
  LENGTH_CODE,
  LENGTH_SYMBOLS,
  LENGTH_TABLE_BITS,
  LITERALS,
  LOW_BITS,
  LOW_CODE,
  LOW_TABLE_BITS,
  MAIN_CODE,
  MAIN_TABLE_BITS,
  STATE,
  stream,
} from './state';
import { decodeSymbols, listSlots } from './symbols';

const VERBATIM: u32 = 1;
const ALIGNED: u32 = 2;
const UNCOMPRESSED: u32 = 3;

/** So that a small window does not have to slide after every frame. */
const LEAST_SLIDE: usize = 256 * 1024;
/** Calls are left alone past the first GiB of a stream. */
const CALLS_END = 1 << 30;
/** The history must keep the calls as they were compressed, so they are restored in a copy. */
const RESTORED = memory.data(<i32>FRAME_SIZE + 16, 16);

/** Starts a stream with a window of 15 to 21 bits. HISTORY is not cleared, as no match may start before the output. */
export function reset(windowBits: u32): void {
  memory.fill(STATE, 0, MAIN_CODE - STATE);
  memory.fill(MAIN_CODE, 0, MOST_SYMBOLS);
  memory.fill(LENGTH_CODE, 0, LENGTH_SYMBOLS);
  stream.windowSize = 1 << windowBits;
  stream.mainSymbols = LITERALS + 8 * listSlots(stream.windowSize);
  stream.first = stream.second = stream.third = 1;
}

export function stateEnd(): usize {
  return HISTORY + stream.filled;
}

/** An uncompressed block of odd size is followed by one byte, which at a frame's end may lie in either frame. */
function resumeBits(): void {
  if (stream.owesPadding && stream.blockLeft === 0 && bytesLeft() > 0) {
    takeBytes(1);
    stream.owesPadding = false;
  }
  startBits();
}

function startUncompressed(): void {
  endBits();
  const distances = takeBytes(12);
  stream.first = load<u32>(distances);
  stream.second = load<u32>(distances, 4);
  stream.third = load<u32>(distances, 8);
  stream.owesPadding = (stream.blockLeft & 1) === 1;
  if (stream.blockLeft === 0) resumeBits();
}

function readCodes(): void {
  if (stream.blockType === ALIGNED) {
    for (let symbol: usize = 0; symbol < 1 << LOW_BITS; symbol++) store<u8>(LOW_CODE + symbol, take(3));
    build(LOW_CODE, 1 << LOW_BITS, LOW_TABLE_BITS);
  }
  readLengths(MAIN_CODE, MAIN_CODE + LITERALS);
  readLengths(MAIN_CODE + LITERALS, MAIN_CODE + stream.mainSymbols);
  build(MAIN_CODE, stream.mainSymbols, MAIN_TABLE_BITS);
  readLengths(LENGTH_CODE, LENGTH_CODE + LENGTH_SYMBOLS);
  build(LENGTH_CODE, LENGTH_SYMBOLS, LENGTH_TABLE_BITS);
}

function startBlock(): void {
  const type = take(3);
  stream.blockType = type;
  stream.blockLeft = take(24);
  if (type === UNCOMPRESSED) startUncompressed();
  else if (type === VERBATIM || type === ALIGNED) readCodes();
  else fail(UNKNOWN_BLOCK, type);
}

/** Makes room for one frame, and gives its position in HISTORY. Everything before that position is earlier output. */
function append(size: usize): usize {
  const windowSize = stream.windowSize;
  if (stream.filled + FRAME_SIZE > windowSize + max(windowSize, LEAST_SLIDE)) {
    memory.copy(HISTORY, HISTORY + stream.filled - windowSize, windowSize);
    stream.filled = windowSize;
  }
  stream.filled += size;
  return stream.filled - size;
}

/** Decodes `packedSize` bytes at INPUT to `size` bytes, at most FRAME_SIZE, and gives the address of those. */
export function decodeFrame(packedSize: usize, size: usize): usize {
  openInput(packedSize);
  resumeBits();
  if (stream.decoded === 0 && take(1) === 1) stream.imageSize = take(32);

  const start = append(size);
  for (let at = start; at < start + size;) {
    while (stream.blockLeft === 0) startBlock();
    const count = min(stream.blockLeft, start + size - at);
    stream.blockLeft -= count;
    if (stream.blockType === UNCOMPRESSED) {
      memory.copy(HISTORY + at, takeBytes(count), count);
      if (stream.blockLeft === 0) resumeBits();
    } else {
      decodeSymbols(at, at + count, stream.blockType === ALIGNED);
    }
    at += count;
  }

  const frameStart = stream.decoded;
  stream.decoded = min(frameStart + <i32>size, CALLS_END);
  if (stream.imageSize === 0 || frameStart === CALLS_END) return HISTORY + start;
  memory.copy(RESTORED, HISTORY + start, size);
  restoreCalls(RESTORED, size, frameStart, stream.imageSize);
  return RESTORED;
}
