/** What follows from a descriptor's `code`: its size, its strength and, for BCH, its generator. */
import { alignUp } from '../../quantities.js';
import type { Code } from './descriptor.js';

export const degreeOf = (polynomial: number): number => 31 - Math.clz32(polynomial);

/** The product in the field of this polynomial. */
function multiply(x: number, y: number, polynomial: number): number {
  let product = 0;
  for (let left = y, term = x; left; left >>= 1, term = Math.min(term << 1, (term << 1) ^ polynomial)) {
    if (left & 1) product ^= term;
  }
  return product;
}

/** Whether the powers of x are all of the field's elements but 0. */
export function isPrimitive(polynomial: number): boolean {
  const order = 2 ** degreeOf(polynomial) - 1;
  for (let exponent = 1, power = 2; exponent <= order; exponent++, power = multiply(power, 2, polynomial)) {
    if (power === 1) return exponent === order;
  }
  return false;
}

/** The odd exponents below 2t that are no conjugate of a smaller one, each with the number of its conjugates. */
function conjugateClasses(polynomial: number, strength: number): Map<number, number> {
  const order = 2 ** degreeOf(polynomial) - 1;
  const classes = new Map<number, number>();
  for (let exponent = 1; exponent < 2 * strength; exponent += 2) {
    let [size, conjugate] = [1, 2 * exponent];
    for (; conjugate > exponent; conjugate = (2 * conjugate) % order) size++;
    if (conjugate === exponent) classes.set(exponent, size);
  }
  return classes;
}

/**
 * The first sum of a root's powers that is 0, found by elimination. A row has a sum in its high half, and the powers
 * that it is made of in its low half.
 */
function minimalPolynomial(root: number, polynomial: number): number {
  const rows: number[] = [];
  for (let power = 1; ; power = multiply(power, root, polynomial)) {
    let row = (power << 16) | (1 << rows.length);
    for (let index = 0; index < rows.length; index++) if ((row ^ rows[index]!) < row) row ^= rows[index]!;
    if (row >> 16 === 0) return row;
    rows.push(row);
  }
}

/** The product of the distinct minimal polynomials of a^1 to a^2t. */
export function bchGenerator(polynomial: number, strength: number): bigint {
  const classes = conjugateClasses(polynomial, strength);
  let generator = 1n;
  for (let exponent = 1, root = 2; exponent < 2 * strength; exponent += 2, root = multiply(root, 4, polynomial)) {
    if (!classes.has(exponent)) continue;
    let product = 0n;
    for (let left = minimalPolynomial(root, polynomial); left; left >>= 1, generator <<= 1n) {
      if (left & 1) product ^= generator;
    }
    generator = product;
  }
  return generator;
}

/** Flipped bits that a step can always lose and be corrected. */
export const strengthOf = (code: Code): number => ('t' in code ? code.t : Number(code.kind === 'hamming'));

/** The code's bits, a Hamming table's unused ones included. Past t = 64, a BCH code can have fewer than m * t. */
export function codeBits(code: Code): number {
  if (code.kind === 'none') return 0;
  if (code.kind === 'hamming') return code.bits.split(' ').length;
  if (code.kind === 'rs') return 2 * code.t * degreeOf(Number(code.poly));
  return [...conjugateClasses(Number(code.poly), code.t).values()].reduce((sum, size) => sum + size);
}

/** The longest parity: controllers leave m * t bits for BCH, and may fill up the last byte. */
export function mostParityBits(code: Code): number {
  return alignUp(code.kind === 'bch' ? degreeOf(Number(code.poly)) * code.t : codeBits(code), 8);
}

/** The longest cover in which the code can tell every place from the others. */
export function mostCoverBits(code: Code): number {
  if (code.kind === 'none') return 0;
  if (code.kind === 'hamming') {
    const names = code.bits.split(' ');
    let k = 0;
    while (names.includes(`O${k}`) && names.includes(`E${k}`)) k++;
    return k < 3 ? 0 : 2 ** k;
  }
  const order = 2 ** degreeOf(Number(code.poly)) - 1;
  return code.kind === 'rs' ? 8 * (order - 2 * code.t) : order - codeBits(code);
}

export function codeName(code: Code): string {
  if (code.kind === 'bch') return `BCH${code.t}`;
  return code.kind === 'rs' ? `RS${code.t}` : code.kind === 'hamming' ? 'Hamming' : 'none';
}
