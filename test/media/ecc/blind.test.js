import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { unusualPolynomials } from '../../../dist/media/ecc/blind/polynomials.js';
import { ECC_SCHEMES, resolveEcc } from '../../../dist/media/ecc/schemes.js';
import { corpus, needs } from '../../support/environment.js';
import { FUZZ_SCALE } from '../../support/fuzz.js';
import { noise } from '../../support/random.js';
import { chipOf, encodesAlike, searchToEnd, trial, wear, writtenPages } from './blind-dumps.js';
import { pageEncoder } from './blind-encoder.js';
import { referenceEncode } from './ecc-reference.js';

const RAW = 2112;

function inSpare(poly, t, more = {}) {
  const steps = [{ n: 4, data: [[0, 512, 512]], parity: [[2060, (13 * t) / 8, 13]] }];
  return { page: 2048, spare: 64, code: { kind: 'bch', poly, t }, order: 'lsb', xor: 'erased', steps, ...more };
}

const BCH8 = inSpare('0x201b', 8);
const dumpOf = (format, count, seed = 'dump') => Buffer.concat(writtenPages(format, count, seed));

test('formats drawn at random are found in worn dumps', () => {
  const seeds = Array.from({ length: 20 * FUZZ_SCALE }, (_, index) => 30 + index);
  const failures = seeds.map(trial).filter(({ outcome }) => outcome !== 'right');
  assert.deepEqual(
    failures.filter(({ outcome }) => outcome === 'wrong'),
    [],
  );
  assert.ok(failures.length <= seeds.length / 20, JSON.stringify(failures));
});

test('the answer is the descriptor, with its evidence', () => {
  const { encode } = pageEncoder(BCH8);
  const numbered = (sector) => encode(noise(2048, sector)).fill(sector, 2050, 2051);
  const dump = wear(Buffer.concat(Array.from({ length: 64 }, (_, sector) => numbered(sector))), 0.2, 'plain');
  const { found } = searchToEnd(dump);
  assert.deepEqual(found.descriptor, BCH8);
  assert.match(
    found.evidence,
    /^Pages of 2048\+64 bytes have 4 steps of a BCH code with t=8, .* \d+ sampled pages decode\.$/,
  );
  assert.match(found.unknowns.join('|'), /^Pages also differ in 1 byte that no step has[^|]*$/);
  assert.deepEqual(searchToEnd(dump).found, found);
});

test("every controller's format is found", needs('corpus'), async (t) => {
  const { sets } = JSON.parse(readFileSync(corpus('controller-vectors.json'), 'utf8'));
  for (const { name, format } of sets.filter((set) => !set.name.includes('-real'))) {
    await t.test(name, () => {
      const pages = writtenPages(format, 96, name);
      const { descriptor, unknowns } = searchToEnd(wear(chipOf(format, pages, name), 0.2, name)).found;
      assert.ok(encodesAlike(descriptor, format, pages.slice(0, 8)), JSON.stringify(descriptor));
      assert.deepEqual(descriptor.code, format.code);
      assert.equal(descriptor.xor, format.xor);
      assert.ok(!format.swap || unknowns.some((sentence) => sentence.includes('"swap"')));
      // Built from data alone, the pages agree too, but for a swap and the size of a page that repeats.
      const data = noise(format.page, name);
      const { encode } = pageEncoder(descriptor);
      const parts = Array.from({ length: format.page / descriptor.page }, (_, i) =>
        encode(data.subarray(i * descriptor.page, (i + 1) * descriptor.page)),
      );
      assert.deepEqual(Buffer.concat(parts), pageEncoder({ ...format, swap: undefined }).encode(data));
    });
  }
});

test('the schemes of Linux and TI are found', async (t) => {
  for (const { name } of ECC_SCHEMES.filter((scheme) => /^(linux|omap|wince)-/.test(scheme.name))) {
    await t.test(name, () => {
      const [page, spare] = /bch(16|24)/.test(name) ? [2048, 128] : [2048, 64];
      const layout = resolveEcc(name, page, spare);
      const blank = (seed) => Buffer.concat([noise(page, seed), Buffer.alloc(spare, 0xff)]);
      const pages = Array.from({ length: 64 }, (_, seed) => referenceEncode(layout, blank(seed)));
      const { descriptor } = searchToEnd(wear(Buffer.concat(pages), 0.2, name)).found;
      assert.deepEqual(pageEncoder(descriptor).encode(noise(page, 'new')), referenceEncode(layout, blank('new')));
    });
  }
});

