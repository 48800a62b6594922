import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { batch, init, upload, verify } from '../../../dist/index.js';
import { parseManifest, withoutKeys } from '../../../dist/pipeline/lot/manifest.js';
import { binOf, romImage } from '../../support/ce-files.js';
import { fields, lot, MAC, macOf, PLAIN_FLAGS, SERIAL, unitList } from '../../support/lots.js';
import { noise } from '../../support/random.js';
import { action, setField, setVariable } from '../../support/scripts.js';
import { refuses, workshop } from '../../support/workshop.js';

const ENV = { env_size: 4096 };
const BOOTCMD = setVariable('r', 'bootcmd', 'boot', ENV);
const store = (file) => action('store filesystem', 'storage', undefined, file);
const digest = (hex) => `sha256:${createHash('sha256').update(hex, 'hex').digest('hex')}`;

test('the manifest has what decides the bytes, and no key, no unused column and no path of this machine', async (t) => {
  const shop = fields(t, [SERIAL, setField('r', 'hex', '${key}', 16, 4), setField('r', 'hex', '${common}', 32, 4)]);
  const badBlocks = `@${shop.write('bad.txt', '9')}`;
  await shop.batch('serial,key,password\n1,DE AD BE EF,hunter2\n', { set: { common: 'c0ffee11' }, badBlocks });
  const { options, set, units, sources, sourceDateEpoch, devices } = shop.manifest();
  assert.deepEqual([set, units[0].values], [{ common: digest('c0ffee11') }, { serial: '1', key: digest('deadbeef') }]);
  assert.deepEqual(
    [options.ecc, options.badBlocks, sources[0].file, sourceDateEpoch, devices[0].chip.pageSize],
    ['omap-ham1-x8', '@bad.txt', 'bad.txt', Number(process.env.SOURCE_DATE_EPOCH) || null, 2048],
  );
  for (const name of ['manifest.json', 'manifest.csv'])
    assert.doesNotMatch(shop.read(`lot/${name}`, 'utf8'), /DE AD|c0ffee11|hunter2|password|flashkiln-test/);
});

test("an earlier release's manifest is read, and guards its units; a damaged one is named", async (t) => {
  const shop = fields(t, [setField('r', 'hex', '${key}', 0, 4)]);
  await shop.batch('unit,key\na,DEADBEEF\n');
  const { format, script, list, bases, units } = shop.manifest();
  const values = { unit: 'a', key: 'de:ad:be:ef' };
  const old = JSON.stringify({
    version: 1,
    format,
    script,
    list,
    sources: [],
    set: {},
    bases,
    units: [{ ...units[0], values }],
  });
  assert.deepEqual(withoutKeys(parseManifest(old, 'm')).units[0].values, {});
  assert.throws(
    () => parseManifest(old.replace('a.flash', '../a.flash'), 'm'),
    /m: .*units\[0\]\.files\[0\]\.file is missing or wrong/,
  );
  assert.throws(() => parseManifest(old.replace(':1,', ':9,'), 'm'), /needs a later flashkiln/);
  shop.write('lot/manifest.json', old.slice(0, -9));
  await refuses(shop.batch('unit,key\na,DEADBEEF\n'), /is not JSON.*--allow changed-unit/);
  shop.write('lot/manifest.json', old);
  await refuses(shop.batch('unit,key\na,DEADBEE0\n'), /1 finished unit: a \(key\)/);
  assert.equal((await shop.batch('unit,key\na,DEADBEEF\n')).units[0].status, 'kept');
});

