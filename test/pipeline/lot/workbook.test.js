// Lists of units in .xlsx files: as two other libraries write them, and as none should.
import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { zipChunks } from '../../../dist/codecs/archive/zip/writer.js';
import { Job } from '../../../dist/pipeline/job/job.js';
import { readTable } from '../../../dist/pipeline/lot/list-file.js';
import { newMember } from '../../support/archives.js';
import { MiB, SMALL_FLAGS } from '../../support/boards.js';
import { needs, python } from '../../support/environment.js';
import { lot, macOf } from '../../support/lots.js';
import { noise } from '../../support/random.js';
import { setField } from '../../support/scripts.js';
import { refuses, ROOT } from '../../support/workshop.js';

const WRITERS = needs('python3-openpyxl', 'python3-xlsxwriter');
const HEADER = ['unit', 'serial', 'mac'];

function written(shop, library, book) {
  const units = shop.path('units.xlsx');
  python([join(ROOT, 'test/support/write-workbook.py'), library, units], { input: JSON.stringify(book) });
  return { units };
}

const valuesIn = (shop) => JSON.parse(shop.read('lot/manifest.json')).units.map(({ values }) => values);

/** The manifest leaves out the columns that nothing uses. */
async function cellsIn(shop) {
  const job = new Job({}, shop.folder);
  const { header, rows } = await readTable(job, shop.path('units.xlsx'), (name) => HEADER.includes(name));
  await job.close();
  return rows.map(({ cells }) => Object.fromEntries(header.cells.map((name, index) => [name, cells[index]])));
}

/** Each with what Excel shows for it. */
const SHOWN = [
  [[101, '000000'], '000101'],
  [[7, '"SN-"0000'], 'SN-0007'],
  [[20000000101, '00\\:00\\:00\\:00\\:00\\:00'], '02:00:00:00:01:01'],
  [[123456789012345, '0'], '123456789012345'],
  [[1234567.891, '#,##0.00'], '1,234,567.89'],
  [[0.256, '0%'], '26%'],
  [[150, '[>100]"big";"small"'], 'big'],
  [['007', '@'], '007'],
  [['A', '"rev "@'], 'rev A'],
  [0.1 + 0.2, '0.3'],
  [true, 'TRUE'],
  [' <Größe> & 😀 ', '<Größe> & 😀'],
  [[{ date: '2024-02-29T13:05' }, 'dd.mm.yyyy hh:mm'], '29.02.2024 13:05'],
  [[1.5, '[h]:mm'], '36:00'],
  [[1234.5, '[$-407]#,##0.00'], '1,234.50'],
  [[1.5, '0.0 [$€-40C]'], '1.5 €'],
  [[{ date: '2024-03-05T13:05:07.5' }, '[$-407]mmmm hh:mm:ss.0'], 'März 13:05:07.5'],
];

for (const [library, options] of [
  ['xlsxwriter', {}],
  ['xlsxwriter', { constant_memory: true, date_1904: true }],
  ['openpyxl', {}],
  ['openpyxl', { iso_dates: true }],
]) {
  test(`cells are read as they are shown: ${library} ${JSON.stringify(options)}`, WRITERS, async (t) => {
    const shop = lot(t, '');
    const units = SHOWN.map(([cell], index) => [`u${index}`, index, macOf(index), cell]);
    const rows = [['Lot 12'], [], [...HEADER, 'note'], ...units];
    await shop.batch(written(shop, library, { options, sheets: [{ rows }] }));
    assert.deepEqual(
      (await cellsIn(shop)).map(({ note }) => note),
      SHOWN.map(([, text]) => text),
    );
  });
}

test('a workbook gives the images that its CSV does, from a pipe too', WRITERS, async (t) => {
  const shop = lot(t, `unit,serial,mac,bad_blocks\na,000101,${macOf(1)},\nb,000102,${macOf(2)},"13,17"\n`);
  const rows = [
    [null, ...HEADER, 'bad_blocks'],
    [null, 'a', [101, '000000'], macOf(1)],
    [null, 'b', ['=C2+1', '000000', 102], macOf(2), '13,17'],
  ];
  const sheets = [{ isHidden: true, rows: [HEADER] }, { name: 'Units', rows, hiddenRows: [3] }, { rows: [['notes']] }];
  written(shop, 'xlsxwriter', { sheets });
  await shop.batch();
  const { status, stderr } = shop.run(
    `batch script.xml ${SMALL_FLAGS} --units - -o other --allow hidden-rows,stale-formulas`,
    {
      input: shop.read('units.xlsx'),
    },
  );
  assert.equal(status, 0, stderr);
  assert.match(stderr, /^warning: \S+( input)?:3: this row is hidden.*\n.*cell C3 is a formula.*\n$/);
  for (const name of ['a.flash', 'b.flash', 'manifest.csv'])
    assert.deepEqual(shop.read(`other/${name}`), shop.read(`lot/${name}`), name);
});

