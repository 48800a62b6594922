// Writes pages by a descriptor, bit by bit and from the definitions. It shares nothing with the search or the engine.

const BIT_NUMBERS = { msb: [7, 6, 5, 4, 3, 2, 1, 0], lsb: [0, 1, 2, 3, 4, 5, 6, 7], nibble: [3, 2, 1, 0, 7, 6, 5, 4] };

const degree = (poly) => Number(poly).toString(2).length - 1;

function fieldProduct(poly) {
  const top = 2 ** degree(poly);
  return (a, b) => {
    let product = 0;
    for (let x = a, y = b; y > 0; y >>= 1, x = (2 * x) & top ? (2 * x) ^ poly : 2 * x) if (y & 1) product ^= x;
    return product;
  };
}

/** Highest power first, with the roots alpha^1 to alpha^2t, and their conjugates if it is to be binary. */
function generatorOf({ kind, poly, t }) {
  const times = fieldProduct(Number(poly));
  const roots = new Set();
  for (let power = 1, root = 2; power <= 2 * t; power++, root = times(root, 2)) {
    for (let next = root; !roots.has(next); next = kind === 'bch' ? times(next, next) : next) roots.add(next);
  }
  return [...roots].reduce((g, root) => [...g, 0].map((term, i) => term ^ times(g[i - 1] ?? 0, root)), [1]);
}

export const bchParityBits = (code) => generatorOf(code).length - 1;

function bchCoder(code) {
  const terms = generatorOf(code);
  const generator = BigInt(`0b${terms.join('')}`);
  const top = 1n << BigInt(terms.length - 1);
  return (bits) => {
    let rest = 0n;
    for (const bit of bits) {
      rest = bit ? (rest << 1n) ^ top : rest << 1n;
      if (rest >= top) rest ^= generator;
    }
    return [...(rest | top).toString(2)].slice(1).map(Number);
  };
}

function reedSolomonCoder(code) {
  const [times, generator, isLow] = [fieldProduct(Number(code.poly)), generatorOf(code), code.first === 'low'];
  return (bits) => {
    let rest = Array(2 * code.t).fill(0);
    for (let at = 0; at < bits.length; at += 8) {
      const byte = bits.slice(at, at + 8).reduce((sum, bit, i) => sum | (bit << (isLow ? i : 7 - i)), 0);
      const carry = byte ^ rest[0];
      rest = rest.map((_, i) => (rest[i + 1] ?? 0) ^ times(carry, generator[i + 1]));
    }
    const highFirst = rest.flatMap((symbol) => [...symbol.toString(2).padStart(degree(code.poly), '0')].map(Number));
    return isLow ? highFirst.reverse() : highFirst;
  };
}

function hammingCoder(code, order) {
  return (bits) => {
    let [odd, even] = [0, 0];
    bits.forEach((bit, at) => {
      const address = at - (at % 8) + BIT_NUMBERS[order][at % 8];
      if (bit) [odd, even] = [odd ^ address, even ^ ~address];
    });
    return code.bits
      .split(' ')
      .map((name) => (name === '-' ? 0 : ((name[0] === 'O' ? odd : even) >> name.slice(1)) & 1));
  };
}

const CODERS = { bch: bchCoder, rs: reedSolomonCoder, hamming: hammingCoder };

/** For each step, the positions of its bits in the page's string of bits. */
function stepsOf({ steps }) {
  return steps.flatMap(({ n = 1, data, cover = data, parity, zero = [] }) =>
    Array.from({ length: n }, (_, step) => {
      const positions = (runs) =>
        runs.flatMap(([at, length, stride = 0, count = 1, pitch = 0]) =>
          Array.from({ length: 8 * length * count }, (_, i) => {
            const [run, bit] = [Math.floor(i / (8 * length)), i % (8 * length)];
            return 8 * (at + step * stride + run * pitch) + bit;
          }),
        );
      return { data: positions(data), cover: positions(cover), parity: positions(parity), zero: positions(zero) };
    }),
  );
}

export function pageEncoder(format) {
  const { order, xor, swap } = format;
  const numbers = BIT_NUMBERS[order];
  const get = (bytes, at) => (bytes[at >> 3] >> numbers[at & 7]) & 1;
  const set = (bytes, at, bit) => (bytes[at >> 3] ^= (get(bytes, at) ^ bit) << numbers[at & 7]);
  const coder = CODERS[format.code.kind](format.code, order);
  const steps = stepsOf(format).map((step) => {
    if (xor === 'erased') return { ...step, mask: coder(step.cover.map(() => 1)).map((bit) => bit ^ 1) };
    return { ...step, mask: step.parity.map((_, i) => (xor === 'none' ? 0 : get(Buffer.from(xor, 'hex'), i))) };
  });
  const data = steps.flatMap((step) => step.data);

  /** Writes the codes and the padding of a raw page that has all else. */
  function seal(page) {
    for (const { cover, parity, zero, mask } of steps) {
      for (const at of zero) set(page, at, 0);
      coder(cover.map((at) => get(page, at))).forEach((bit, i) => set(page, parity[i], bit ^ mask[i]));
    }
    return page;
  }

  /** `page` may already hold free spare bytes. */
  function encode(contents, page = Buffer.alloc(format.page + format.spare, 0xff)) {
    data.forEach((at, i) => set(page, at, i < 8 * contents.length ? get(contents, i) : 1));
    if (swap) [page[swap[0]], page[swap[1]]] = [page[swap[1]], page[swap[0]]];
    return seal(page);
  }

  const used = new Set(steps.flatMap((step) => [...step.data, ...step.parity, ...step.zero]).map((at) => at >> 3));
  const freeBytes = Array.from({ length: format.page + format.spare }, (_, at) => at).filter((at) => !used.has(at));
  return { encode, seal, freeBytes, data, parity: steps.flatMap((step) => step.parity), set };
}
