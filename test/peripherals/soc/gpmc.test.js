import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { Nand } from '../../../dist/peripherals/soc/nand.js';
import { Gpmc } from '../../../dist/peripherals/soc/omap3/gpmc.js';
import { PlainRegisters } from '../../../dist/peripherals/soc/plain-registers.js';
import { corpus, needs } from '../../support/environment.js';
import { noise } from '../../support/random.js';

/** Reads one page through the FIFO with the engine on, and gives the function that reads a register. */
function readThrough(page, busWidth, config, sizes = 0x3fcff000, accessSize = 4) {
  const flash = { pageSize: 2048, spareSize: 64, pagesPerBlock: 64, busWidth, read: (_, into) => page.copy(into) };
  const gpmc = new Gpmc({ nand: new Nand(flash, [], () => {}), registers: new PlainRegisters(), spend() {} });
  const writes = [
    [0x7c, 0],
    ...Array(5).fill([0x80, 0]),
    [0x7c, 0x30],
    [0x1fc, sizes],
    [0x1f4, config],
    [0x1f8, 0x101],
  ];
  for (const [offset, value] of writes) gpmc.write(offset, 4, value);
  for (let at = 0; at < page.length; at += accessSize)
    assert.equal(gpmc.readFifo(accessSize) & (-1 >>> (32 - 8 * accessSize)), page.readUIntLE(at, accessSize) | 0);
  return (offset) => gpmc.read(offset, 4) >>> 0;
}

const bchOf = (read, step, bytes) =>
  [12, 8, 4, 0]
    .map((at) =>
      read(0x240 + 16 * step + at)
        .toString(16)
        .padStart(8, '0'),
    )
    .join('')
    .slice(-2 * bytes);

function vectors(scheme) {
  const all = JSON.parse(readFileSync(corpus('ecc-vectors.json'), 'utf8'));
  const own = (all.vectors ?? all).filter(
    (row) => row.scheme === scheme && row.oob.length === 128 && row.input.startsWith('shake:'),
  );
  assert.ok(own.length > 0);
  return own.map(({ input, oob }) => Buffer.concat([noise(2048, input.slice(6)), Buffer.from(oob, 'hex')]));
}

test('the Hamming engine gives the known answers, on both buses and for every size of access', needs('corpus'), () => {
  for (const busWidth of [8, 16]) {
    for (const [index, page] of [
      ...vectors(`omap-ham1-x${busWidth}`),
      ...vectors(`omap-ham1-x${busWidth}`),
    ].entries()) {
      const read = readThrough(page, busWidth, 1, undefined, 2 ** (index % 3));
      const results = [0, 1, 2, 3].map((step) => read(0x200 + 4 * step));
      const stored = results.flatMap((value) => [
        value & 255,
        (value >> 16) & 255,
        ((value >> 8) & 15) | ((value >> 24) << 4),
      ]);
      assert.deepEqual(stored, [...page.subarray(2048 + busWidth / 8).subarray(0, 12)]);
    }
  }
});

test(
  'the BCH engine gives the known codes when writing, and zero for a clean page when reading',
  needs('corpus'),
  () => {
    for (const [scheme, bytes, strong, readMode, nibbles] of [
      ['wince-omap3-bch4', 7, 0, 9, 13],
      ['wince-omap3-bch8', 13, 0x1000, 4, 26],
    ]) {
      for (const page of vectors(scheme)) {
        const codes = (mode) => {
          const read = readThrough(page, 16, 0x10031 | strong | (mode << 8), (nibbles << 22) | (4 << 12));
          return [0, 1, 2, 3].map((step) => bchOf(read, step, bytes));
        };
        assert.equal(codes(6).join(''), page.toString('hex', 2050, 2050 + 4 * bytes));
        page[1100] ^= 1;
        assert.deepEqual(
          codes(readMode).map((code) => /^0+$/.test(code)),
          [true, true, false, true],
        );
      }
    }
  },
);
