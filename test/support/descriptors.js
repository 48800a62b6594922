// Draws page-format descriptors at random. Every one is valid, and holds a whole page of data.

/** Whether x has the full order modulo this polynomial. */
function generatesField(polynomial, m) {
  let [power, steps] = [1, 0];
  do {
    power = power >> (m - 1) ? (power << 1) ^ polynomial : power << 1;
  } while (++steps < 2 ** m && power !== 1);
  return steps === 2 ** m - 1;
}

const oneOf = (random, list) => list[random(list.length)];

function shuffled(random, list) {
  const left = [...list];
  return list.map(() => left.splice(random(left.length), 1)[0]);
}

function primitivePolynomial(random, m) {
  for (;;) {
    const polynomial = 2 ** m + 2 * random(2 ** (m - 1)) + 1;
    if (generatesField(polynomial, m)) return `0x${polynomial.toString(16)}`;
  }
}

/** Each gives a code for covers of up to `bytes`, in at most `room` bits, and its bits. Undefined if none fits. */
const CODES = {
  bch(random, bytes, room, { leastStrength = 1, mostStrength = 72, polynomials }) {
    const poly = polynomials ? oneOf(random, polynomials) : primitivePolynomial(random, 13 + random(3));
    const m = Math.floor(Math.log2(Number(poly)));
    const most = Math.min(mostStrength, Math.floor(Math.min(room, 2 ** m - 1 - 8 * bytes) / m));
    if (most < leastStrength) return undefined;
    const t = random(4) ? leastStrength + random(most - leastStrength + 1) : most;
    return { code: { kind: 'bch', poly, t }, bits: m * t };
  },
  rs(random, bytes, room) {
    const m = 8 + random(5);
    const most = Math.min(16, Math.floor(room / (2 * m)), Math.floor((2 ** m - 1 - bytes) / 2));
    if (most < 1) return undefined;
    const t = 1 + random(most);
    const first = oneOf(random, ['low', 'high']);
    return { code: { kind: 'rs', poly: primitivePolynomial(random, m), t, first }, bits: 2 * t * m };
  },
  hamming(random, bytes, room) {
    const least = Math.ceil(Math.log2(8 * bytes));
    if (least > 14 || room < 32) return undefined;
    const pairs = least + random(15 - least);
    const names = Array.from({ length: 2 * pairs }, (_, index) => `${'OE'[index & 1]}${index >> 1}`);
    const bits = shuffled(random, [...names, ...Array(random(33 - names.length)).fill('-')]);
    return { code: { kind: 'hamming', bits: bits.join(' ') }, bits: bits.length };
  },
};

/**
 * Each gives the groups for `n` steps of `size` data bytes. A step has `extra` covered spare bytes and `parity` bytes
 * of parity, both in eighths, and a `gap` after them. All of that fits in the spare, behind two bytes for the marker.
 */
