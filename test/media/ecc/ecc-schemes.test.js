import assert from 'node:assert/strict';
import { test } from 'node:test';
import { resolveEcc } from '../../../dist/media/ecc/schemes.js';

const starts = (...args) => resolveEcc(...args).stepOffsets.map(([first]) => first);

test('names ignore case, and come back in one spelling', () => {
  assert.equal(resolveEcc('OMAP-BCH8', 2048, 64).name, 'omap-bch8');
  assert.equal(resolveEcc('Omap-Ham1-X16@0x28/3', 2048, 64).name, 'omap-ham1-x16@40');
  assert.equal(resolveEcc('linux-hamming-512-smc@8/4', 2048, 64).name, 'linux-hamming-512-smc@8/4');
  assert.equal(resolveEcc('omap-bch8', 2048, 64), resolveEcc('omap-bch8', 2048, 64));
});

test('none owns no byte', () => {
  const { name, steps, strength, spareOffsets } = resolveEcc('NONE', 2048, 64);
  assert.deepEqual([name, steps, strength, spareOffsets], ['none', 0, 0, []]);
});

test('a pad byte is owned, and a byte that is passed over is not', () => {
  assert.deepEqual(resolveEcc('omap-bch4', 2048, 64).stepOffsets[1], [10, 11, 12, 13, 14, 15, 16, 17]);
  assert.deepEqual(resolveEcc('omap-bch4-sw', 2048, 64).stepOffsets[1], [10, 11, 12, 13, 14, 15, 16]);
});

test('an offset moves the code, and a stride spreads it', () => {
  assert.deepEqual(starts('omap-ham1-x16@52', 2048, 64), [52, 55, 58, 61]);
  assert.deepEqual(starts('linux-hamming-512-smc@8/4', 2048, 64), [8, 12, 16, 20]);
  assert.deepEqual(starts('omap-bch8-sw@9', 2048, 64), [9, 23, 37, 51]);
  assert.deepEqual(resolveEcc('linux-hamming-256@8', 512, 16).spareOffsets, [8, 9, 10, 11, 12, 13]);
});

test("Linux's placements follow the spare size", () => {
  assert.deepEqual(starts('linux-hamming-512', 2048, 128), [80, 83, 86, 89]);
  assert.equal(starts('linux-bch24', 8192, 448)[0], 448 - 8 * 42);
});

for (const [name, pageSize, spareSize, message] of [
  ['omap-bhc8', 2048, 64, /unknown ECC scheme "omap-bhc8"\. Did you mean "omap-bch8"/],
  ['constructor', 2048, 64, /unknown ECC scheme/],
  ['omap-bch16', 2048, 64, /needs 104 spare bytes \(4 steps of 26\), but a 2048\+64 page has 64/],
  ['omap-ham1-x8@53', 2048, 64, /needs 12 spare bytes .* from offset 53, which makes 65/],
  ['linux-hamming-256', 4096, 224, /no place for them on 4096\+224 pages\. Use linux-hamming-256@OFFSET/],
  ['linux-hamming-256', 8192, 128, /from offset 80, which makes 176/],
  ['linux-hamming-512', 2048, 16, /Use linux-hamming-512@OFFSET/],
  ['linux-bch4', 512, 16, /Use linux-bch4@OFFSET/],
  ['linux-bch24', 512, 64, /needs pages of 2048, 4096, 8192 bytes, but these have 512/],
  ['omap-bch8', 1000, 64, /but these have 1000/],
  ['omap-bch8@2/13', 2048, 64, /writes 14 bytes a step, so a stride of 13/],
  ['none@2', 2048, 64, /takes no @OFFSET/],
  ...['', '-1', '2/', '2/14/3', '2@3', 'x'].map((text) => [`omap-bch8@${text}`, 2048, 64, /expected SCHEME@OFFSET/]),
]) {
  test(`refuses ${name} on ${pageSize}+${spareSize}`, () => {
    assert.throws(() => resolveEcc(name, pageSize, spareSize), { kind: 'input', message });
  });
}
