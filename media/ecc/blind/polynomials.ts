/** The field polynomials that a BCH search tries. */

/** Those of Linux's library, and of Atmel's, Marvell's and other controllers. */
export const USUAL_POLYNOMIALS: readonly number[] = [0x201b, 0x402b, 0x4443, 0x8003, 0x5803, 0x25af];

/** The prime factors of 2^m - 1. */
const FACTORS: Readonly<Record<number, readonly number[]>> = { 13: [8191], 14: [3, 43, 127], 15: [7, 31, 151] };

/** x^exponent modulo a polynomial of degree m. */
function powerOfX(poly: number, m: number, exponent: number): number {
  const timesX = (value: number): number => (value << 1) ^ (poly & -(value >> (m - 1)));
  let power = 1;
  for (let digit = m - 1; digit >= 0; digit--) {
    let square = 0;
    for (let bit = m - 1; bit >= 0; bit--) square = timesX(square) ^ (power & -((power >> bit) & 1));
    power = (exponent >> digit) & 1 ? timesX(square) : square;
  }
  return power;
}

/** Every other primitive polynomial of degree m. */
export function unusualPolynomials(m: number): number[] {
  const n = 2 ** m - 1;
  const isPrimitive = (poly: number): boolean =>
    powerOfX(poly, m, n) === 1 && FACTORS[m]!.every((factor) => powerOfX(poly, m, n / factor) !== 1);
  const odd = Array.from({ length: 2 ** (m - 1) }, (_, index) => 2 ** m + 2 * index + 1);
  return odd.filter((poly) => isPrimitive(poly) && !USUAL_POLYNOMIALS.includes(poly));
}
