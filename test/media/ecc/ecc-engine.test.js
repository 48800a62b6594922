import assert from 'node:assert/strict';
import { test } from 'node:test';
import { correctPages, encodePages } from '../../../dist/media/ecc/engine.js';
import { allocate } from '../../../dist/media/ecc/memory.js';
import { ECC_SCHEMES, resolveEcc } from '../../../dist/media/ecc/schemes.js';
import { noise, randomIntegers } from '../../support/random.js';
import { corrected, encoded, erasedPage, flipped, programmed } from './ecc-pages.js';
import { referenceEncode, stepBits } from './ecc-reference.js';

function pick(random, count, ...lists) {
  const picked = new Set();
  while (picked.size < count) {
    const list = lists[random(lists.length)];
    picked.add(list[random(list.length)]);
  }
  return [...picked];
}

for (const { name } of ECC_SCHEMES) {
  const layout = resolveEcc(name, 2048, 128);
  const { strength, steps } = layout;
  const bits = Array.from({ length: steps }, (_, step) => stepBits(layout, step));
  const page = programmed(layout, noise(2048, name));
  const inFirstStep = (count) => [count, ...Array(steps - 1).fill(0)];

  test(`${name}: equals the reference on every page size, and touches no other byte`, () => {
    for (const [pageSize, spareSize, count] of [
      [512, 37, 19],
      [2048, 128, 3],
      [4096, 224, 2],
      [8192, 448, 2],
    ]) {
      if (pageSize < layout.stepSize) continue;
      const moved = resolveEcc(`${name}@7`, pageSize, spareSize);
      const pages = Array.from({ length: count }, (_, index) => noise(pageSize + spareSize, `${name} ${index}`));
      const expected = Buffer.concat(pages.map((one) => referenceEncode(moved, one)));
      assert.deepEqual(encoded(moved, Buffer.concat(pages)), expected);
      const lastBit = 8 * (expected.length - spareSize) - 1;
      const flips = [...Array(count * moved.steps - 1).fill(0), 1];
      const erased = Array(count).fill(0);
      assert.deepEqual(corrected(moved, flipped(expected, [lastBit])), { bytes: expected, flips, erased });
    }
  });

  test(`${name}: encodes a page of 0xFF only when forced`, () => {
    const blank = erasedPage(layout).fill(0x5a, 2048);
    const nearlyBlank = flipped(blank, [8 * 2048 - 1]);
    assert.deepEqual(
      encoded(layout, Buffer.concat([blank, blank, nearlyBlank, blank]), [0, 7, 0, 0, 1]),
      Buffer.concat([blank, referenceEncode(layout, blank), referenceEncode(layout, nearlyBlank), blank]),
    );
  });

  test(`${name}: corrects any one flip`, () => {
    const { data, code } = bits[0];
    for (const address of [...data.filter((_, index) => index % 13 === 0), data.at(-1), ...code]) {
      assert.deepEqual(corrected(layout, flipped(page, [address])), {
        bytes: page,
        flips: inFirstStep(1),
        erased: [0],
      });
    }
  });

  test(`${name}: corrects up to ${strength} a step, in programmed, forced and erased pages`, () => {
    const random = randomIntegers(name);
    const forced = programmed(layout, Buffer.alloc(0));
    const originals = [page, erasedPage(layout), forced, page];
    const bytes = Buffer.concat(originals);
    const erased = [0, 1, Number(forced.equals(erasedPage(layout))), 0];
    for (let round = 0; round < 60; round++) {
      const wrong = originals.map(() => bits.map(({ data, code }) => pick(random, random(strength + 1), data, code)));
      const read = Buffer.concat(originals.map((original, index) => flipped(original, wrong[index].flat())));
      assert.deepEqual(corrected(layout, read), { bytes, flips: wrong.flat().map((list) => list.length), erased });
    }
  });

  test(`${name}: reports a step with more flips and leaves it as read`, () => {
    const random = randomIntegers(name);
    let reported = 0;
    for (let round = 0; round < 100; round++) {
      const read = flipped(page, pick(random, strength + 1, bits[0].data, bits[0].code));
      const result = corrected(layout, flipped(read, [bits[1].data[round]]));
      if (result.flips[0] !== -1) continue;
      assert.deepEqual(result, { bytes: read, flips: [-1, 1, ...Array(steps - 2).fill(0)], erased: [0] });
      reported++;
    }
    // About one such step in 370 lies within four bits of another BCH4 codeword.
    assert.ok(reported >= (strength === 4 ? 97 : 100), `${reported} of 100 were reported`);
  });

  test(`${name}: reports an erased step with too many flips`, () => {
    const random = randomIntegers(name);
    for (let round = 0; round < 50; round++) {
      const read = flipped(erasedPage(layout), pick(random, strength + 1, bits[0].data, bits[0].code));
      assert.deepEqual(corrected(layout, read), { bytes: read, flips: inFirstStep(-1), erased: [0] });
    }
  });

  test(`${name}: keeps data that is nearly all 0xFF`, () => {
    const random = randomIntegers(name);
    for (let zeros = 1; zeros <= strength + 1; zeros++) {
      const addresses = pick(random, zeros, bits[0].data);
      const bytes = programmed(layout, flipped(Buffer.alloc(2048, 0xff), addresses));
      assert.deepEqual(corrected(layout, bytes), { bytes, flips: inFirstStep(0), erased: [0] });
      const read = flipped(bytes, addresses.slice(0, strength));
      assert.deepEqual(corrected(layout, read), { bytes, flips: inFirstStep(Math.min(zeros, strength)), erased: [0] });
    }
  });

  if (bits[0].unused.length === 0) continue;
  test(`${name}: ignores pad bytes and unused code bits`, () => {
    const { data, unused } = bits[0];
    const wrong = data.slice(0, strength);
    const bytes = flipped(page, unused);
    assert.deepEqual(corrected(layout, flipped(bytes, wrong)), { bytes, flips: inFirstStep(strength), erased: [0] });
    const { flips, erased } = corrected(layout, flipped(erasedPage(layout), [...unused, ...wrong]));
    assert.deepEqual({ flips, erased }, { flips: inFirstStep(strength), erased: [1] });
  });
}

