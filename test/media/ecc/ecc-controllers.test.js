import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { CONTROLLER_ROWS, CONTROLLER_SCHEMES } from '../../../dist/media/ecc/controllers.js';
import { toPlain, toRaw } from '../../../dist/media/ecc/engine.js';
import { descriptorOf } from '../../../dist/media/ecc/layout.js';
import { readDescriptor } from '../../../dist/media/ecc/read-descriptor.js';
import { ECC_SCHEMES, resolveEcc, schemesToTry } from '../../../dist/media/ecc/schemes.js';
import { corpus, needs } from '../../support/environment.js';
import { noise } from '../../support/random.js';
import { corrected, encoded, erasedPage, flipped, programmed } from './ecc-pages.js';

function input(text, size) {
  const [kind, argument] = text.split(':');
  return kind === 'shake' ? noise(size, argument) : Buffer.alloc(size, argument, 'hex');
}

function checkVector(layout, { inputBytes, overwrite = [] }, vector) {
  const what = `${layout.label} ${vector.input.slice(0, 40)}`;
  const data = input(vector.input, inputBytes);
  const raw = erasedPage(layout).fill(data, 0, inputBytes);
  toRaw(layout, raw);
  const page = encoded(layout, raw, [1]);
  for (const [offset, bytes] of overwrite) page.write(bytes, offset, 'hex');
  if (vector.sparePrefix) assert.ok(page.toString('hex', layout.pageSize).startsWith(vector.sparePrefix), what);
  else assert.equal(createHash('sha256').update(page).digest('hex'), vector.sha256, what);

  const { bytes, flips } = corrected(layout, flipped(page, [8 * 100]));
  assert.deepEqual([bytes, flips], [page, [1, ...Array(layout.steps - 1).fill(0)]], what);
  toPlain(layout, bytes);
  assert.deepEqual(bytes.subarray(0, layout.dataSize), data, what);
}

/** Gives the number of vectors. */
function checkSets(path) {
  const { sets } = JSON.parse(readFileSync(path, 'utf8'));
  for (const set of sets) {
    const { page, spare } = set.format;
    const text = readDescriptor(set.format);
    const named = resolveEcc(set.name, page, spare);
    assert.equal(named.name, set.name.replace(/-real.*/, ''));
    assert.equal(readDescriptor(descriptorOf(named)), text, set.name);
    for (const layout of [named, resolveEcc(text, page, spare)]) {
      for (const vector of set.vectors) checkVector(layout, set, vector);
    }
  }
  return sets.flatMap(({ vectors }) => vectors).length;
}

test("the controllers' known answers match, by name and by descriptor", () => {
  assert.equal(checkSets(new URL('../../fixtures/controller-vectors.json', import.meta.url)), 30);
});

test('so do all of those in the corpus', needs('corpus'), () => {
  assert.equal(checkSets(corpus('controller-vectors.json')), 117);
});

test("the pages that Samsung's EBOOT wrote get the same codes from us", needs('corpus'), () => {
  for (const [file, pageSize, spareSize, codesEnd] of [
    ['tenbyten-2k', 2048, 64, 32],
    ['tenbyten-512', 512, 16, 12],
  ]) {
    const layout = resolveEcc('s3c6410-1bit', pageSize, spareSize);
    const dump = gunzipSync(readFileSync(corpus('eboot-dumps', 's3c6410', `${file}.raw.gz`)));
    const blank = erasedPage(layout);
    let written = 0;
    for (let at = 0; at < dump.length; at += blank.length) {
      const page = dump.subarray(at, at + blank.length);
      // A factory's mark on a bad block has no code.
      if (page.equals(blank) || page[pageSize + (pageSize === 512 ? 4 : 5)] < 0xfc) continue;
      const bare = Buffer.from(page).fill(0xff, pageSize + 8, pageSize + codesEnd);
      assert.ok(encoded(layout, bare).equals(page), `${file}: page ${at / blank.length}`);
      written++;
    }
    assert.ok(written > 1000, `${file}: ${written} pages`);
  }
});

test('an S3C6410 page with only SectorInfo gets the code over it, and is checked there', () => {
  const layout = resolveEcc('s3c6410-1bit', 2048, 64);
  for (const [info, code] of [
    ['00fffffffffc', 'fffff3ff'],
    ['ff00000000fd', '99aaa6fa'],
  ]) {
    const page = erasedPage(layout).fill(info, 2048, 2054, 'hex');
    const bytes = Buffer.from(page).fill(code, 2072, 2076, 'hex');
    assert.deepEqual(encoded(layout, page), bytes);
    const read = flipped(bytes, [8 * 2050]);
    assert.deepEqual(corrected(layout, read), { bytes, flips: [0, 0, 0, 0, 1, 0], erased: [0] });
  }
  assert.equal(programmed(layout, flipped(Buffer.alloc(512), [1234])).toString('hex', 2056, 2060), '66699afa');
});

