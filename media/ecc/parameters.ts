/** Turns a code's description into the bytes from which its kernel builds its tables. */
import { alignUp } from '../../quantities.js';
import { bchGenerator, codeBits } from './codes.js';
import { BIT_ORDERS, type BitOrder, type Code } from './descriptor.js';

/** Bytes that hold a string of bits in this order, given as 0 and 1. */
export function packBits(bits: string, order: BitOrder): Buffer {
  const bytes = Buffer.alloc(Math.ceil(bits.length / 8));
  for (let at = bits.indexOf('1'); at >= 0; at = bits.indexOf('1', at + 1)) {
    bytes[at >> 3]! |= 1 << ((at & 7) ^ BIT_ORDERS[order]);
  }
  return bytes;
}

/** For k from 0 to 13, a u32 each for Ok and Ek: the stored bytes with that bit alone set. */
function hammingParameters(names: readonly string[], order: BitOrder): Buffer {
  const bytes = Buffer.alloc(4 * 28);
  for (const [index, name] of names.entries()) {
    if (name === '-') continue;
    bytes.writeUInt32LE(2 ** (index ^ BIT_ORDERS[order]), 8 * Number(name.slice(1)) + (name[0] === 'E' ? 4 : 0));
  }
  return bytes;
}

/** Longer codes take the fold of kernels/bch-long.ts, which needs more room. */
const MOST_SHORT_BITS = 3 * 128 - 24;

/** The BCH kernel's n for a code of r bits. */
export function bchStateBits(r: number): number {
  return alignUp(r + (r > MOST_SHORT_BITS ? 120 : 24), 128);
}

/** The state's low bits that stay 0, because the four tables' products lie as high as they can. */
export function idleBits(r: number): number {
  return r > MOST_SHORT_BITS ? 0 : bchStateBits(r) - 24 - r;
}

/**
 * The images of single bits under the two linear maps of kernels/bch.ts, as polynomials of n bits each: first those
 * of the four fold tables, then those of the state's low bytes that are not idle.
 */
function bchParameters(generator: bigint, r: number, order: BitOrder): Buffer {
  const n = bchStateBits(r);
  const idle = idleBits(r);
  const top = 1n << BigInt(r);
  const images: bigint[] = [];

  // Bit b of table i, counted from the lowest power, stands for x^(n + 32i + b).
  for (let exponent = r, power = generator ^ top; images.length < 32; exponent++) {
    if (exponent >= n - idle && (exponent - n + idle) % 32 < 8) images.push(power << BigInt(idle));
    power <<= 1n;
    if (power >= top) power ^= generator;
  }

  // x^i gives way to x^(i - (n - r)) mod g, moved up to the code's place.
  for (let i = n - r - 1, power = 1n; i >= 0; i--) {
    power = (power & 1n ? power ^ generator : power) >> 1n;
    images.splice(32, 0, (1n << BigInt(i)) ^ (power << BigInt(n - r)));
  }
  // The tables take whole bytes, and the bits that are part of the code stay as they are.
  while (images.length % 8) images.push(0n);
  images.splice(32, idle & ~7);

  // So far a byte's top bit was its highest power. The order moves both the tables' index bits and the images' bits.
  const moved = 7 ^ BIT_ORDERS[order];
  const hex = images.map((_, index) => images[index ^ moved]!.toString(16).padStart(n / 4, '0'));
  const bytes = Buffer.from(hex.join(''), 'hex');
  if (moved === 0) return bytes;
  const stored = [0];
  for (let bit = 0; bit < 8; bit++) stored.push(...stored.map((byte) => byte | (1 << (bit ^ moved))));
  for (let index = 0; index < bytes.length; index++) bytes[index] = stored[bytes[index]!]!;
  return bytes;
}

/** The Reed-Solomon kernel needs none. */
export function kernelParameters(code: Code, order: BitOrder): Buffer {
  if (code.kind === 'hamming') return hammingParameters(code.bits.split(' '), order);
  if (code.kind !== 'bch') return Buffer.alloc(0);
  return bchParameters(bchGenerator(Number(code.poly), code.t), codeBits(code), order);
}