test("a small page's second Hamming code is corrected on both sides of the bad-block marker", () => {
  const layout = resolveEcc('linux-hamming-256', 512, 16);
  const bytes = programmed(layout, noise(512));
  for (const address of stepBits(layout, 1).code) {
    assert.deepEqual(corrected(layout, flipped(bytes, [address])), { bytes, flips: [0, 1], erased: [0] });
  }
});

test('none writes nothing, and calls a page erased by its data alone', () => {
  const layout = resolveEcc('none', 512, 16);
  const bytes = Buffer.concat([erasedPage(layout).fill(0, 512), flipped(erasedPage(layout), [4095])]);
  assert.deepEqual(encoded(layout, bytes, [1, 1]), bytes);
  assert.deepEqual(corrected(layout, bytes), { bytes, flips: [], erased: [1, 0] });
});

test('one call takes 16,384 pages, and leaves the rest of longer arrays alone', () => {
  const layout = resolveEcc('linux-hamming-256', 512, 16);
  const pages = allocate(16384 * 528).fill(noise(1001));
  encodePages(layout, pages, new Uint8Array(20000));
  pages[pages.length - 17] ^= 4;
  const flips = new Int8Array(32769).fill(9);
  const erased = new Uint8Array(16385).fill(9);
  correctPages(layout, pages, flips, erased);
  assert.deepEqual([...flips], [...Array(32767).fill(0), 1, 9]);
  assert.deepEqual([...erased], [...Array(16384).fill(0), 9]);
});

test('a buffer in another piece of memory gets the same codes', () => {
  const layout = resolveEcc('omap-bch8', 2048, 64);
  const expected = programmed(layout, noise(2048));
  const pages = allocate(2 ** 26)
    .subarray(-2112)
    .fill(0xff);
  pages.set(noise(2048));
  encodePages(layout, pages, new Uint8Array(1));
  assert.deepEqual(pages, expected);
});

test('refuses foreign buffers, partial pages and short arrays', () => {
  const layout = resolveEcc('omap-bch8', 2048, 64);
  const pages = allocate(2 * 2112);
  assert.throws(() => encodePages(layout, Buffer.alloc(2112), new Uint8Array(1)), /must come from allocate/);
  assert.throws(() => encodePages(layout, pages.subarray(1), new Uint8Array(2)), /whole pages/);
  assert.throws(() => encodePages(layout, pages, new Uint8Array(1)), /at most 1 whole pages/);
  assert.throws(() => correctPages(layout, pages, new Int8Array(7), new Uint8Array(2)), /room for 8 steps/);
});
