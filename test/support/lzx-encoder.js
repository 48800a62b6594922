// A plain LZX compressor, because no free tool writes LZX cabinets. The tests have cabextract check its output.
import { BLOCK_SIZE, METHODS } from '../../dist/codecs/archive/cab/layout.js';
import { matchFinder, matchLength, toSlot } from './match-finder.js';

const TYPES = { verbatim: 1, aligned: 2, uncompressed: 3 };
const SLOT_COUNTS = { 15: 30, 16: 32, 17: 34, 18: 36, 19: 38, 20: 42, 21: 50 };
const MAX_MATCH = 257;

const slotBits = (slot) => (slot < 4 ? 0 : Math.min((slot - 2) >> 1, 17));

class FrameWriter {
  blocks = [];
  #bytes = [];
  #word = 0;
  #count = 0;

  bits(value, count) {
    for (let bit = count - 1; bit >= 0; bit--) {
      this.#word = (this.#word << 1) | ((value >>> bit) & 1);
      if (++this.#count < 16) continue;
      this.#bytes.push(this.#word & 0xff, this.#word >> 8);
      this.#word = this.#count = 0;
    }
  }

  symbol(code, symbol) {
    this.bits(code.words[symbol], code.lengths[symbol]);
  }

  byte(value) {
    this.#bytes.push(value);
  }

  align() {
    this.bits(0, -this.#count & 15);
  }

  endFrame(size) {
    this.align();
    this.blocks.push({ packed: Buffer.from(this.#bytes), size });
    this.#bytes = [];
  }
}

/** A complete canonical code for a list of symbols. Weights are flattened until the longest word fits. */
function huffmanCode(used, symbolCount, maxLength) {
  let weights = Array.from({ length: symbolCount }, () => 0);
  for (const symbol of used) weights[symbol]++;
  if (weights.filter(Boolean).length === 1) weights[weights[0] ? 1 : 0] = 1;
  const lengths = new Uint8Array(symbolCount);
  do {
    lengths.fill(0);
    const trees = weights.flatMap((weight, symbol) => (weight ? [{ weight, symbols: [symbol] }] : []));
    while (trees.length > 1) {
      const [a, b] = trees.sort((x, y) => y.weight - x.weight).splice(-2);
      trees.push({ weight: a.weight + b.weight, symbols: [...a.symbols, ...b.symbols] });
      for (const symbol of trees.at(-1).symbols) lengths[symbol]++;
    }
    weights = weights.map((weight) => Math.ceil(weight / 2));
  } while (Math.max(...lengths) > maxLength);

  const words = [];
  for (let length = 1, word = 0; length <= maxLength; length++, word *= 2) {
    for (let symbol = 0; symbol < symbolCount; symbol++) if (lengths[symbol] === length) words[symbol] = word++;
  }
  return { lengths, words };
}

function writeLengths(out, lengths, before) {
  const steps = [];
  for (let at = 0; at < lengths.length; at += steps.at(-1).run) {
    const same = 1 + matchLength(lengths, at + 1, 1, 50);
    const difference = (before[at] - lengths[at] + 17) % 17;
    if (same < 4) steps.push({ run: 1, symbol: difference, bits: 0 });
    else if (lengths[at] > 0) steps.push({ run: Math.min(same, 5), symbol: 19, least: 4, bits: 1, difference });
    else if (same < 20) steps.push({ run: same, symbol: 17, least: 4, bits: 4 });
    else steps.push({ run: same, symbol: 18, least: 20, bits: 5 });
  }
  const used = steps.flatMap(({ symbol, difference }) => [symbol, difference ?? symbol]);
  const pretree = huffmanCode(used, 20, 15);
  for (const length of pretree.lengths) out.bits(length, 4);
  for (const { run, symbol, least, bits, difference } of steps) {
    out.symbol(pretree, symbol);
    out.bits(run - least, bits);
    if (difference !== undefined) out.symbol(pretree, difference);
  }
  before.set(lengths);
}

function makeCallsAbsolute(bytes, imageSize) {
  for (let frame = 0; frame < bytes.length; frame += BLOCK_SIZE) {
    for (let at = frame; at < Math.min(frame + BLOCK_SIZE, bytes.length) - 10; at++) {
      if (bytes[at] !== 0xe8) continue;
      const relative = bytes.readInt32LE(at + 1);
      if (relative >= -at && relative < imageSize) {
        bytes.writeInt32LE(at + relative < imageSize ? at + relative : relative - imageSize, at + 1);
      }
      at += 4;
    }
  }
}

class LzxEncoder {
  out = new FrameWriter();
  #recent = [1, 1, 1];
  #lastLongLengths = new Uint8Array(249);
  #lastMainLengths;
  #bytes;
  #findMatch;

  constructor(bytes, windowBits) {
    this.#bytes = bytes;
    this.#findMatch = matchFinder(bytes, 2 ** windowBits - 3);
    this.#lastMainLengths = new Uint8Array(256 + 8 * SLOT_COUNTS[windowBits]);
  }

  #reached(at) {
    if (at % BLOCK_SIZE === 0 || at === this.#bytes.length) this.out.endFrame(at % BLOCK_SIZE || BLOCK_SIZE);
  }

  #token(at, end) {
    const recent = this.#recent;
    const room = Math.min(MAX_MATCH, end - at, BLOCK_SIZE - (at % BLOCK_SIZE));
    const repeats = recent.map((distance) => matchLength(this.#bytes, at, distance, room));
    const slot = repeats.indexOf(Math.max(...repeats));
    const { length, distance } = this.#findMatch(at, room);
    let match;
    if (repeats[slot] >= Math.max(length - 1, 2)) {
      [recent[0], recent[slot]] = [recent[slot], recent[0]];
      match = { length: repeats[slot], slot, rest: 0, bits: 0 };
    } else if (length > (distance > 4096 ? 3 : 0)) {
      this.#recent = [distance, recent[0], recent[1]];
      match = { length, ...toSlot(distance + 2, slotBits) };
    } else {
      return { length: 1, slot: 0, rest: 0, bits: 0, symbol: this.#bytes[at] };
    }
    match.symbol = 256 + 8 * match.slot + Math.min(match.length - 2, 7);
    return match;
  }

  compressed(start, end, isAligned) {
    const { out } = this;
    const tokens = [];
    for (let at = start; at < end; at += tokens.at(-1).length) tokens.push(this.#token(at, end));
    const main = huffmanCode(
      tokens.map(({ symbol }) => symbol),
      this.#lastMainLengths.length,
      16,
    );
    const long = huffmanCode(
      tokens.flatMap(({ length }) => (length >= 9 ? [length - 9] : [])),
      249,
      16,
    );
    const low = huffmanCode([0, ...tokens.flatMap(({ rest, bits }) => (bits >= 3 ? [rest & 7] : []))], 8, 7);
    if (isAligned) for (const length of low.lengths) out.bits(length, 3);
    writeLengths(out, main.lengths.subarray(0, 256), this.#lastMainLengths.subarray(0, 256));
    writeLengths(out, main.lengths.subarray(256), this.#lastMainLengths.subarray(256));
    writeLengths(out, long.lengths, this.#lastLongLengths);

    let at = start;
    for (const { symbol, length, rest, bits } of tokens) {
      out.symbol(main, symbol);
      if (length >= 9) out.symbol(long, length - 9);
      if (isAligned && bits >= 3) {
        out.bits(rest >> 3, bits - 3);
        out.symbol(low, rest & 7);
      } else {
        out.bits(rest, bits);
      }
      this.#reached((at += length));
    }
  }

  uncompressed(start, end, padsLate) {
    const { out } = this;
    out.bits(0, 1);
    out.align();
    for (const byte of new Uint8Array(Uint32Array.from(this.#recent).buffer)) out.byte(byte);
    for (let at = start; at < end; at++) {
      if (at > start) this.#reached(at);
      out.byte(this.#bytes[at]);
    }
    if (padsLate) this.#reached(end);
    if ((end - start) % 2 === 1) out.byte(0);
    if (!padsLate) this.#reached(end);
  }
}

/**
 * Gives a folder for `buildCabinet`. `plan` lists `[type, size]` for the LZX blocks, and repeats. An `imageSize` turns
 * on the translation of x86 calls. `padsLate` puts an odd block's padding after the end of a frame, not before it.
 */
export function lzxFolder(content, { windowBits = 21, plan = [['verbatim', 100_000]], imageSize = 0, padsLate } = {}) {
  const bytes = Buffer.from(content);
  if (imageSize) makeCallsAbsolute(bytes, imageSize);
  const encoder = new LzxEncoder(bytes, windowBits);
  encoder.out.bits(imageSize ? 1 : 0, 1);
  if (imageSize) encoder.out.bits(imageSize, 32);
  for (let start = 0, turn = 0; start < bytes.length; turn++) {
    const [type, size] = plan[turn % plan.length];
    const end = Math.min(start + size, bytes.length);
    encoder.out.bits(TYPES[type], 3);
    encoder.out.bits(end - start, 24);
    if (type === 'uncompressed') encoder.uncompressed(start, end, padsLate);
    else encoder.compressed(start, end, type === 'aligned');
    start = end;
  }
  return { compression: METHODS.lzx | (windowBits << 8), blocks: encoder.out.blocks };
}
