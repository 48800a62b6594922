// The schemes bit by bit, from their definitions. It shares nothing with the kernels, and derives each BCH
// generator polynomial from its field.

function hammingCode(name, step) {
  const odd = Array(12).fill(0);
  const even = Array(12).fill(0);
  for (let address = 0; address < 8 * step.length; address++) {
    if (((step[address >> 3] >> (address & 7)) & 1) === 0) continue;
    for (let k = 0; 2 ** k < 8 * step.length; k++) ((address >> k) & 1 ? odd : even)[k] ^= 1;
  }
  const number = (bits) => bits.reduce((sum, bit, k) => sum | (bit << k), 0);
  if (name.startsWith('omap')) {
    return [number(even.slice(0, 8)), number(odd.slice(0, 8)), number([...even.slice(8), ...odd.slice(8)])];
  }
  const byte = (...ks) => 255 - number(ks.flatMap((k) => [even[k], odd[k]]));
  const [a, b, c] = [byte(3, 4, 5, 6), byte(7, 8, 9, 10), byte(11, 0, 1, 2)];
  return name.includes('-smc') ? [a, b, c] : [b, a, c];
}

/** The product of x + a^e over e = 1 to 2t and their conjugates. Its coefficients come out as 0 or 1. */
function deriveGenerator(m, t) {
  const polynomial = { 13: 0x201b, 14: 0x402b }[m];
  const double = (x) => (x >> (m - 1) ? (x << 1) ^ polynomial : x << 1);
  const times = (x, y) => (y === 0 ? 0 : (y & 1 ? x : 0) ^ times(double(x), y >> 1));
  const roots = new Set();
  for (let e = 1, root = 2; e <= 2 * t; e++, root = double(root)) {
    for (let conjugate = root; !roots.has(conjugate); conjugate = times(conjugate, conjugate)) roots.add(conjugate);
  }
  let product = [1];
  for (const root of roots) product = [...product, 0].map((c, i) => c ^ (i > 0 ? times(product[i - 1], root) : 0));
  return BigInt(`0b${product.join('')}`);
}

const generators = new Map();

function bchBits(t) {
  return (t === 24 ? 14 : 13) * t;
}

function bchCode(name, t, step) {
  const r = bchBits(t);
  if (!generators.has(t)) generators.set(t, deriveGenerator(r / t, t));
  const generator = generators.get(t);
  const top = 1n << BigInt(r);
  const invert = name.startsWith('linux') || name.includes('-sw') ? 255 : 0;
  let remainder = 0n;
  for (let index = 0; index < 8 * step.length; index++) {
    remainder <<= 1n;
    if (((step[index >> 3] ^ invert) << (index & 7)) & 0x80) remainder ^= top;
    if (remainder >= top) remainder ^= generator;
  }
  const digits = remainder.toString(16).padStart(r / 4, '0');
  const filler = r % 8 ? '0' : '';
  const bytes = Buffer.from(name.startsWith('wince') ? filler + digits : digits + filler, 'hex');
  return [...bytes].map((byte) => byte ^ invert);
}

/** A copy of a page with its code and pad bytes written at the layout's offsets. */
export function referenceEncode({ name, pageSize, stepSize, strength, stepOffsets }, page) {
  const copy = Buffer.from(page);
  stepOffsets.forEach((offsets, index) => {
    const step = page.subarray(index * stepSize, (index + 1) * stepSize);
    const code = strength === 1 ? hammingCode(name, step) : bchCode(name, strength, step);
    offsets.forEach((offset, byte) => (copy[pageSize + offset] = code[byte] ?? 0));
  });
  return copy;
}

/** The addresses in the page of a step's bits: data, code, and those in its spare bytes that mean nothing. */
export function stepBits({ name, pageSize, stepSize, strength, stepOffsets }, step) {
  const data = Array.from({ length: 8 * stepSize }, (_, index) => 8 * step * stepSize + index);
  const spare = stepOffsets[step].flatMap((offset) => [7, 6, 5, 4, 3, 2, 1, 0].map((b) => 8 * (pageSize + offset) + b));
  const length = strength > 1 ? bchBits(strength) : 2 * Math.log2(8 * stepSize);
  const code = spare.splice(name.startsWith('wince-omap3-bch4') ? 4 : 0, length);
  return { data, code, unused: spare };
}
