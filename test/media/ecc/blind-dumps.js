// Random page formats, dumps with the clutter of real ones, and the check of what a blind search makes of them.
import { searchPageFormat } from '../../../dist/media/ecc/blind/search.js';
import { noise, randomIntegers } from '../../support/random.js';
import { bchParityBits, pageEncoder } from './blind-encoder.js';

// prettier-ignore
const SHAPES = [[512, 16], [2048, 64], [2048, 64], [2048, 64], [2048, 112], [2048, 128], [4096, 128], [4096, 218], [4096, 224], [8192, 448]];
const POLYNOMIALS = { 13: ['0x201b', '0x25af'], 14: ['0x402b', '0x4443', '0x5803'], 15: ['0x8003'] };
const WORDS = 'the boot loader reads a page of flash and checks its code before it jumps\r\n'.split(' ');

const pick = (random, choices) => choices[random(choices.length)];
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

function shuffled(random, items) {
  const left = [...items];
  return items.map(() => left.splice(random(left.length), 1)[0]);
}

function drawMask(random, bits) {
  return pick(random, ['none', 'erased', noise(Math.ceil(bits / 8), random(1e9)).toString('hex')]);
}

/** Each takes the step's size and count, the parity's length, the covered extra bytes, and the spare bytes left over. */
const BCH_LAYOUTS = {
  'in the spare': ({ page, size, n, parity, extra, left }, random) => {
    const stride = random(2) ? extra + parity : Math.ceil(extra + parity);
    const at = page + 2 + random(left + 1);
    const lead = stride > extra + parity && extra === 0 && random(2) ? stride - parity : 0;
    const cover = [[0, size, size], ...(extra ? [[at, extra, stride]] : [])];
    return [{ n, data: [[0, size, size]], cover, parity: [[at + extra + lead, parity, stride]] }];
  },
  interleaved: ({ size, n, parity, extra }, random) => {
    const stride = size + (random(2) ? extra + parity : Math.ceil(extra + parity));
    return [
      { n, data: [[0, size, stride]], cover: [[0, size + extra, stride]], parity: [[size + extra, parity, stride]] },
    ];
  },
  'with a gap': ({ size, n, parity, extra, left }, random) => {
    const gap = random(Math.min(Math.floor(left / n), 8) + 1);
    const stride = size + gap + Math.ceil(Math.floor(extra) + parity);
    const covered = size + Math.floor(extra);
    return [{ n, data: [[0, size, stride]], cover: [[0, covered, stride]], parity: [[covered + gap, parity, stride]] }];
  },
  'after metadata': ({ size, n, parity, left }, random) => {
    const [lead, stride] = [random(Math.min(left, 12) + 1), size + parity];
    const first = { data: [[lead, size]], cover: [[0, lead + size]], parity: [[lead + size, parity]] };
    const rest = { n: n - 1, data: [[lead + stride, size, stride]], parity: [[lead + stride + size, parity, stride]] };
    return n > 1 ? [first, rest] : [first];
  },
  'around the marker': ({ page, size, n, parity }) => {
    const runs = (at, length) => {
      if (at >= page) return [[at + 2, length]];
      return at + length <= page
        ? [[at, length]]
        : [
            [at, page - at],
            [page + 2, at + length - page],
          ];
    };
    const stride = size + Math.ceil(parity);
    return times(n, (i) => ({ data: runs(i * stride, size), parity: runs(i * stride + size, parity) }));
  },
};

function drawBch(random, page, spare) {
  const size = Math.min(pick(random, [256, 512, 512, 512, 1024, 1024, 2048]), page);
  const m = pick(random, size < 1024 ? [13, 13, 14, 15] : size < 2048 ? [14, 14, 15] : [15]);
  const n = page / size;
  const room = Math.floor((spare - 2) / n);
  const most = Math.min(Math.floor((8 * room) / m), 72);
  if (most < 3) return undefined;
  const code = { kind: 'bch', poly: pick(random, POLYNOMIALS[m]), t: 3 + random(most - 2) };
  const parity = bchParityBits(code) / 8;
  const free = Math.min(Math.floor(room - parity), 16);
  const extra = pick(random, [0, 0, random(free + 1), random(8 * free + 1) / 8]);
  const left = spare - 2 - n * Math.ceil(parity + extra);
  const layout = pick(random, ['in the spare', ...Object.keys(BCH_LAYOUTS)]);
  const steps = BCH_LAYOUTS[layout]({ page, size, n, parity, extra, left }, random);
  return { code, order: pick(random, ['msb', 'lsb', 'nibble']), xor: drawMask(random, 8 * parity), steps };
}

function drawHamming(random, page, spare) {
  const width = pick(random, [0, 0, 0, 1 / 8, 1, 2]);
  const size = pick(random, [128, 256, 256, 512, 512, 1024, 2048]);
  const group = width ? 2 * size : size;
  const names = times(Math.log2(8 * size), (k) => [`O${k}`, `E${k}`]).flat();
  const bytes = Math.ceil(names.length / 8);
  const left = spare - 2 - (bytes * page) / size;
  if (group > page || left < 0) return undefined;
  const bits = shuffled(random, [...names, ...times(8 * bytes - names.length, () => '-')]).join(' ');
  const [n, at] = [page / group, page + 2 + random(left + 1)];
  const lane = (index) => ({
    n,
    data: index ? [] : [[0, group, group]],
    cover: times(size / width, (i) => [(2 * i + index) * width, width, group]),
    parity: [[at + index * bytes, bytes, 2 * bytes]],
  });
  const steps = width ? [lane(0), lane(1)] : [{ n, data: [[0, size, size]], parity: [[at, bytes, bytes]] }];
  return { code: { kind: 'hamming', bits }, order: 'msb', xor: drawMask(random, 8 * bytes), steps };
}