test("a small page's second Hamming code is found around the marker", () => {
  const layout = resolveEcc('linux-hamming-256', 512, 16);
  const page = (seed) => referenceEncode(layout, Buffer.concat([noise(512, seed), Buffer.alloc(16, 0xff)]));
  const { descriptor } = searchToEnd(Buffer.concat(Array.from({ length: 64 }, (_, seed) => page(seed)))).found;
  assert.deepEqual(pageEncoder(descriptor).encode(noise(512, 'new')), page('new'));
});

test('every primitive polynomial is tried, with progress', () => {
  // Euler's phi(2^m - 1) / m of them exist, and six are the usual ones.
  assert.deepEqual(
    [13, 14, 15].map((m) => unusualPolynomials(m).length),
    [630 - 2, 756 - 3, 1800 - 1],
  );
  const format = inSpare('0x2027', 5);
  const { found, shares } = searchToEnd(wear(dumpOf(format, 16), 0.1, 'unusual'));
  assert.deepEqual(found.descriptor, format);
  assert.ok(shares.length > 3 && shares.every((share, i) => share > (shares[i - 1] ?? 0) && share <= 1));
});

test('a strong code is not taken for the weaker one that the cube of its root gives', () => {
  // The cube of a root of 0x350d is a root of 0x201b, which is tried first.
  const format = inSpare('0x350d', 8);
  assert.deepEqual(searchToEnd(dumpOf(format, 16)).found.descriptor, format);
});

test('noise, constant data, bare data and nearly empty chips are soon given up', () => {
  const size = 1024 * RAW;
  const nearlyEmpty = Buffer.alloc(size, 0xff);
  dumpOf(BCH8, 3).copy(nearlyEmpty);
  const zeroFilled = Buffer.alloc(size, pageEncoder(BCH8).encode(Buffer.alloc(2048)));
  const bare = Buffer.concat(writtenPages(BCH8, 132, 'bare').map((page) => page.subarray(0, 2048)));
  const constant = [0, 0xa5, 0xff].map((fill) => Buffer.alloc(size, fill));
  for (const dump of [noise(size), ...constant, nearlyEmpty, zeroFilled, bare, noise(1000), Buffer.alloc(0)]) {
    const { found, shares } = searchToEnd(wear(dump, 0.3, 'nothing'));
    assert.equal(found, undefined);
    assert.ok(shares.every((share) => share < 0.06));
  }
});

test('scrambled pages give the code, but no descriptor', () => {
  const pages = writtenPages(BCH8, 256, 'scrambled').map((page, index) => {
    const key = noise(RAW, index % 64);
    return page.map((byte, at) => byte ^ key[at]);
  });
  const { found } = searchToEnd(Buffer.concat(pages), { pageSize: 2048 });
  assert.equal(found.descriptor, undefined);
  assert.match(found.evidence, /t=8, polynomial 0x201b and lsb order.*scrambled/);
});

test('ranges choose between two formats, which together have no descriptor', () => {
  const other = inSpare('0x201b', 4, { order: 'msb', xor: 'none' });
  const dump = Buffer.concat([dumpOf(BCH8, 48), dumpOf(other, 48, 'other')]);
  const within = (start, end) => searchToEnd(dump, { ranges: [{ start, end }] }).found.descriptor;
  assert.deepEqual(within(0, 48 * RAW), BCH8);
  assert.deepEqual(within(48 * RAW - 5, Infinity), other);
  assert.equal(searchToEnd(dump, {}, 0.1).found?.descriptor, undefined);
});

test('a page size that no list has is found when it is given, also in a dump that is cut short', () => {
  const format = { ...BCH8, spare: 72 };
  const { found } = searchToEnd(dumpOf(format, 32).subarray(0, -100), { pageSize: 2048, spareSize: 72 });
  assert.deepEqual(found.descriptor, format);
});

test('a few megabytes in the middle of a chip of 8 GiB are found by reading little', () => {
  const written = dumpOf(BCH8, 64);
  const [from, to] = [2 ** 21 * RAW + 5 * RAW, 2 ** 21 * RAW + 4096 * RAW];
  let bytesRead = 0;
  const read = (at, length) => {
    bytesRead += length;
    const bytes = Buffer.alloc(length, 0xff);
    if (at >= from && at < to) Buffer.concat([written, written]).copy(bytes, 0, at % written.length);
    return bytes;
  };
  assert.deepEqual(searchToEnd({ size: 2 ** 22 * RAW, read }).found.descriptor, BCH8);
  assert.ok(bytesRead < 2 ** 25);
});