test('MAC fields are unique by their whole address, and one address may be in several places', async (t) => {
  const second = setField('r', 'mac', '02-00-00-00-00-${tail}', 16, 6);
  for (const [actions, units, pattern, options] of [
    [
      [MAC, second],
      `unit,mac,tail\na,${macOf(1)},0A\nb,0200.0000.000a,0B`,
      /:3: duplicate mac: line 2 has it too, as tail/,
    ],
    [[MAC, second], `unit,mac,tail\na,${macOf(1)},01`, /:2: duplicate tail: line 2 has it too, as mac/],
    [[SERIAL, MAC], 'serial\n1\n2', /every unit gets the same MAC address/, { set: { mac: macOf(1) } }],
    [[BOOTCMD, setVariable('r', 'ethaddr', '${e}', ENV)], `unit,e\na,${macOf(1)}\nb,${macOf(1)}`, /duplicate e/],
    [[MAC], `unit,mac\na,${macOf(1)}\nb,${macOf(1)}`, /duplicate mac/, { unique: ['mac'], allow: ['repeated-mac'] }],
  ])
    await refuses(fields(t, actions).batch(units, options), pattern);
  const shop = fields(t, [setField('r', 'mac', macOf(1), 8, 6), MAC, setField('r', 'mac', '${MAC}', 16, 6)]);
  assert.deepEqual((await shop.batch(`unit,mac\na,${macOf(1)}\nb,${macOf(2)}`)).warnings, []);
});

test('a value that a later action erases is found, wherever it lies', async (t) => {
  const own = setVariable('r', 'sn', '${serial}', ENV);
  const files = { 1: 'one', 2: 'two', other: 'other' };
  const raw = (file) => action('store raw', 'r', undefined, file);
  for (const actions of [
    [MAC, setField('r', 'number', 0, 13, 1)],
    [BOOTCMD, own, setVariable('r', 'sn', 'none', ENV)],
    [raw('${serial}'), raw('other')],
    [SERIAL, raw('other'), setField('r', 'string', '${serial}', 64, 8)],
  ])
    await refuses(fields(t, actions, files).batch(`serial,mac\n1,${macOf(0)}\n2,${macOf(2)}`), /--allow erased-value/);
  for (const actions of [
    [SERIAL, setField('r', 'number', 7, 4, 4)],
    [BOOTCMD, own, setVariable('r', 'more', '1', ENV)],
    [raw('${serial}'), setField('r', 'string', 'X', 0, 1)],
  ])
    assert.deepEqual((await fields(t, actions, files).batch('serial\n1\n2')).warnings, []);
  const keys = { 'u0/id': 'own', 'u1/id': 'too', 'all/id': 'common' };
  const more = { ...keys, 'u0/cal': '0', 'u1/cal': '1', '000000/id': 'a', '000001/id': 'b' };
  await refuses(lot(t, unitList(2), [store('${unit}'), store('all')], more).batch(), /--allow erased-value/);
  for (const later of ['${serial}', 'apps'])
    assert.deepEqual((await lot(t, unitList(2), [store('${unit}'), store(later)], more).batch()).warnings, []);
  for (const count of [1, 2])
    await refuses(
      lot(t, unitList(count), [store('${unit}'), store('all')], keys).batch(),
      /\$\{unit\}.*--allow erased-value/,
    );
});

test('the base has nothing that the units replace, and stays sound', async (t) => {
  const [old, sn] = [noise(3000, 'old'), 'development-only'];
  const files = { old, a: noise(3000, 'a'), b: noise(10, 'b') };
  for (const [actions, secret] of [
    [[action('store raw', 'r', undefined, 'old'), setField('r', 'string', '${unit}', 100, 16)], old.subarray(100, 116)],
    [[action('store raw', 'r', undefined, 'old'), action('store raw', 'r', undefined, '${unit}')], old.subarray(2900)],
    [[BOOTCMD, setVariable('r', 'sn', sn, ENV), setVariable('r', 'sn', '${unit}', ENV)], sn],
  ]) {
    const shop = fields(t, actions, files);
    await shop.batch('unit\na\nb');
    for (const [name, bytes] of Object.entries(shop.tree('lot'))) assert.ok(!bytes.includes(secret), name);
  }
  const shop = lot(t, unitList(2), [store('${unit}')], {
    'apps/id.key': old,
    'u0/ID.KEY': files.a,
    'u1/id.key': files.b,
  });
  await shop.batch();
  const image = shop.path(
    'lot',
    shop.list('lot').find((name) => name.endsWith('.base')),
  );
  await upload({ image, target: 'storage', as: 'filesystem', output: shop.path('base') });
  assert.deepEqual([shop.read('base/id.key'), shop.read('base/readme.txt', 'utf8')], [Buffer.alloc(3000), 'hello']);
  for (const index of [0, 1]) {
    const set = { unit: `u${index}`, serial: `00000${index}`, mac: macOf(index) };
    assert.ok((await verify(shop.options({ image: shop.path(`lot/u${index}.flash`), set }))).ok);
  }
});