function drawReedSolomon(random, page, spare) {
  const n = page / 512;
  const [first, order] = pick(random, [
    ['low', 'lsb'],
    ['high', 'msb'],
  ]);
  const stride = 10 + random(Math.floor((spare - 2) / n) - 9);
  const steps = random(2)
    ? [{ n, data: [[0, 512, 512]], parity: [[page + spare - n * stride, 10, stride]] }]
    : [{ n, data: [[0, 512, 512 + stride]], parity: [[502 + stride, 10, 512 + stride]] }];
  return { code: { kind: 'rs', poly: '0x409', t: 4, first }, order, xor: drawMask(random, 80), steps };
}

export function drawFormat(random) {
  const [page, spare] = pick(random, SHAPES);
  const draw = pick(random, [...times(6, () => drawBch), drawHamming, drawHamming, drawHamming, drawReedSolomon]);
  const format = draw(random, page, spare);
  return format ? { page, spare, ...format } : drawFormat(random);
}

function drawContents(random, length) {
  const kind = random(10);
  if (kind === 0) return Buffer.alloc(length);
  if (kind < 4) return Buffer.from(times(length / 2, () => pick(random, WORDS)).join(' ')).subarray(0, length);
  const bytes = noise(length, random(1e9));
  return kind === 4 ? bytes.fill(pick(random, [0, 0xff]), random(length)) : bytes;
}

/** Written pages, most with a sector number and flags in some of the bytes that the format leaves free. */
export function writtenPages(format, count, seed) {
  const random = randomIntegers(`pages ${seed}`);
  const { encode, freeBytes } = pageEncoder(format);
  const usable = freeBytes.filter((at) => (at < format.page || at > format.page + 1) && !format.swap?.includes(at));
  const info = random(3) ? usable.slice(random(usable.length)).slice(0, 6) : [];
  return times(count, (sector) => {
    const page = Buffer.alloc(format.page + format.spare, 0xff);
    if (random(8)) info.forEach((at, i) => (page[at] = [sector, sector >> 8, 0, 0, 0xfd, 0xfb][i]));
    return encode(drawContents(random, format.page), page);
  });
}

/** Flips so many bits in 528 bytes, on average. */
export function wear(bytes, rate, seed) {
  const random = randomIntegers(`wear ${seed}`);
  for (let left = Math.round((rate * bytes.length) / 528); left > 0; left--)
    bytes[random(bytes.length)] ^= 1 << random(8);
  return bytes;
}

/** A chip of 512 pages: first some with another code, then the given ones around a bad block, and the rest erased. */
export function chipOf({ page, spare }, pages, seed) {
  const n = page / 512;
  const steps = [{ n, data: [[0, 512, 512]], parity: [[page + 2, 6.5, 7]] }];
  const boot = { page, spare, code: { kind: 'bch', poly: '0x201b', t: 4 }, order: 'msb', xor: 'none', steps };
  const bad = Buffer.alloc(32 * (page + spare), randomIntegers(seed)(2) ? 0 : 0xff).fill(0, page, page + 2);
  const chip = Buffer.alloc(512 * (page + spare), 0xff);
  Buffer.concat([...writtenPages(boot, 8, seed), ...pages.slice(0, 56), bad, ...pages.slice(56)]).copy(chip);
  return chip;
}

/** Stops without an answer at the share `patience`. */
export function searchToEnd(dump, hints, patience = Infinity) {
  const source = Buffer.isBuffer(dump)
    ? { size: dump.length, read: (at, length) => dump.subarray(at, at + length) }
    : dump;
  const search = searchPageFormat(source, hints);
  const shares = [];
  for (let next = search.next(); ; next = search.next()) {
    if (next.done) return { found: next.value, shares };
    if (next.value > patience) return { shares };
    shares.push(next.value);
  }
}

/** Whether a descriptor puts back the codes of intact pages, once they are wiped. Its page may be a part of theirs. */
export function encodesAlike(descriptor, format, pages) {
  const [truth, guess] = [pageEncoder(format), pageEncoder(descriptor)];
  const size = descriptor.page + descriptor.spare;
  const unused = format.code.kind === 'hamming' ? format.code.bits.split(' ').map((name) => name === '-') : [false];
  return pages.every((page) => {
    const copy = Buffer.from(page);
    truth.parity.forEach((at, i) => unused[i % unused.length] || truth.set(copy, at, i & 1));
    for (let at = 0; at < copy.length; at += size) guess.seal(copy.subarray(at, at + size));
    return copy.equals(page);
  });
}

/** Draws a format and a rate of wear, and gives what the search makes of them: right, wrong or missed. */
export function trial(seed) {
  const random = randomIntegers(`trial ${seed}`);
  const format = drawFormat(random);
  // A Hamming code is of no use to anyone where most of its steps have two flips.
  const stepSize = format.steps[0].data[0][1];
  const rate = (random(6) / 10) * (format.code.kind === 'hamming' ? Math.min(512 / stepSize, 1) : 1);
  const pages = writtenPages(format, 160, seed);
  const { found } = searchToEnd(wear(chipOf(format, pages, seed), rate, seed));
  const isRight = found?.descriptor && encodesAlike(found.descriptor, format, pages.slice(0, 12));
  return { format, rate, found, outcome: isRight ? 'right' : found?.descriptor ? 'wrong' : 'missed' };
}
