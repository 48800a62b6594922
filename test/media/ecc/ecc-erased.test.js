// Under a raw code an erased step is no codeword. These are the cases in which it lies close to one.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { resolveEcc } from '../../../dist/media/ecc/schemes.js';
import { noise, randomIntegers } from '../../support/random.js';
import { corrected, erasedPage, flipped, programmed } from './ecc-pages.js';
import { stepBits } from './ecc-reference.js';

const large = resolveEcc('omap-ham1-x16', 2048, 64);
const small = resolveEcc('omap-ham1-x16', 512, 16);
/** Zero bits at complementary addresses give the HAM1 code ff ff ff. */
const TWINS = [1234, 4095 - 1234];

/** A programmed page in which these steps were never written. */
function partlyProgrammed(layout, erasedSteps) {
  const page = programmed(layout, noise(layout.pageSize));
  for (const step of erasedSteps) {
    page.fill(0xff, 512 * step, 512 * (step + 1));
    for (const offset of layout.stepOffsets[step]) page[layout.pageSize + offset] = 0xff;
  }
  return page;
}

test('an erased HAM1 page with a flip at any place reads as erased', () => {
  for (const layout of [small, large]) {
    const bytes = erasedPage(layout);
    const { data, code } = stepBits(layout, 0);
    const flips = [1, ...Array(layout.steps - 1).fill(0)];
    for (const address of [...data, ...code]) {
      assert.deepEqual(corrected(layout, flipped(bytes, [address])), { bytes, flips, erased: [1] });
    }
  }
});

test('a programmed HAM1 step whose code is ff ff ff keeps its data, with or without a flip', () => {
  const bytes = programmed(large, flipped(Buffer.alloc(2048, 0xff), TWINS));
  assert.equal(bytes.toString('hex', 2050, 2053), 'ffffff');
  assert.deepEqual(corrected(large, bytes), { bytes, flips: [0, 0, 0, 0], erased: [0] });
  for (const address of [...TWINS, 77, 8 * 2050]) {
    assert.deepEqual(corrected(large, flipped(bytes, [address])), { bytes, flips: [1, 0, 0, 0], erased: [0] });
  }
});

test('a page made only of such steps survives a flip too', () => {
  const zeros = [0, 1, 2, 3].flatMap((step) => TWINS.map((address) => 4096 * step + address));
  const bytes = programmed(large, flipped(Buffer.alloc(2048, 0xff), zeros));
  assert.deepEqual(corrected(large, flipped(bytes, [zeros[2]])), { bytes, flips: [0, 1, 0, 0], erased: [0] });
});

test('such a step beside erased ones is reported, not passed as data', () => {
  const bytes = flipped(erasedPage(large), TWINS);
  assert.deepEqual(corrected(large, bytes), { bytes, flips: [-1, 0, 0, 0], erased: [0] });
});

test('alone on a small page, it is data while it is intact', () => {
  const bytes = programmed(small, flipped(Buffer.alloc(512, 0xff), TWINS));
  assert.deepEqual(corrected(small, bytes), { bytes, flips: [0], erased: [0] });
});

test('the unwritten steps of a partly programmed page read as erased', () => {
  for (const name of ['omap-ham1-x16', 'omap-bch4', 'omap-bch8', 'linux-bch8']) {
    const layout = resolveEcc(name, 2048, 64);
    const bytes = partlyProgrammed(layout, [2, 3]);
    const read = flipped(bytes, [5, 2 * 4096 + 5, 3 * 4096 + 9]);
    assert.deepEqual(corrected(layout, read), { bytes, flips: [1, 0, 1, 1], erased: [0] }, name);
    const lone = partlyProgrammed(layout, [3]);
    assert.deepEqual(corrected(layout, lone), { bytes: lone, flips: [0, 0, 0, 0], erased: [0] }, name);
  }
});

test('an erased raw BCH4 step is not miscorrected, though some of its flips bring a codeword within reach', () => {
  const layout = resolveEcc('omap-bch4', 2048, 64);
  const random = randomIntegers('bch4');
  const lone = partlyProgrammed(layout, [0]);
  const blank = erasedPage(layout);
  for (let address = 0; address < 4096; address++) {
    assert.deepEqual(corrected(layout, flipped(lone, [address])), { bytes: lone, flips: [1, 0, 0, 0], erased: [0] });
    const four = [0, 1024, 2048, 3072].map((start) => start + random(1024));
    assert.deepEqual(corrected(layout, flipped(blank, four)), { bytes: blank, flips: [4, 0, 0, 0], erased: [1] });
  }
});
