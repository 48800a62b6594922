/** A BCH code of any field and strength, slow but ready at once. Binary polynomials are big integers. */
import { type Field, withRoots } from './field.js';
import { locateErrors, looksErased, type Reading } from './verdict.js';

export interface BchCode {
  readonly field: Field;
  readonly t: number;
  readonly parityBits: number;
  readonly generator: bigint;
  /** For each value of the byte above the remainder, the multiple of the generator that clears it. */
  readonly clearers: readonly bigint[];
}

export function makeBchCode(field: Field, strength: number): BchCode {
  const roots = new Set<number>();
  // A high odd power can be a conjugate of a lower one. It adds no parity, and the code is known by the lower strength.
  let t = 0;
  for (let j = 1; j < 2 * strength; j += 2) {
    if (!roots.has(j)) t = (j + 1) / 2;
    for (let root = j; !roots.has(root); root = (2 * root) % field.n) roots.add(root);
  }
  const generator = BigInt(`0b${withRoots(field, roots).reverse().join('')}`);
  const clearers: bigint[] = Array.from({ length: 256 }, () => 0n);
  for (let factor = 0; factor < 256; factor++) {
    let multiple = 0n;
    for (let bit = 0; bit < 8; bit++) if ((factor >> bit) & 1) multiple ^= generator << BigInt(bit);
    clearers[Number(multiple >> BigInt(roots.size))] = multiple;
  }
  return { field, t, parityBits: roots.size, generator, clearers };
}

/** The remainder of a word, with its parity: the stored parity XOR the raw one, which in a clean step is the mask. */
export function remainder({ parityBits, clearers }: BchCode, bits: Uint8Array): bigint {
  const top = BigInt(parityBits);
  let rest = 0n;
  for (let at = 0, byte = 0; at < bits.length; at++) {
    byte = (byte << 1) | bits[at]!;
    if ((bits.length - 1 - at) % 8 !== 0) continue;
    rest = (rest << 8n) | BigInt(byte);
    rest ^= clearers[Number(rest >> top)]!;
    byte = 0;
  }
  return rest;
}

export function timesX({ generator, parityBits }: BchCode, rest: bigint): bigint {
  return rest >> BigInt(parityBits - 1) ? (rest << 1n) ^ generator : rest << 1n;
}

/** A remainder's bits, highest power first. */
export const bitsOf = ({ parityBits }: BchCode, rest: bigint): number[] =>
  Array.from(rest.toString(2).padStart(parityBits, '0'), Number);

export const readingCost = ({ t, parityBits }: BchCode, length: number): number => 25 * length + 6 * t * parityBits;

export function readWord(code: BchCode, bits: Uint8Array, mask: bigint): Reading {
  if (looksErased(bits, code.t)) return 'erased';
  const rest = remainder(code, bits) ^ mask;
  if (rest === 0n) return [];
  const { exp, n } = code.field;
  const powers = bitsOf(code, rest).flatMap((bit, at) => (bit ? [code.parityBits - 1 - at] : []));
  const syndromes = Array.from({ length: 2 * code.t }, (_, i) =>
    powers.reduce((sum, power) => sum ^ exp[((i + 1) * power) % n]!, 0),
  );
  return locateErrors(code.field, syndromes, bits.length);
}