test('lost digits, errors and formulas without a result are named by their row', WRITERS, async (t) => {
  const shop = lot(t, '');
  const cells = [123456789012, [1234567890123456, '0'], '#N/A', '=B2+1'];
  const rows = [HEADER, ...cells.map((cell, index) => [`u${index}`, cell, macOf(index)])];
  await refuses(
    shop.batch(written(shop, 'openpyxl', { sheets: [{ rows }] })),
    /xlsx:2: serial .* lost digits.*\n.*:3: serial .* lost digits.*\n.*:4: serial is #N\/A.*\n.*:5: serial is a formula/,
  );
});

test('the sheet with the columns is the list, and of two the user names one', WRITERS, async (t) => {
  const shop = lot(t, '');
  const sheet = (name, number, more) => ({ name, rows: [HEADER, [name, number, macOf(number)]], ...more });
  const namesOf = async (options, folder) =>
    (await shop.batch({ ...options, output: shop.path(folder) })).units.map(({ unit }) => unit);
  const others = [{ rows: [['Read me']] }, { rows: [] }, sheet('Old', 1, { isHidden: true })];
  const one = await shop.batch(written(shop, 'xlsxwriter', { sheets: [...others, sheet('May', 2)] }));
  assert.deepEqual([one.units[0].unit, one.warnings], ['May', []]);
  const two = written(shop, 'xlsxwriter', { sheets: [...others, sheet('May', 2), sheet('June', 3)] });
  await refuses(shop.batch(two), /"May", "June" may each be the list. Name one with --sheet/);
  assert.deepEqual(await namesOf({ ...two, sheet: 'june' }, 'a'), ['June']);
  assert.deepEqual(await namesOf({ ...two, sheet: 'Old' }, 'b'), ['Old']);
  await refuses(shop.batch({ ...two, sheet: 'July' }), /July.*June/);
});

test('hidden rows, and formulas and dates in used columns, need a word from the user', WRITERS, async (t) => {
  const shop = lot(t, '', [
    setField('settings', 'string', '${made}', 32, 32),
    setField('settings', 'float', '${gain}', 64, 8),
  ]);
  const day = { date: '2024-03-05' };
  const book = (made, hiddenRows = [1]) => {
    const rows = [
      ['Lot 12'],
      [...HEADER, 'made', 'gain', 'note', 'due'],
      ['a', 1, macOf(1), 'x', [1.23456789e-7, '0.00'], '=1+1', [day, '[$-F800]dddd']],
      ['b', 2, macOf(2), made, [0.256, '0%']],
    ];
    return written(shop, 'xlsxwriter', { sheets: [{ rows, hiddenRows }] });
  };
  await refuses(shop.batch(book('y', [4])), /xlsx:4: this row is hidden.*--skip-hidden/);
  await refuses(shop.batch(book('=A4')), /xlsx:4: cell D4 is a formula/);
  for (const format of [
    31,
    57,
    '[$-F800]dddd',
    '[$-x-sysdate]d',
    '[$-411]ggge',
    '[$-107041E]yyyy',
    '[$-th-TH,107]yyyy',
  ])
    await refuses(shop.batch(book([day, format])), /xlsx:4: cell D4 has a date/);
  const { units, warnings } = await shop.batch({ ...book('=A4', [4]), skipHidden: true });
  assert.deepEqual([units.map(({ unit }) => unit), warnings], [['a'], []]);
  await shop.batch({ ...book([day, 31]), allow: ['local-dates'] });
  assert.deepEqual(
    valuesIn(shop).map(({ made, gain }) => [made, Number(gain)]),
    [
      ['x', 1.23456789e-7],
      ['2024-03-05', 0.256],
    ],
  );
});

const relations = (...pairs) =>
  `<Relationships>${pairs.map(([type, target]) => `<Relationship Id="${type}" Type="x/${type}" Target="${target}"/>`).join('')}</Relationships>`;
const sheetOf = (rows) => `<worksheet><sheetData>${rows}</sheetData></worksheet>`;
const textRow = (cells) => `<row>${cells.map((text) => `<c t="str"><v>${text}</v></c>`).join('')}</row>`;
const stylesOf = (code) =>
  `<styleSheet><numFmts><numFmt numFmtId="200" formatCode="${code}"/></numFmts><cellXfs><xf/><xf numFmtId="200"/><xf numFmtId="14"/></cellXfs></styleSheet>`;

async function assembled(shop, parts) {
  const all = {
    '_rels/.rels': relations(['officeDocument', '/xl/book.xml']),
    'xl/_rels/book.xml.rels': relations(['worksheet', 'sheet.xml'], ['sharedStrings', 's.xml'], ['styles', '../f.xml']),
    'xl/book.xml': '<workbook><sheets><sheet name="A" r:id="worksheet"/></sheets></workbook>',
    'xl/sheet.xml': sheetOf(''),
    'xl/s.xml': '<sst/>',
    'f.xml': stylesOf('0'),
    ...parts,
  };
  const members = Object.entries(all).flatMap(([path, xml]) => (xml === undefined ? [] : newMember(path, xml)));
  await writeFile(shop.path('units.xlsx'), zipChunks(members));
  return { units: shop.path('units.xlsx') };
}