test('--prune removes what earlier runs made, even after a run that kept it, and nothing else', async (t) => {
  const shop = fields(t, [SERIAL]);
  await shop.batch('serial\n1\n2\n', { format: 'data' });
  shop.write('lot/readback.raw', 'mine');
  const before = shop.tree('lot');
  await refuses(shop.batch('serial\n1\n'), /still holds 2\.data from/);
  assert.deepEqual(shop.tree('lot'), before);
  await shop.batch('serial\n1\n', { allow: ['stale-units'] });
  shop.write('script.xml', `${shop.read('script.xml')}\n`);
  await refuses(shop.batch('serial\n1\n'), /still holds 1\.data, 2\.data from/);
  const { pruned } = await shop.batch('serial\n1\n', { prune: true });
  assert.deepEqual(pruned, [shop.path('lot/1.data'), shop.path('lot/2.data')]);
  assert.deepEqual(
    shop.list('lot').filter((name) => !/^(manifest|shared)/.test(name)),
    ['1.flash', 'readback.raw'],
  );
});

test('stand-ins alone make a lot, and any one real file among them does not', async (t) => {
  const own = (address) => binOf(address, romImage(address, 50_000));
  for (const [board, name, change, pattern] of [
    [
      'cm-t3530',
      'loaders.raw',
      (bytes) => Buffer.from(bytes.toString('latin1').replaceAll('stand-in', 'our very'), 'latin1'),
      /the OS in nk is still the stand-in/,
    ],
    [
      'tenbyten6410',
      'nk.bin',
      () => own(0x80100000),
      /the first loader is still the stand-in.*but the OS in nk is not/,
    ],
    ['tenbyten6410', 'eboot.bin', () => own(0x80030000), /but the image in eboot is not/],
  ]) {
    const shop = workshop(t, { 'u.csv': 'unit\na\n' });
    await init({ output: shop.folder, board });
    const make = () => batch({ script: shop.path('script.xml'), units: shop.path('u.csv'), output: shop.path('lot') });
    assert.deepEqual((await make()).warnings, []);
    shop.write(name, change(shop.read(name)));
    await refuses(make(), pattern);
  }
});

test("--json has all of a list's errors, each with its line and column", (t) => {
  const shop = fields(t, [SERIAL, MAC]);
  const many = Array.from({ length: 30 }, (_, index) => `m${index},${index},none,`);
  const rows = ['a,far too long,zz,', `b,,${macOf(1)},x`, `c,3,${macOf(1)},99`, `C,4,${macOf(2)},`, ...many];
  shop.write('units.csv', ['Unit,Serial,MAC,Bad blocks', ...rows].join('\n'));
  const { status, stdout } = shop.run(`batch script.xml ${PLAIN_FLAGS} --units units.csv -o lot --json`);
  const { errors, message } = JSON.parse(stdout).error;
  assert.deepEqual(
    [status, errors.length, errors.slice(0, 8).map(({ line, column }) => `${line} ${column}`)],
    [2, 37, ['2 Serial', '2 MAC', '3 Serial', '3 Bad blocks', '4 MAC', '4 Bad blocks', '5 Unit', '6 MAC']],
  );
  assert.match(message, /and 17 more, which --json lists/);
});