const ARRANGEMENTS = {
  /** The data in one piece, with the codes in the spare. */
  straight({ page, n, size, parity, gap }) {
    const zero = gap > 0 ? [[page + 2 + parity, gap, parity + gap]] : [];
    return [{ n, data: [[0, size, size]], parity: [[page + 2, parity, parity + gap]], zero }];
  },
  /** The same, and each step also covers some spare bytes. */
  spareCovered({ page, n, size, extra, parity, gap }) {
    const stride = extra + parity + gap;
    const data = [0, size, size];
    return [
      { n, data: [data], cover: [data, [page + 2, extra, stride]], parity: [[page + 2 + extra, parity, stride]] },
    ];
  },
  /** Data, covered bytes and parity in turn. */
  interleaved({ n, size, extra, parity, gap }) {
    const stride = size + extra + parity + gap;
    const cover = [[0, size + extra, stride]];
    return [{ n, data: [[0, size, stride]], cover, parity: [[size + extra, parity, stride]] }];
  },
  /** Bytes in front, which only the first step covers. */
  metadata({ n, size, extra, parity }) {
    const first = { data: [[extra, size]], cover: [[0, extra + size]], parity: [[extra + size, parity]] };
    const stride = size + parity;
    const rest = {
      n: n - 1,
      data: [[extra + stride, size, stride]],
      parity: [[extra + stride + size, parity, stride]],
    };
    return n > 1 ? [first, rest] : [first];
  },
  /** Data and parity each in two pieces, out of order. */
  scattered({ n, size, parity, gap }, random) {
    const stride = size + parity + gap;
    const [cut, parityCut] = [(1 + random(8 * size - 1)) / 8, (1 + random(8 * parity - 1)) / 8];
    // prettier-ignore
    return [{
      n,
      data: [[size - cut + parityCut, cut, stride], [0, size - cut, stride]],
      parity: [[size + parityCut, parity - parityCut, stride], [size - cut, parityCut, stride]],
    }];
  },
  /** The data runs hold more than a page. */
  surplus({ n, size, extra, parity }) {
    const stride = size + extra + parity;
    return [{ n, data: [[0, size + extra, stride]], parity: [[size + extra, parity, stride]] }];
  },
  /** Two more steps without data: one over spare bytes, and one over the first steps' parity. */
  nested({ page, n, size, extra, parity }) {
    const end = page + 2 + extra + n * parity;
    const covered = Math.min(Math.floor(n * parity), size);
    return [
      { n, data: [[0, size, size]], parity: [[page + 2 + extra, parity, parity]] },
      { data: [], cover: [[page + 2, extra]], parity: [[end, parity]] },
      { data: [], cover: [[page + 2 + extra, covered]], parity: [[end + parity, parity]] },
    ];
  },
  /** Each pair of steps shares its bytes, or its bits, by turns. */
  lanes({ page, n, size, parity }, random) {
    if (n < 2) return undefined;
    const width = oneOf(random, [1 / 8, 1]);
    return [0, 1].map((lane) => ({
      n: n / 2,
      data: lane ? [] : [[0, 2 * size, 2 * size]],
      cover: [[lane * width, width, 2 * size, size / width, 2 * width]],
      parity: [[page + 2 + lane * parity, parity, 2 * parity]],
    }));
  },
};

const GEOMETRIES = [
  [512, 16],
  [512, 128],
  [2048, 64],
  [2048, 128],
  [2048, 512],
  [4096, 224],
  [8192, 448],
];

/**
 * `random` comes from `randomIntegers`. The options narrow the draw: `kinds`, `arrangements`, `geometries`,
 * `stepSizes`, `wholeBytes`, `swaps`, and for BCH `leastStrength`, `mostStrength` and `polynomials`.
 */
export function randomDescriptor(random, options = {}) {
  const { kinds = Object.keys(CODES), arrangements = Object.keys(ARRANGEMENTS), geometries = GEOMETRIES } = options;
  const { stepSizes = [128, 256, 512, 1024, 2048], swaps = true } = options;
  const [kind, arrangement] = [oneOf(random, kinds), oneOf(random, arrangements)];
  for (let attempt = 0; attempt < 1000; attempt++) {
    const [page, spare] = oneOf(random, geometries);
    const size = oneOf(random, stepSizes);
    if (size > page) continue;
    const n = page / size;
    const isWhole = options.wholeBytes ?? random(2) === 0;
    const extra = isWhole || kind === 'rs' ? 1 + random(12) : (8 + random(88)) / 8;
    const gap = isWhole ? random(2) : random(12) / 8;
    const room = 8 * Math.floor((spare - 2) / (arrangement === 'nested' ? n + 2 : n) - extra - gap);
    const isBare = ['straight', 'scattered', 'nested', 'lanes'].includes(arrangement);
    const drawn = CODES[kind](random, isBare ? size : size + extra, room, options);
    if (!drawn) continue;
    const parity = isWhole ? Math.ceil(drawn.bits / 8) : drawn.bits / 8;
    const steps = ARRANGEMENTS[arrangement]({ page, n, size, extra, parity, gap }, random);
    if (!steps) continue;
    const mask = Buffer.from(Array.from({ length: Math.ceil(parity) }, () => random(256))).toString('hex');
    const [order, xor] = [oneOf(random, ['msb', 'lsb', 'nibble']), oneOf(random, ['none', 'erased', mask])];
    const descriptor = { page, spare, code: drawn.code, order, xor, steps };
    // In these the marker's byte is free. In the others, byte 0 is covered and the swap's other byte is data.
    const isFree = ['straight', 'spareCovered', 'nested', 'lanes'].includes(arrangement);
    const swap = isFree ? [random(page), page] : [0, size - 1 - random(64)];
    return swaps && arrangement !== 'scattered' && random(3) === 0 ? { ...descriptor, swap } : descriptor;
  }
  throw new Error(`No ${kind} code fits these options as ${arrangement}.`);
}
