// Arithmetic in a field of up to 2^15 elements, by logarithms to the base a, a root of the field's polynomial.

const MOST_ELEMENTS: usize = 1 << 15;
/** Detection goes back and forth between formats, so several fields are kept. */
export const KEPT_FIELDS: u32 = 6;
const POLYNOMIALS = memory.data(4 * KEPT_FIELDS, 16);
/** For each field: the logarithms, then the powers twice over, so that a sum of two logarithms needs no reduction. */
const TABLES = memory.data(KEPT_FIELDS * 6 * <i32>MOST_ELEMENTS, 16);

/** The number of elements other than 0. */
export let order: u32 = 0;
/** Which of the kept fields is selected. */
export let field: u32 = 0;
/** How many fields were ever built. The next one replaces the oldest. */
export let builtFields: u32 = 0;
let logarithms: usize = 0;
let powers: usize = 0;

export function degreeOf(polynomial: u32): u32 {
  return 31 - clz(polynomial);
}

export function selectField(polynomial: u32): void {
  order = (1 << degreeOf(polynomial)) - 1;
  field = 0;
  while (field < KEPT_FIELDS && load<u32>(4 * field, POLYNOMIALS) !== polynomial) field++;
  const isNew = field === KEPT_FIELDS;
  if (isNew) field = builtFields++ % KEPT_FIELDS;
  logarithms = TABLES + <usize>field * 6 * MOST_ELEMENTS;
  powers = logarithms + 2 * MOST_ELEMENTS;
  if (!isNew) return;
  store<u32>(4 * field, polynomial, POLYNOMIALS);
  for (let exponent: u32 = 0, element: u32 = 1; exponent < order; exponent++) {
    store<u16>(logarithms + 2 * element, exponent);
    store<u16>(powers + 2 * exponent, element);
    store<u16>(powers + 2 * (exponent + order), element);
    element <<= 1;
    if (element > order) element ^= polynomial;
  }
}

/** An exponent below twice the order, modulo the order. */
export function reduce(exponent: u32): u32 {
  return min(exponent, exponent - order);
}

/** a^exponent, for an exponent below twice the order. */
export function power(exponent: u32): u32 {
  return load<u16>(powers + 2 * exponent);
}

/** The element must not be 0. */
export function logarithm(element: u32): u32 {
  return load<u16>(logarithms + 2 * element);
}

export function multiply(x: u32, y: u32): u32 {
  return x && y ? power(logarithm(x) + logarithm(y)) : 0;
}

/** Neither may be 0. */
export function divide(x: u32, y: u32): u32 {
  return power(logarithm(x) + order - logarithm(y));
}
