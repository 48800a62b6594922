/** Writes a page as an LZX stream of one block, without the translation of x86 calls. */
import { canonicalCodes, codeLengths } from './huffman.js';
import { commonLength, findMatches } from './matches.js';

/** The size of the main code follows from it. */
export const WINDOW_BITS = 16;
const SLOTS = 2 * WINDOW_BITS;
const BLOCK = { verbatim: 1, uncompressed: 3 } as const;
const LITERALS = 256;
const MATCH = { shortest: 2, longest: 257, lengthsPerSlot: 8, longLengths: 249 } as const;
const PRETREE = { symbols: 20, longest: 15, fewZeros: 17, manyZeros: 18 } as const;
const FIRST_RECENT = [1, 1, 1];

/** A symbol, and what may follow it: a symbol of the length code, then plain bits. */
interface Item {
  readonly symbol: number;
  readonly longLength?: number;
  readonly extra?: readonly [value: number, bits: number];
}

/** Little-endian 16-bit words, highest bit first. */
class Bits {
  private readonly bytes: number[] = [];
  private word = 0;
  private count = 0;

  put(value: number, bits: number): void {
    if (bits > 16) this.put(value >>> 16, bits - 16);
    const own = Math.min(bits, 16);
    this.word = (this.word << own) | (value & ((1 << own) - 1));
    if ((this.count += own) < 16) return;
    const full = this.word >>> (this.count -= 16);
    this.bytes.push(full & 0xff, (full >> 8) & 0xff);
  }

  finish(): Buffer {
    this.put(0, (16 - this.count) % 16);
    return Buffer.from(this.bytes);
  }
}

/** `place` is the index of a recent distance, or 2 more than a new one. Two slots cover each power of two. */
function matchItem(length: number, place: number): Item {
  const bits = Math.max(30 - Math.clz32(place), 0);
  const slot = 2 * bits + (place >> bits);
  const rest = length - MATCH.shortest - (MATCH.lengthsPerSlot - 1);
  return {
    symbol: LITERALS + slot * MATCH.lengthsPerSlot + Math.min(length - MATCH.shortest, MATCH.lengthsPerSlot - 1),
    longLength: rest >= 0 ? rest : undefined,
    extra: [place, bits],
  };
}

/** Prefers a recent distance, which costs no plain bits, and gives a match up for a longer one at the next byte. */
function parse(page: Buffer): Item[] {
  const { lengths, sources } = findMatches(page, MATCH.longest, true);
  const recent = [...FIRST_RECENT];
  const items: Item[] = [];
  for (let at = 0; at < page.length;) {
    const repeats = recent.map((distance) =>
      distance > at ? 0 : commonLength(page, at - distance, at, MATCH.longest),
    );
    const repeat = Math.max(...repeats);
    const isRepeat = repeat >= MATCH.shortest && repeat + 1 >= lengths[at]!;
    const length = isRepeat ? repeat : lengths[at]!;
    if (length === 0 || (lengths[at + 1] ?? 0) > length + (isRepeat ? 2 : 0)) {
      items.push({ symbol: page[at++]! });
      continue;
    }
    if (isRepeat) {
      const index = repeats.indexOf(repeat);
      [recent[0], recent[index]] = [recent[index]!, recent[0]!];
      items.push(matchItem(length, index));
    } else {
      recent.unshift(at - sources[at]!);
      recent.pop();
      items.push(matchItem(length, recent[0]! + 2));
    }
    at += length;
  }
  return items;
}

function codeFor(symbols: readonly number[], size: number, longest?: number): { lengths: number[]; codes: number[] } {
  const counts = Array.from({ length: size }, () => 0);
  for (const symbol of symbols) counts[symbol]!++;
  const lengths = codeLengths(counts, longest);
  return { lengths, codes: canonicalCodes(lengths) };
}

/** Code lengths go into the stream as differences from the last block's, here all 0, under a small code of their own. */
function putLengths(bits: Bits, lengths: readonly number[]): void {
  const items: Item[] = [];
  for (let at = 0; at < lengths.length;) {
    let zeros = 0;
    while (zeros < 51 && lengths[at + zeros] === 0) zeros++;
    if (zeros >= 20) items.push({ symbol: PRETREE.manyZeros, extra: [zeros - 20, 5] });
    else if (zeros >= 4) items.push({ symbol: PRETREE.fewZeros, extra: [zeros - 4, 4] });
    else items.push({ symbol: (17 - lengths[at]!) % 17 });
    at += zeros >= 4 ? zeros : 1;
  }
  const pretree = codeFor(
    items.map(({ symbol }) => symbol),
    PRETREE.symbols,
    PRETREE.longest,
  );
  for (const length of pretree.lengths) bits.put(length, 4);
  for (const { symbol, extra } of items) {
    bits.put(pretree.codes[symbol]!, pretree.lengths[symbol]!);
    if (extra) bits.put(...extra);
  }
}

/** The stream's first bit, 0, says that calls are not translated. */
function startBlock(type: number, size: number): Bits {
  const bits = new Bits();
  bits.put(type, 1 + 3);
  bits.put(size, 24);
  return bits;
}

function verbatim(page: Buffer): Buffer {
  const items = parse(page);
  const main = codeFor(
    items.map(({ symbol }) => symbol),
    LITERALS + SLOTS * MATCH.lengthsPerSlot,
  );
  const long = codeFor(
    items.flatMap(({ longLength }) => longLength ?? []),
    MATCH.longLengths,
  );
  const bits = startBlock(BLOCK.verbatim, page.length);
  for (const part of [main.lengths.slice(0, LITERALS), main.lengths.slice(LITERALS), long.lengths])
    putLengths(bits, part);
  for (const { symbol, longLength, extra } of items) {
    bits.put(main.codes[symbol]!, main.lengths[symbol]!);
    if (longLength !== undefined) bits.put(long.codes[longLength]!, long.lengths[longLength]!);
    if (extra) bits.put(...extra);
  }
  return bits.finish();
}

function uncompressed(page: Buffer): Buffer {
  const recent = Buffer.alloc(4 * FIRST_RECENT.length);
  FIRST_RECENT.forEach((distance, index) => recent.writeUInt32LE(distance, 4 * index));
  return Buffer.concat([
    startBlock(BLOCK.uncompressed, page.length).finish(),
    recent,
    page,
    Buffer.alloc(page.length % 2),
  ]);
}

export function encodeLzx(page: Buffer): Buffer {
  const [packed, plain] = [verbatim(page), uncompressed(page)];
  return packed.length < plain.length ? packed : plain;
}
