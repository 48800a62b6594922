import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { renameSync } from 'node:fs';
import { test } from 'node:test';
import { parse } from 'csv-parse/sync';
import { fields, MAC, macOf, PLAIN_FLAGS, SERIAL } from '../../support/lots.js';
import { setField } from '../../support/scripts.js';
import { refuses, until } from '../../support/workshop.js';

function line(t, actions = [SERIAL, MAC]) {
  const shop = fields(t, actions);
  const ledger = shop.path('ledger.csv');
  return {
    ...shop,
    ledger,
    rows: (options) => parse(shop.read('ledger.csv'), { columns: true, bom: true, ...options }),
    make: (name, serial, mac, count = 2) =>
      shop.batch(undefined, {
        output: shop.path(name),
        ledger,
        count,
        sequence: [`serial=${serial}`, `mac=${macOf(mac)}`],
      }),
  };
}

const command = (name, first, count) =>
  `batch script.xml ${PLAIN_FLAGS} -o ${name} --ledger ledger.csv --count ${count} --sequence serial=${first} --sequence mac=${macOf(first)}`;

test('a second lot cannot reuse a value, but the same lot may run again, grow and move', async (t) => {
  const shop = line(t);
  await shop.make('one', '0101', 1);
  assert.deepEqual(
    shop.rows().map(({ lot, unit, name, value }) => `${lot} ${unit} ${name} ${value}`),
    ['one 0101 serial 0101', `one 0101 mac ${macOf(1)}`, 'one 0102 serial 0102', `one 0102 mac ${macOf(2)}`],
  );
  const before = shop.read('ledger.csv');
  await refuses(
    shop.make('two', '0102', 9),
    /unit 0102: its serial was issued to unit 0102 of an earlier lot, "one" \(.*ledger\.csv:4\)/,
  );
  await refuses(shop.make('two', '0103', 2), /unit 0103: its mac was issued/);
  assert.ok(!shop.list().includes('two'));
  renameSync(shop.path('one'), shop.path('shipped'));
  await refuses(shop.make('one', '0101', 1), /was issued/);
  assert.deepEqual((await shop.make('shipped', '0101', 1)).warnings, []);
  assert.deepEqual(shop.read('ledger.csv'), before);
  await shop.make('shipped', '0101', 1, 3);
  await shop.make('# 2', '0104', 4);
  await refuses(shop.make('three', '0105', 9), /its serial was issued/);
  assert.equal(shop.rows().length, 10);
});

test('a value does not pass from a pruned unit to another, and a key is there by its digest', async (t) => {
  const shop = line(t, [setField('r', 'hex', '${key}', 0, 4)]);
  const options = { ledger: shop.ledger, unique: ['key'], prune: true };
  await shop.batch('unit,key\na,DEADBEEF\n', options);
  assert.equal(shop.rows()[0].value, `sha256:${createHash('sha256').update('deadbeef', 'hex').digest('hex')}`);
  await refuses(
    shop.batch('unit,key\nb,de ad be ef\n', options),
    /units\.csv:2: unit b: its key was issued to unit a of this lot/,
  );
  assert.ok(shop.list('lot').includes('a.flash'));
});

test('a ledger that a spreadsheet has saved still holds, and new rows take its form', async (t) => {
  const shop = line(t);
  await shop.make('one', '0101', 1);
  const rows = shop
    .rows()
    .map(
      (row) =>
        `${row.value.replace(/^0(?=\d+$)/, '').replaceAll(':', '-')};${row.name};Jörg;${Number(row.unit)};${row.lot_id};one`,
    );
  shop.write(
    'ledger.csv',
    Buffer.from(`\ufeffIssued;;\n\nValue;Name;By;Unit;Lot ID;Lot\n${rows.join('\n')}`, 'utf16le'),
  );
  await shop.make('one', '0101', 1);
  await refuses(shop.make('two', '0102', 9), /its serial was issued/);
  await refuses(shop.make('two', '0109', 2), /its mac was issued/);
  await shop.make('two', '0109', 9);
  const after = shop.rows({ delimiter: ';', from_line: 3 });
  assert.deepEqual([after.length, after[3].By, after[4].Value, after[4].Lot], [8, 'Jörg', '0109', 'two']);
});

test('a file that does not say what was issued is refused, and left alone', async (t) => {
  const shop = line(t);
  for (const [text, pattern] of [
    ['unit,serial\na,1\n', /ledger\.csv:1: it is no ledger, as it has no column "lot"/],
    ['lot,lot_id,unit,name,value\na,b,c,ser', /ledger\.csv:2: the row lacks its name or its value/],
    ['lot,lot_id,unit,name,value\na,b,c,serial,1.2E+11\n', /ledger\.csv:2: value looks like 1\.23E\+11/],
  ]) {
    shop.write('ledger.csv', text);
    await refuses(shop.make('one', '0101', 1), pattern);
    assert.equal(shop.read('ledger.csv', 'utf8'), text);
  }
});

test('of batches at once, one gets a range, and none loses its rows', async (t) => {
  const shop = line(t);
  const runs = [1000, 1001, 2000, 3000].map((first) => shop.start(command(`lot${first}`, first, 3)));
  const codes = await Promise.all(runs.map(async (run) => (await run.ended).status));
  assert.deepEqual(codes.toSorted(), [0, 0, 0, 2]);
  const values = shop.rows().map(({ value }) => value);
  assert.deepEqual([values.length, new Set(values).size], [18, 18]);
});

test('a killed lot keeps its values, and can be finished', async (t) => {
  const shop = line(t);
  const run = shop.start(command('one', 1000, 300));
  await until(() => shop.list().includes('ledger.csv'));
  run.child.kill('SIGKILL');
  await run.ended;
  await refuses(shop.make('two', '1299', 1), /its serial was issued/);
  await shop.make('one', '1000', 1000, 300);
  assert.equal(shop.rows().length, 600);
});
