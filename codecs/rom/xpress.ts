/** The two XPRESS formats of Microsoft's [MS-XCA]: plain LZ77, and LZ77 with one Huffman code for up to 64 KiB. */
import { inputError } from '../../errors.js';
import { canonicalCodes } from './huffman.js';

const SHORTEST_MATCH = 3;
const SYMBOLS = 512;
const LONGEST_CODE = 15;

const damaged = (cause: string): Error => inputError(`the XPRESS data is damaged: ${cause}.`);

class Input {
  constructor(
    private readonly bytes: Buffer,
    private position = 0,
  ) {}

  get left(): number {
    return this.bytes.length - this.position;
  }

  take(count: 1 | 2 | 4): number {
    if (count > this.left) throw damaged('it ends early');
    return this.bytes.readUIntLE((this.position += count) - count, count);
  }

  /** A length that goes on in a byte, or if that is full, is given anew in two. */
  longLength(soFar: number): number {
    const more = this.take(1);
    return more < 255 ? soFar + more : this.take(2);
  }
}

/** Gives the position after the match. */
function repeat(page: Buffer, at: number, distance: number, length: number): number {
  if (distance > at) throw damaged('a match starts before the data does');
  if (at + length > page.length) throw damaged('a page is too long');
  for (let index = at; index < at + length; index++) page[index] = page[index - distance]!;
  return at + length;
}

/** Fills `page` exactly, and uses up the input. */
export function decodeXpress(packed: Buffer, page: Buffer): void {
  const input = new Input(packed);
  let spareNibble: number | undefined;
  for (let at = 0, flags = 0, flagsLeft = 0; at < page.length;) {
    if (flagsLeft === 0) [flags, flagsLeft] = [input.take(4), 32];
    if (((flags >>> --flagsLeft) & 1) === 0) {
      page[at++] = input.take(1);
      continue;
    }
    const match = input.take(2);
    let length = match & 7;
    if (length === 7) {
      // Two long matches share a byte.
      const nibbles = spareNibble ?? input.take(1);
      spareNibble = spareNibble === undefined ? nibbles >> 4 : undefined;
      length += nibbles & 15;
      if (length === 7 + 15) length = input.longLength(length);
    }
    at = repeat(page, at, (match >> 3) + 1, length + SHORTEST_MATCH);
  }
  // A last word of flags may follow, to mark the end.
  if (input.left > 4) throw damaged('a page is too long');
}

/** By the next 15 bits: the symbol, or -1. */
function symbolTable(lengths: readonly number[]): Int16Array {
  const table = new Int16Array(1 << LONGEST_CODE).fill(-1);
  const used = lengths.reduce((sum, length) => sum + (length > 0 ? table.length >> length : 0), 0);
  if (used !== table.length) throw damaged('its code lengths make no code');
  for (const [symbol, code] of canonicalCodes(lengths).entries()) {
    const shift = LONGEST_CODE - lengths[symbol]!;
    if (lengths[symbol]! > 0) table.fill(symbol, code << shift, (code + 1) << shift);
  }
  return table;
}

/** Fills `page` exactly. */
export function decodeXpressHuffman(packed: Buffer, page: Buffer): void {
  if (packed.length < SYMBOLS / 2) throw damaged('it ends early');
  const lengths = Array.from({ length: SYMBOLS }, (_, symbol) => (packed[symbol >> 1]! >> (4 * (symbol & 1))) & 15);
  const table = symbolTable(lengths);
  const input = new Input(packed, SYMBOLS / 2);
  // Bits are fetched a word ahead, and the bytes of long lengths lie between those words.
  let window = (input.take(2) << 16) | input.take(2);
  let ahead = 16;
  const takeBits = (count: number): number => {
    const value = count === 0 ? 0 : window >>> (32 - count);
    window <<= count;
    if ((ahead -= count) < 0) {
      window |= input.take(2) << -ahead;
      ahead += 16;
    }
    return value;
  };
  for (let at = 0; at < page.length;) {
    const symbol = table[window >>> (32 - LONGEST_CODE)]!;
    takeBits(lengths[symbol]!);
    if (symbol < 256) {
      page[at++] = symbol;
      continue;
    }
    const length = (symbol & 15) === 15 ? input.longLength(15) : symbol & 15;
    const distanceBits = (symbol >> 4) & 15;
    at = repeat(page, at, (1 << distanceBits) + takeBits(distanceBits), length + SHORTEST_MATCH);
  }
}
