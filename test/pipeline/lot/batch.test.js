import assert from 'node:assert/strict';
import { readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import iconv from 'iconv-lite';
import { build, diff, inspect, upload, verify } from '../../../dist/index.js';
import { boardScript, SMALL_FLAGS } from '../../support/boards.js';
import { binOf, romImage, words } from '../../support/ce-files.js';
import { fields, lot, macOf, unitList } from '../../support/lots.js';
import { noise } from '../../support/random.js';
import { action, setField } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const statuses = ({ units }) => units.map(({ status }) => status);
const manifestOf = (shop) => JSON.parse(shop.read('lot/manifest.json'));

async function assertEqualsBuild(shop, unit, options, format = 'flash') {
  const { images } = await build(
    shop.options({ ...options, format: format === 'data' ? 'data' : 'raw', output: shop.path('single') }),
  );
  const path = shop.path('lot', unit.files[0].file);
  assertSameBytes(format === 'flash' ? await shop.exported(path) : readFileSync(path), shop.read('single'), unit.unit);
  assert.deepEqual(unit.files, [{ file: `${unit.unit}.${format}`, ...images[0].checksums }]);
}

test('a unit equals a single build with the same values and bad blocks, in every format', async (t) => {
  const bad = ['', '0 6', '7,8,61', '63'];
  const shop = lot(
    t,
    `unit,serial,mac,bad_blocks\n${bad.map((blocks, index) => `u${index},00${index},${macOf(index)},"${blocks}"`).join('\n')}`,
    [],
    { 'loaders.raw': noise(99_999) },
  );
  for (const [format, badBlockPolicy] of [['flash'], ['raw'], ['data'], ['flash', 'relocate']]) {
    const { units } = await shop.batch({ format, badBlockPolicy });
    for (const [index, unit] of units.entries()) {
      if (badBlockPolicy && index === 1) assert.match(unit.reason, /block 0 is bad/);
      else
        await assertEqualsBuild(
          shop,
          unit,
          { badBlockPolicy, badBlocks: bad[index], set: { serial: `00${index}`, mac: macOf(index) } },
          format,
        );
    }
  }
});

test("a unit holds only its own blocks, and the base no unit's values", async (t) => {
  const files = { 'apps/big': noise(2_000_000), 'keys/A-77.key': 'first', 'keys/B-88.key': noise(5000) };
  const shop = lot(
    t,
    `serial,mac,bad_blocks\nA-77,${macOf(1)},\nB-88,${macOf(2)},2`,
    [action('store filesystem', 'storage', undefined, 'keys\\${serial}.key')],
    files,
  );
  const { units } = await shop.batch();
  await assertEqualsBuild(shop, units[1], { badBlocks: [2], set: { serial: 'B-88', mac: macOf(2) } });
  const { storedBlocks, programmedBlocks, base } = await inspect({ file: shop.path('lot/B-88.flash') });
  assert.deepEqual([storedBlocks, programmedBlocks > 25], [3, true]);
  assert.ok(!shop.read(`lot/${base}`).includes('A-77'));
  assert.deepEqual(
    manifestOf(shop)
      .sources.map(({ file }) => file)
      .filter((file) => /key|nk/.test(file)),
    ['keys/A-77.key', 'keys/B-88.key', 'nk.bin'],
  );
});

test("a unit's own file may change the layout", async (t) => {
  const files = {
    'script.xml': boardScript().replace('nk.bin', () => '${os}'),
    'big.bin': binOf(0x80100000, romImage(0x80100000, 900_000)),
  };
  const shop = lot(t, 'unit,os\na,nk.bin\nb,big.bin\n', [], files);
  const { units } = await shop.batch();
  for (const [index, os] of ['nk.bin', 'big.bin'].entries())
    await assertEqualsBuild(shop, units[index], { set: { os } });
});

test('every command takes a unit in a moved lot, and notices a missing or changed base', async (t) => {
  const shop = lot(t, unitList(3));
  await shop.batch();
  const base = shop.path('moved', manifestOf(shop).bases[0]);
  renameSync(shop.path('lot'), shop.path('moved'));
  const image = shop.path('moved/u1.flash');
  const commands = [
    () =>
      verify(shop.options({ image, boot: true, set: { serial: '000001', mac: macOf(1) } })).then(({ ok }) =>
        assert.ok(ok),
      ),
    () =>
      diff({ a: image, b: shop.path('moved/u2.flash') }).then(({ differences }) =>
        assert.deepEqual(
          differences.map(({ entity }) => entity),
          ['settings'],
        ),
      ),
    () =>
      upload({ image, target: 'settings', output: shop.path('x') }).then(() =>
        assert.equal(shop.read('x').toString('latin1', 0, 6), '000001'),
      ),
    () => shop.exported(image),
    () => inspect({ file: image }),
    () => shop.build('next.flash', { base: image, set: { serial: '1', mac: macOf(9) } }),
  ];
  for (const command of commands) await command();
  await refuses(upload({ image, target: 'p1', output: base }), /it is an input/);
  await shop.build('other.flash', { set: { serial: '1', mac: macOf(9) } });
  renameSync(shop.path('other.flash'), base);
  for (const command of commands) await refuses(command(), /u1\.flash: its base image shared-\w+\.base has changed/);
  rmSync(base);
  for (const command of commands) await refuses(command(), /u1\.flash: its base image shared-\w+\.base is missing/);
});

test('a second run redoes only what is missing, damaged or stale', async (t) => {
  for (const format of ['flash', 'raw']) {
    const shop = lot(t, unitList(5));
    await shop.batch({ format });
    const before = statSync(shop.path(`lot/u0.${format}`));
    rmSync(shop.path(`lot/u1.${format}`));
    const damaged = shop.read(`lot/u2.${format}`);
    damaged[damaged.length - 99] ^= 1;
    shop.write(`lot/u2.${format}`, damaged);
    shop.write('units.csv', unitList(6).replace('000003', '999999'));
    assert.deepEqual(statuses(await shop.batch({ format, allow: ['changed-unit'] })), [
      'kept',
      'written',
      'written',
      'written',
      'kept',
      'written',
    ]);
    assert.equal(statSync(shop.path(`lot/u0.${format}`)).ino, before.ino);
    shop.write('apps/readme.txt', 'changed');
    assert.deepEqual(new Set(statuses(await shop.batch({ format }))), new Set(['written']));
    assert.equal(shop.list('lot').length, 6 + 2 + (format === 'flash' ? 1 : 0));
  }
});

test('an interrupted lot says so in its manifest, and resumes', async (t) => {
  const shop = lot(t, unitList(300));
  const controller = new AbortController();
  const onProgress = ({ phase, doneBytes }) => phase === 'units' && doneBytes > 0 && controller.abort();
  await assert.rejects(shop.batch({ signal: controller.signal, onProgress }), { name: 'AbortError' });
  assert.equal(manifestOf(shop).units.at(-1).status, 'pending');
  const resumed = statuses(await shop.batch());
  assert.deepEqual([resumed[0], resumed.at(-1)], ['kept', 'written']);
  assert.ok(manifestOf(shop).units.every(({ status }) => status === 'ok'));
});

test('a rejected chip does not stop the others, loses its old image, and shows in the exit code', (t) => {
  const shop = lot(t, unitList(3));
  const command = `batch script.xml --units units.csv -o lot ${SMALL_FLAGS}`;
  shop.ok(command);
  shop.write('units.csv', unitList(3).replace(',1\n', ',1-5\n'));
  const { status, stdout } = shop.run(command);
  assert.deepEqual([status, shop.list('lot').filter((name) => name.endsWith('.flash'))], [1, ['u0.flash', 'u2.flash']]);
  assert.match(stdout, /unit u1 is rejected: the chip has 5 bad blocks/);
  const rows = parse(shop.read('lot/manifest.csv'), { columns: true });
  assert.deepEqual(
    rows.map((row) => [row.unit, row.status, row.serial]),
    [
      ['u0', 'ok', '000000'],
      ['u1', 'rejected', '000001'],
      ['u2', 'ok', '000002'],
    ],
  );
  assert.match(rows[0].crc32 + rows[0].script_sha256, /^0x[\dA-F]{8}[\da-f]{64}$/);
});

test('a list gives the same units however a spreadsheet saved it', async (t) => {
  const rows = [
    ['Unit', 'SERIAL', 'MAC', 'Bad blocks'],
    ['Müller', '007', macOf(1), '3,17'],
    ['b', 'é', macOf(2), ''],
  ];
  const join = (separator, end = '\n', cell = (text) => (text.includes(separator) ? `"${text}"` : text)) =>
    rows.map((row) => row.map(cell).join(separator)).join(end) + end;
  const shop = lot(t, join(','));
  const sums = async (options) => (await shop.batch(options)).units.map(({ files }) => files);
  const expected = await sums();
  for (const [name, text, options] of [
    ['BOM and CRLF', `\ufeff${join(',', '\r\n')}`],
    ['Unicode text', Buffer.from(`\ufeff${join('\t', '\r\n')}`, 'utf16le')],
    ['Windows-1252', Buffer.from(join(';'), 'latin1'), { encoding: 'windows-1252' }],
    ['a stated code page', iconv.encode(join(';', '\r'), 'cp850'), { encoding: 'cp850' }],
    ['a title and blank rows', `Lot 7, week 3;;;\n;;;\n\n${join(';', '\n;;;\n')}`],
    ['sep=', `sep=|\n${join('|')}`],
    ['spaces', join(',', ' \n', (cell) => ` "${cell}"`).replaceAll('" \n', '"\n')],
    ['forced text', join(';').replace('007', '="007"')],
    ['empty columns', join(';', ';;\n')],
  ]) {
    shop.write('units.csv', text);
    assert.deepEqual(await sums(options), expected, name);
  }
});

test('all rows are checked before the first image, and errors give the true line', async (t) => {
  const head = `Lot 7\n\nunit,serial,mac,note,bad_blocks\nA,1,${macOf(1)},"two\nlines",\n\n`;
  for (const [row, pattern] of [
    [`a,2,${macOf(2)}`, /duplicate unit "a": line 4 has it too/],
    ['b,2,02-00-00-00-00-01', /duplicate mac: line 4/],
    [`b,1,${macOf(2)}`, /duplicate serial: line 4/],
    [`b,123456789,${macOf(2)}`, /unit b: .*script\.xml:\d+:\d+: .*too long/],
    [`b,1.2E+11,${macOf(2)}`, /serial looks like 1\.23E\+11: a spreadsheet has turned it into a number/],
    [`b,,${macOf(2)}`, /the column serial is empty/],
    [`b,#N/A,${macOf(2)}`, /serial is #N\/A, which is a spreadsheet's error/],
    [`b,'002,${macOf(2)}`, /serial starts with an apostrophe/],
    ['b,2,nonsense', /.*not a MAC address/],
    [`b,2,${macOf(2)},,3,17`, /the row has more cells than the header/],
    [`b,2,${macOf(2)},,99`, /.*bad block 99 is not on the chip/],
    [`b,"2,${macOf(2)}`, /a quotation mark .* never closed/],
    ...['../up', '..\\up', '/abs', 'C:x', '..', 'nul', 'a/b', ''].map((name) => [
      `${name},2,${macOf(2)}`,
      /".*" cannot name a unit's file/,
    ]),
  ]) {
    const shop = lot(t, head + row);
    await refuses(shop.batch({ unique: ['Serial,MAC'] }), new RegExp(`units\\.csv:7: ${pattern.source}`));
    assert.ok(!shop.list().includes('lot'));
  }
  await refuses(
    lot(t, 'unit,seria,mac\na,1,2').batch(),
    /units\.csv:1: the script uses \$\{serial\}.*Did you mean "seria"/,
  );
});

test('no cell of the manifest can become a formula', async (t) => {
  const notes = ['=1+1', '+1', '-2', '@SUM(A1)', 'a;=b', 'say "hi", twice'];
  const shop = lot(
    t,
    `unit;serial;mac;=note\n${notes.map((note, index) => `=u${index};1;${macOf(index)};"${note.replaceAll('"', '""')}"`).join('\n')}`,
    [setField('settings', 'string', '${=note}', 64, 32)],
  );
  await shop.batch();
  const rows = parse(shop.read('lot/manifest.csv'));
  assert.ok(rows.flat().every((cell) => !/(^|;)[=+@]|^-/.test(cell)));
  assert.deepEqual([rows[1][0], rows[1][8], rows[6][8]], ["'=u0", "'=1+1", notes[5]]);
  assert.deepEqual(
    manifestOf(shop).units.map(({ values }) => values['=note']),
    notes,
  );
});

test('a file that ends in its own CRC-32 does not pass for the one before it', async (t) => {
  const sealed = (text) => Buffer.concat([Buffer.from(text), words(crc32(text))]);
  const shop = fields(t, [action('store raw', 'r', undefined, '${unit}.bin')], {
    'u0.bin': sealed('SN=1'),
  });
  await shop.batch('unit\nu0', { format: 'data' });
  shop.write('u0.bin', sealed('SN=2'));
  assert.deepEqual(statuses(await shop.batch('unit\nu0', { format: 'data' })), ['written']);
});

test('a second batch in the same folder is refused', async (t) => {
  const shop = lot(t, unitList(300));
  const second = [];
  const onProgress = ({ phase }) =>
    phase === 'units' && second.length === 0 && second.push(refuses(shop.batch(), /another batch is at work/));
  assert.ok((await shop.batch({ onProgress })).ok);
  assert.equal((await Promise.all(second)).length, 1);
});

test('no row is lost to a second header or a stray quotation mark', async (t) => {
  const row = (name, note = '') => `${name},${name},${macOf(name)},${note}\n`;
  await refuses(
    lot(t, `unit,serial,mac,note\n${row(1)}unit,serial,mac,note,bad_blocks\n${row(2)}`).batch(),
    /units\.csv:3: the row has more cells/,
  );
  await refuses(
    lot(t, `unit,serial,mac,note\n${row(1, '"7 inch')}${row(2)}${row(3, 'panel 7"')}`).batch(),
    /units\.csv:2: note has swallowed the rows/,
  );
  assert.equal(
    (await lot(t, `unit,serial,mac,note\n# tray 1, left\n${row(1)}"2" ,2,${macOf(2)}\n`).batch()).units[1].unit,
    '2',
  );
});