test('a step and the code over its parity repair what neither could alone', () => {
  const layout = resolveEcc('s3c6410-1bit', 2048, 64);
  for (const bytes of [programmed(layout, noise(2048)), erasedPage(layout)]) {
    const erased = [Number(bytes.equals(erasedPage(layout)))];
    const inDataAndCode = flipped(bytes, [77, 8 * 2056]);
    assert.deepEqual(corrected(layout, inDataAndCode), { bytes, flips: [1, 0, 0, 0, 0, 1], erased });
    const inThreeCodes = flipped(bytes, [8 * 2056, 8 * 2060 + 1, 8 * 2064 + 2]);
    assert.deepEqual(corrected(layout, inThreeCodes), { bytes, flips: [1, 1, 1, 0, 0, 0], erased });
  }
});

test('Reed-Solomon corrects four whole bytes, and reports five', () => {
  const layout = resolveEcc('davinci-rs4-linux', 2048, 64);
  const bytes = programmed(layout, noise(2048));
  const inverted = (...places) => Buffer.from(bytes.map((byte, at) => (places.includes(at) ? ~byte : byte)));
  assert.deepEqual(corrected(layout, inverted(0, 9, 300, 511)), { bytes, flips: [32, 0, 0, 0], erased: [0] });
  const five = inverted(0, 9, 200, 300, 511);
  assert.deepEqual(corrected(layout, five), { bytes: five, flips: [-1, 0, 0, 0], erased: [0] });
});

test("a GPMI page is blank by its data, wherever the swap has put it, and the marker is the metadata's first byte", () => {
  const layout = resolveEcc('gpmi-bch8', 2048, 64);
  const marked = erasedPage(layout).fill(0, 2048, 2049);
  assert.deepEqual(encoded(layout, marked), marked);
  const written = erasedPage(layout).fill(0, 0, 1);
  assert.deepEqual(encoded(layout, written), encoded(layout, written, [1]));
  assert.deepEqual([layout.rawMarker(0), layout.rawMarker(1)], [0, undefined]);
  assert.equal(resolveEcc('gpmi-bch8-noswap', 2048, 64).rawMarker(0), undefined);
});

test('every row that fits a geometry gives a valid descriptor', () => {
  const fitted = new Set();
  const names = [...ECC_SCHEMES, ...CONTROLLER_ROWS].map(({ name }) => name.replace('-PAGE', ''));
  for (const [pageSize, spareSize] of [
    [512, 16],
    [512, 128],
    [2048, 64],
    [2048, 512],
    [4096, 218],
    [8192, 744],
  ]) {
    for (const name of names) {
      let layout;
      try {
        layout = resolveEcc(name, pageSize, spareSize);
      } catch (error) {
        assert.equal(error.kind, 'input');
        continue;
      }
      assert.equal(readDescriptor(descriptorOf(layout)), JSON.stringify(descriptorOf(layout)), name);
      assert.equal(resolveEcc(layout.name, pageSize, spareSize).name, layout.name);
      fitted.add(name);
    }
  }
  assert.deepEqual(fitted, new Set([...names, ...CONTROLLER_SCHEMES.map(({ name }) => name)]));
});

test('detection gets each format once', () => {
  const names = schemesToTry(2048, 64);
  const wanted = [
    'linux-bch8',
    'gpmi-bch8-2048-noswap',
    'marvell-bch16-2048',
    'gpmi-bch8-2048',
    'pmecc4-2048-masked',
    's3c6410-1bit',
  ];
  const unwanted = ['s5pv210-bch8-boot', 'gpmi-bch16-2048', 'imx-fcb-bch40'];
  assert.deepEqual(
    [...wanted, ...unwanted].filter((name) => names.includes(name)),
    wanted,
  );
  assert.ok(schemesToTry(4096, 256).includes('gpmi-bch18-4096'));
});

for (const [name, pageSize, spareSize, message] of [
  ['gpmi-bch8-4096', 2048, 64, /ECC gpmi-bch8-4096 needs pages of 4096 bytes, but these have 2048/],
  ['gpmi-bch10', 2048, 64, /ECC gpmi-bch10-2048 needs 75 spare bytes, but a 2048\+64 page has 64/],
  ['gpmi-bch7', 2048, 64, /unknown ECC scheme "gpmi-bch7"\. Did you mean "gpmi-bch8"/],
  ['gpmi-bch22', 8192, 744, /ECC gpmi-bch22-8192: the bad-block marker would lie in parity/],
  ['pmecc12', 2048, 64, /needs 82 spare bytes/],
  ['pmecc4@2', 2048, 64, /takes no @OFFSET/],
  ['marvell-bch16', 512, 16, /needs pages of 2048, 4096, 8192 bytes/],
]) {
  test(`refuses ${name} on ${pageSize}+${spareSize}`, () => {
    assert.throws(() => resolveEcc(name, pageSize, spareSize), { kind: 'input', message });
  });
}
