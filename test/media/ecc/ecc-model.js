// A descriptor's meaning, bit by bit and from the definitions in docs/ecc.md. It shares nothing with the product.
// An address is 8 * byte + bit, with bit 0 the lowest.

const ORDERS = { msb: [7, 6, 5, 4, 3, 2, 1, 0], lsb: [0, 1, 2, 3, 4, 5, 6, 7], nibble: [3, 2, 1, 0, 7, 6, 5, 4] };

const range = (length) => Array.from({ length }, (_, index) => index);
const addressOf = (order, place) => place - (place % 8) + ORDERS[order][place % 8];
const bitAt = (bytes, address) => (bytes[address >> 3] >> (address & 7)) & 1;

function setBit(bytes, address, bit) {
  bytes[address >> 3] = (bytes[address >> 3] & ~(1 << (address & 7))) | (bit << (address & 7));
}

/** For each step, the addresses of its data, cover, parity and zero bits. */
export function stepAddresses({ steps, order }) {
  const addresses = (runs, step) =>
    runs.flatMap(([at, length, stride = 0, count = 1, pitch = 0]) =>
      range(count * 8 * length).map((index) => {
        const start = at + step * stride + Math.floor(index / (8 * length)) * pitch;
        return addressOf(order, 8 * start + (index % (8 * length)));
      }),
    );
  return steps.flatMap(({ n = 1, data, cover = data, parity, zero = [] }) =>
    range(n).map((step) => ({
      data: addresses(data, step),
      cover: addresses(cover, step),
      parity: addresses(parity, step),
      zero: addresses(zero, step),
    })),
  );
}

function fieldOf(poly) {
  const m = Number(poly).toString(2).length - 1;
  const double = (x) => (x >> (m - 1) ? (x << 1) ^ Number(poly) : x << 1);
  const times = (x, y) => (y === 0 ? 0 : (y & 1 ? x : 0) ^ times(double(x), y >> 1));
  const withRoots = (roots) =>
    roots.reduce((product, root) => [...product, 0].map((c, i) => c ^ times(product[i - 1] ?? 0, root)), [1]);
  const firstPowers = (count) => range(count).map((e) => range(e).reduce(double, 2));
  return { m, times, withRoots, firstPowers };
}

/** Each gives a function from the cover's bits to the code's. */
const CODES = {
  bch({ poly, t }) {
    const { times, withRoots, firstPowers } = fieldOf(poly);
    const roots = new Set();
    for (const root of firstPowers(2 * t)) for (let x = root; !roots.has(x); x = times(x, x)) roots.add(x);
    const generator = BigInt(`0b${withRoots([...roots]).join('')}`);
    const top = 1n << BigInt(roots.size);
    return (bits) => {
      let remainder = 0n;
      for (const bit of bits) {
        remainder = (remainder << 1n) ^ (bit ? top : 0n);
        if (remainder >= top) remainder ^= generator;
      }
      return [...remainder.toString(2).padStart(roots.size, '0')].map(Number);
    };
  },
  rs({ poly, t, first }, order) {
    const { m, times, withRoots, firstPowers } = fieldOf(poly);
    const generator = withRoots(firstPowers(2 * t));
    return (bits) => {
      const symbols = Array(bits.length / 8 + 2 * t).fill(0);
      bits.forEach((bit, place) => setBit(symbols, addressOf(order, place), bit));
      while (symbols.length > 2 * t) {
        const lead = symbols.shift();
        for (let i = 1; i <= 2 * t; i++) symbols[i - 1] ^= times(generator[i], lead);
      }
      const highFirst = symbols.flatMap((symbol) => range(m).map((index) => (symbol >> (m - 1 - index)) & 1));
      return first === 'high' ? highFirst : highFirst.toReversed();
    };
  },
  hamming({ bits: table }, order) {
    return (bits) => {
      const ones = range(bits.length).flatMap((place) => (bits[place] ? [addressOf(order, place)] : []));
      return table.split(' ').map((name) => {
        const [k, wanted] = [Number(name.slice(1)), Number(name[0] === 'O')];
        return name === '-' ? 0 : ones.filter((address) => ((address >> k) & 1) === wanted).length % 2;
      });
    };
  },
};

export function modelOf(descriptor) {
  const { page, spare, code, order, xor, swap = [0, 0] } = descriptor;
  const steps = stepAddresses(descriptor);
  const codeOf = CODES[code.kind](code, order);
  const allData = steps.flatMap(({ data }) => data);
  const data = allData.slice(0, 8 * page);
  const isData = new Set(data);
  const inOrder = range(8 * (page + spare)).map((place) => addressOf(order, place));
  const plain = [...data, ...inOrder.filter((address) => !isData.has(address))];
  const names = code.kind === 'hamming' ? code.bits.split(' ') : codeOf([]);
  const swapped = (address) => (swap.includes(address >> 3) ? address ^ (8 * (swap[0] ^ swap[1])) : address);

  function maskOf(cover, place) {
    if (xor === 'none') return 0;
    return xor === 'erased' ? 1 ^ (cover[place] ?? 0) : bitAt(Buffer.from(xor, 'hex'), addressOf(order, place));
  }

  return {
    /** With `code`, the parity's bits that belong to the codeword. */
    steps: steps.map((step) => ({ ...step, code: step.parity.filter((_, index) => (names[index] ?? '-') !== '-') })),
    surplus: allData.slice(8 * page),
    /** For each bit of the plain form, in the descriptor's order, its address on the chip. */
    onChip: plain.map(swapped),
    swapped,
    toRaw(bytes) {
      const raw = Buffer.alloc(page + spare);
      plain.forEach((address, place) => setBit(raw, swapped(address), bitAt(bytes, addressOf(order, place))));
      return raw;
    },
    encode(bytes) {
      const raw = Buffer.from(bytes);
      for (const address of allData.slice(8 * page)) setBit(raw, address, 1);
      for (const address of steps.flatMap(({ zero }) => zero)) setBit(raw, address, 0);
      for (const { cover, parity } of steps) {
        const bits = codeOf(cover.map((address) => bitAt(raw, address)));
        const ofErased = xor === 'erased' ? codeOf(cover.map(() => 1)) : [];
        parity.forEach((address, place) => setBit(raw, address, (bits[place] ?? 0) ^ maskOf(ofErased, place)));
      }
      return raw;
    },
  };
}