test('prefixes, rich text, readings, escapes and short dates', async (t) => {
  const shop = lot(t, '');
  const unit = `<x:row><x:c t="s"><x:v>0</x:v></x:c><x:c t="inlineStr"><x:is><x:t>_x0041_<![CDATA[&]]>&#x1F600;</x:t></x:is></x:c>
    <x:c t="str"><x:v>${macOf(1)}</x:v></x:c><x:c s="2"><x:v>45351</x:v></x:c></x:row>`;
  await shop.batch(
    await assembled(shop, {
      'xl/sheet.xml': sheetOf(textRow([...HEADER, 'day']) + unit),
      'xl/s.xml':
        '<sst><si><r><t>bo</t></r> <r><t>ard</t></r><rPh><t>read</t></rPh><rPh><r><t>ing</t></r></rPh></si></sst>',
    }),
  );
  assert.deepEqual(await cellsIn(shop), [{ unit: 'board', serial: 'A&😀', mac: macOf(1), day: '2024-02-29' }]);
});

test('a line break is one character, as Excel saves it too, and an escaped return stays', async (t) => {
  const shop = lot(t, '');
  const notes = ['a\r\nb', 'a\rb', '<![CDATA[a\r\nb]]>', 'a_x000D_\r\nb', 'a&#13;b'];
  const rows = [[...HEADER, 'note'], ...notes.map((note, index) => [`u${index}`, index, macOf(index), note])];
  await shop.batch(await assembled(shop, { 'xl/sheet.xml': sheetOf(rows.map(textRow).join('\r\n')) }));
  assert.deepEqual(
    (await cellsIn(shop)).map(({ note }) => note),
    ['a\nb', 'a\nb', 'a\nb', 'a\r\nb', 'a\rb'],
  );
});

test('damaged and hostile workbooks are refused', async (t) => {
  const shop = lot(t, '');
  const sheet = (rows) => ({ 'xl/sheet.xml': sheetOf(rows) });
  const longText = { 'xl/s.xml': `<sst><si><t>${'x'.repeat(32_000)}</t></si></sst>` };
  for (const [parts, pattern] of [
    [{}, /:1: the file has no rows/],
    [{ '_rels/.rels': undefined }, /is a ZIP archive, but no .xlsx workbook/],
    [{ '_rels/.rels': relations(['officeDocument', 'xl/book.bin']) }, /it is no .xlsx workbook/],
    [{ 'xl/book.xml': '<workbook/>' }, /no sheet of cells/],
    [{ 'xl/sheet.xml': '<worksheet><sheetData><row>' }, /sheet.xml is damaged: unexpected end/],
    [{ 'xl/s.xml': '<!DOCTYPE a [<!ENTITY b "c">]><sst/>' }, /document type/],
    [sheet('<a>'.repeat(100)), /nested more than 64/],
    [sheet(`<!--${'<'.repeat(3 * MiB)}`), /goes on past 1 MiB/],
    [sheet('<row r="2000000"/>'), /up to 1048576/],
    [sheet('<row><c r="XFE1"/></row>'), /16384 at most/],
    [sheet('<row><c r="B1"/><c r="A1"/></row>'), /cells in order/],
    [sheet('<row><c r="AB1" t="s"><v>9</v></c></row>'), /cell AB1: it refers to a text/],
    [sheet('<row><c><v>x</v></c></row>'), /cell A1: it should hold a number/],
    [sheet(textRow(['x'.repeat(40_000)])), /32767 characters/],
    [sheet('<row><c r="XFD"><v>1</v></c></row>'.repeat(500)), /8000000 cells/],
    [{ ...longText, ...sheet('<row><c t="s"><v>0</v></c></row>'.repeat(2100)) }, /64000000 characters/],
    [{ 'f.xml': stylesOf('0'.repeat(300)) }, /more than 255 characters/],
    [{ 'f.xml': stylesOf('0;0;0;0;0'), ...sheet('<row><c s="1"><v>1</v></c></row>') }, /cell A1: its number format/],
  ])
    await refuses(shop.batch(await assembled(shop, parts)), new RegExp(`units.xlsx.*${pattern.source}`));

  const { units } = await assembled(shop, { 'xl/sheet.xml': noise(MiB) });
  const bytes = shop.read('units.xlsx');
  // The central directory has a member's size 22 bytes before its name.
  bytes.writeUInt32LE(300 * MiB, bytes.lastIndexOf('xl/sheet.xml') - 22);
  shop.write('units.xlsx', bytes);
  await refuses(shop.batch({ units }), /unpacks to 300 MiB, but the limit is 256 MiB/);
  shop.write('units.xlsx', Buffer.from('d0cf11e0a1b11ae1', 'hex'));
  await refuses(shop.batch({ units }), /an .xls workbook, or has a password/);
});
