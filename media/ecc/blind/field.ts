/** GF(2^m) by tables. */
import { degreeOf } from '../codes.js';

export interface Field {
  readonly poly: number;
  readonly m: number;
  /** 2^m - 1 */
  readonly n: number;
  /** Twice round, so that a sum of two logarithms needs no reduction. */
  readonly exp: Uint16Array;
  readonly log: Uint16Array;
}

/** `old` is a field that is no longer needed. Its tables serve again, if they have the size. */
export function makeField(poly: number, old?: Field): Field {
  const m = degreeOf(poly);
  const n = 2 ** m - 1;
  const { exp, log } = old?.n === n ? old : { exp: new Uint16Array(2 * n), log: new Uint16Array(n + 1) };
  for (let power = 0, value = 1; power < n; power++) {
    exp[power] = value;
    log[value] = power;
    value = (value << 1) ^ (poly & -(value >> (m - 1)));
  }
  exp.copyWithin(n, 0, n);
  return { poly, m, n, exp, log };
}

export function multiply({ exp, log }: Field, a: number, b: number): number {
  return a === 0 || b === 0 ? 0 : exp[log[a]! + log[b]!]!;
}

/** The product of x + alpha^e over the exponents, lowest power first. */
export function withRoots(field: Field, exponents: Iterable<number>): number[] {
  let product = [1];
  for (const exponent of exponents) {
    const factors = product;
    product = [0, ...factors].map((term, i) => term ^ multiply(field, factors[i] ?? 0, field.exp[exponent]!));
  }
  return product;
}

/** Of alpha^exponent, which must have m conjugates. */
export function minimalPolynomial(field: Field, exponent: number): number {
  const conjugates = Array.from({ length: field.m }, (_, doublings) => (exponent * 2 ** doublings) % field.n);
  return withRoots(field, conjugates).reduceRight((poly, bit) => 2 * poly + bit);
}
