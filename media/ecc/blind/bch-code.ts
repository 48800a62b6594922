/** Remainders of a BCH code, from which masks follow. Binary polynomials are big integers. */
import { bchGenerator, codeBits } from '../codes.js';
import type { BitOrder, Code } from '../descriptor.js';
import { packBits } from '../parameters.js';
import type { Field } from './field.js';

export interface BchCode {
  readonly field: Field;
  readonly description: Code;
  readonly parityBits: number;
  readonly generator: bigint;
}

export function makeBchCode(field: Field, strength: number): BchCode {
  const withStrength = (t: number): Code => ({ kind: 'bch', poly: `0x${field.poly.toString(16)}`, t });
  const parityBits = codeBits(withStrength(strength));
  // A high odd power can be a conjugate of a lower one. It adds no parity, and the code is known by the lower strength.
  const t = codeBits(withStrength(strength - 1)) === parityBits ? strength - 1 : strength;
  return { field, description: withStrength(t), parityBits, generator: bchGenerator(field.poly, t) };
}

export function timesX({ generator }: BchCode, rest: bigint): bigint {
  const shifted = rest << 1n;
  const reduced = shifted ^ generator;
  return reduced < shifted ? reduced : shifted;
}

/** Of a word with its parity, this is the stored parity XOR the raw one, which in a clean step is the mask. */
export function remainder(code: BchCode, bits: Uint8Array): bigint {
  return bits.reduce((rest, bit) => (bit ? timesX(code, rest) ^ 1n : timesX(code, rest)), 0n);
}

export const REMAINDER_COST_A_BIT = 100;

export const maskText = ({ parityBits }: BchCode, mask: bigint, order: BitOrder): string =>
  packBits(mask.toString(2).padStart(parityBits, '0'), order).toString('hex');
