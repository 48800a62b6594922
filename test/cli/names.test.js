// What users say with an output's name, a repeated flag or a source's times.
import assert from 'node:assert/strict';
import { chmodSync, statSync, utimesSync } from 'node:fs';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { parseNumber } from '../../dist/quantities.js';
import { APPS, board, SMALL_FLAGS } from '../support/boards.js';
import { needs, posix, tool } from '../support/environment.js';
import { assertSameBytes } from '../support/workshop.js';

const BUILD = `build script.xml ${SMALL_FLAGS}`;
const json = (shop, line) => JSON.parse(shop.run(`${line} --json`).stdout);

test("an output's name decides its format and its packing", needs('unzip', 'srec_cat'), (t) => {
  const shop = board(t);
  shop.ok(`${BUILD} --format raw -o expected`);
  shop.ok(`${BUILD} -o a.flash`);
  const expected = shop.read('expected');
  const run = (name, words) => tool(name, words.split(' '), { cwd: shop.folder, encoding: 'buffer' });
  for (const command of [`${BUILD} -o`, 'export a.flash -o', 'import expected -o']) {
    for (const [name, read] of [
      ['x.RAW', () => shop.read('x.RAW')],
      ['x.raw.gz', () => gunzipSync(shop.read('x.raw.gz'))],
      ['x.raw.zip', () => run('unzip', '-p x.raw.zip x.raw')],
    ]) {
      assert.deepEqual(json(shop, `${command} ${name}`).warnings, []);
      assertSameBytes(read(), expected, `${command} ${name}`);
    }
  }
  shop.ok('upload a.flash --target loaders -o l.hex');
  assertSameBytes(
    run('srec_cat', 'l.hex -intel -o - -binary').subarray(0, shop.read('loaders.raw').length),
    shop.read('loaders.raw'),
  );
  shop.ok('upload a.flash --target storage -o files.zip');
  assertSameBytes(run('unzip', '-p files.zip Meter/meter.exe'), APPS['Meter/meter.exe']);
  shop.ok('upload a.flash --target storage -o files/');
  assert.deepEqual(shop.tree('files'), APPS);
  shop.ok('convert nk.bin -o nk.nb0.gz');
  assert.equal(gunzipSync(shop.read('nk.nb0.gz')).toString('latin1', 64, 68), 'ECEC');
});

test('what could mislead, or is overridden, gets a note', (t) => {
  const shop = board(t, {}, { 'empty.txt': '# none found yet?\n', 'none.txt': 'none\n' });
  shop.ok(`${BUILD} -o a.flash`);
  shop.write('other.xml', shop.read('script.xml', 'utf8').replace('type="nand"', '$& ecc="linux-bch4"'));
  for (const [line, pattern] of [
    ['upload a.flash --target nk -o nk2.bin', /^$/],
    [`${BUILD} -o x.flash --ecc linux-bch4 --ecc omap-ham1-x8`, /--ecc is given more than once/],
    [`${BUILD} -o x.flash --set a=1 --set a=2`, /gives a more than once.*does not use \$\{a\}/],
    [`${BUILD} -o x.flash --bad-blocks @empty.txt --allow empty-bad-block-list`, /lists no block/],
    [`${BUILD} -o x.flash --bad-blocks @none.txt`, /^$/],
    [
      `build other.xml ${SMALL_FLAGS} -o x.flash --allow contradicts-board`,
      /overrides --board cm-t3530: the ECC scheme is linux-bch4/,
    ],
  ])
    assert.match(json(shop, line).warnings.join(), pattern, line);
  assert.equal(shop.read('nk2.bin').toString('latin1', 0, 7), 'B000FF\n');
});

test('a name that promises another format is refused, unless the format is given', (t) => {
  const shop = board(t);
  for (const [line, pattern] of [
    [`${BUILD} -o x.bin`, /x\.bin: .* it would be a \.flash container.*--format raw/],
    [`${BUILD} -o x.img.gz`, /it would be a \.flash container/],
    [`${BUILD} -o x.raw --format flash`, /name says raw, but its format is flash/],
    [`${BUILD} -o x.xz`, /does not write \.xz/],
    ['convert nk.bin -o x.bin', /it would be a flat image/],
    ['convert nk.bin -o x.s19', /addresses of 16 bits/],
    ['extract nk.bin -o x.zip', /the output is a folder/],
  ]) {
    const { error } = json(shop, line);
    assert.match(error.message, pattern, line);
    assert.equal(error.finding.name, 'misleading-name');
  }
  assert.ok(!shop.list().some((name) => name.startsWith('x.')));
  assert.deepEqual(json(shop, `${BUILD} -o x.bin --format raw`).findings, []);
});

test('an output keeps the permissions of the file that it replaces', posix('file modes'), (t) => {
  const shop = board(t, {}, { 'a.raw': '', 'files/readme.txt': '' });
  for (const [name, line] of [
    ['a.raw', `${BUILD} -o a.raw`],
    ['files/readme.txt', 'upload a.raw --target p2 -o files'],
  ]) {
    chmodSync(shop.path(name), 0o640);
    shop.ok(line);
    const { mode, size } = statSync(shop.path(name));
    assert.deepEqual([mode & 0o777, size > 0], [0o640, true], name);
  }
});

test('lists add up, and a switch can be false', (t) => {
  const shop = board(t, {}, { 'bad.txt': '20\n' });
  const { images } = json(shop, `${BUILD} -o a.flash --bad-blocks 3 --bad-blocks 17 --bad-blocks @bad.txt`);
  assert.deepEqual(images[0].device.badBlocks, [3, 17, 20]);
  assert.deepEqual(json(shop, 'verify a.flash --boot=false').boot, []);
  assert.match(shop.ok('verify a.flash --json=no --boot=TRUE'), /Checked: .*the boot chain$/m);
  assert.match(shop.run('verify a.flash --boot=maybe').stderr, /--boot=maybe: a switch is true or false/);
  assert.match(shop.run(`${BUILD} -o a.flash --bad-blocks 1K`).stderr, /not a block number/);
});

test('sizes take short units, but no bits', () => {
  const texts = ['16M', '16m', '16 MB', '16mb', '16MiB', '0x10M', '2Gb', '2Gbit', '16B', '0x1B'];
  assert.deepEqual(texts.map(parseNumber), [...Array(6).fill(2 ** 24), undefined, undefined, undefined, 27]);
});

test("sources' new times are a warning, and new contents with them an error", (t) => {
  const shop = board(t);
  shop.ok(`${BUILD} -o a.flash`);
  const check = () => json(shop, `verify a.flash --script script.xml`);
  for (const name of ['apps/Meter/meter.exe', 'apps/readme.txt']) {
    utimesSync(shop.path(name), 1e9, 1e9);
    const { ok, findings } = check();
    assert.deepEqual([ok, findings.length], [true, 1]);
    assert.match(findings[0].message, /storage: only times differ/);
  }
  shop.write('apps/readme.txt', 'jello');
  assert.equal(check().ok, false);
});
