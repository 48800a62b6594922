import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { copyFileSync, rmSync } from 'node:fs';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { batch, exportImage, verify } from '../../../dist/index.js';
import { project, SMALL } from '../../support/boards.js';
import { csvRows, patched, programmed, unzipped } from '../../support/line.js';
import { lot, macOf } from '../../support/lots.js';
import { noise } from '../../support/random.js';
import { action, device, entity, nand, region, reservedRegion, script, setField } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';
import { zipOf } from '../../support/zip.js';

const UNITS = { a: '', b: '8', c: '20' };
const setOf = (unit) => ({ unit, serial: `SN-${unit}-7`, mac: macOf(unit.charCodeAt(0)) });
const keyOf = (unit) => noise(3000, unit);

async function made(t, options = {}, units = UNITS) {
  const rows = Object.entries(units).map(([unit, bad]) => `${Object.values(setOf(unit))},${bad}\n`);
  const keys = Object.fromEntries(Object.keys(units).map((unit) => [`keys/${unit}.key`, keyOf(unit)]));
  const store = action('store filesystem', 'storage', undefined, 'keys/${unit}.key');
  const shop = lot(t, `unit,serial,mac,bad_blocks\n${rows.join('')}`, [store], keys);
  await shop.batch(options);
  return shop;
}

async function handOver(shop, options) {
  const result = await exportImage({ image: shop.path('lot'), output: shop.path('h.zip'), ...options });
  return { ...result, members: unzipped(shop.path('h.zip')) };
}

/** As earlier releases wrote its manifest. */
function age(shop) {
  const { format, script: digest, list, sources, bases, units } = JSON.parse(shop.read('lot/manifest.json'));
  const old = units.map((unit) => ({
    ...unit,
    files: unit.files.map(({ badBlocks: _, ...file }) => file),
    values: { ...setOf(unit.unit), bad_blocks: UNITS[unit.unit], key: 'C0FFEE' },
  }));
  shop.write(
    'lot/manifest.json',
    JSON.stringify({ version: 1, format, script: digest, list, sources, set: {}, bases, units: old }),
  );
}

for (const [format, isOld] of [['flash'], ['raw'], ['data'], ['flash', true], ['raw', true], ['data', true]]) {
  test(`the master of ${isOld ? 'an old' : 'a'} ${format} lot, patched, is a single build, and has no unit's values`, async (t) => {
    const shop = await made(t, { format });
    if (isOld) age(shop);
    const { members, findings, units } = await handOver(shop, isOld && format === 'data' ? shop.options() : {});
    assert.deepEqual(
      [units, findings.map(({ name }) => name)],
      [3, isOld && format === 'raw' ? ['detected-layout'] : []],
    );
    const sums = csvRows(members['checksums.csv']);
    for (const [index, unit] of Object.keys(UNITS).entries()) {
      const single = format === 'data' ? 'single.data' : 'single.raw';
      await shop.build(single, { set: setOf(unit) });
      const image = patched(members, unit);
      assertSameBytes(image, shop.read(single), unit);
      assert.equal(Number(sums[index].crc32), crc32(image));
      for (const secret of [setOf(unit).serial, keyOf(unit).subarray(0, 32)])
        assert.ok(!members['master.raw'].includes(secret));
    }
    assert.ok(!members['manifest.json'].includes('C0FFEE'));
    assert.ok(
      Object.keys(members).every((name) => !/^(patches|common)\//.test(name) || members[name].length <= 4 * 2112),
    );
    await shop.build('single.mbn', { set: setOf('a') });
    if (!isOld || format !== 'raw') assertSameBytes(members['master.mbn'], shop.read('single.mbn'));
    assert.match(String(members['settings.txt']), format === 'data' ? /must add the board's ECC/ : /ECC: +OFF/);
    const digests = [...String(members.SHA256SUMS).matchAll(/^(\w+) {2}(.*)$/gm)];
    assert.equal(digests.length, Object.keys(members).length - 1);
    for (const [, digest, name] of digests)
      assert.equal(createHash('sha256').update(members[name]).digest('hex'), digest);
    for (const name of ['lot', 'h.zip']) assert.deepEqual((await verify({ lot: shop.path(name) })).findings, []);
    const { dumps } = await verify({ dump: shop.write('read', patched(members, 'b')), lot: shop.path('h.zip') });
    assert.deepEqual([dumps[0].unit, dumps[0].findings], ['b', []]);
  });
}

test('whole images give a clean master if every unit has bad blocks, or there is only one', async (t) => {
  for (const units of [{ b: '8', c: '20' }, { c: '' }]) {
    const shop = await made(t, { format: 'raw' }, units);
    const { members } = await handOver(shop);
    assertSameBytes(patched(members, 'c'), (await shop.raw({ set: setOf('c') })).bytes);
    assert.ok(!members['master.raw'].includes(setOf('c').serial));
  }
});

const PLAIN = { size: 2 ** 21, pageSize: 512, spareSize: 16, blockSize: 16_384, ecc: 'linux-hamming-256' };
const identity = (id, config) =>
  region(id, { start: 0, ...config }, [
    entity(`${id}_os`, { length: 40_000 }, 'os'),
    entity(`${id}_id`, { length: 512, alignment: 'blocksize' }),
  ]);
const writing = (id) => [action('store raw', `${id}_os`), setField(`${id}_id`, 'string', '${unit}', 0, 8)];

for (const format of ['flash', 'raw']) {
  test(`under relocate, a ${format} unit's patches are for its own chip`, async (t) => {
    const chip = { ...PLAIN, badBlockPolicy: 'relocate' };
    const files = {
      'script.xml': nand([identity('x', { start: 16_384 }), reservedRegion(8)], writing('x')),
      os: noise(40_000),
    };
    const shop = project(t, { ...files, 'units.csv': 'unit,bad_blocks\na,\nb,2\n' }, chip);
    await batch(shop.options({ units: shop.path('units.csv'), output: shop.path('lot'), format }));
    const { members } = await handOver(shop);
    const { bytes } = await shop.raw({ set: { unit: 'b' }, badBlocks: [2] });
    assertSameBytes(patched(members, 'b'), bytes);
    assert.match(String(members['settings.txt']), /do NOT skip[^]*b: 2/);
    const other = patched(members, 'a').fill(0, 2 * 32 * 528 + 517, 2 * 32 * 528 + 518);
    const { dumps } = await verify({ dump: [bytes, other], lot: shop.path('h.zip') });
    assert.deepEqual(
      dumps.map(({ unit, findings }) => [unit, findings[0]?.name]),
      [
        ['b', undefined],
        ['a', 'unusable-chip'],
      ],
    );
  });
}

test('each device of a board has a folder, and a read-back finds its own', async (t) => {
  const devices = [
    device('nand', {}, [identity('x')]),
    device('nor', { type: 'nor', length: '1MiB', blocksize: '16KiB' }, [identity('y')]),
  ];
  const files = {
    'script.xml': script(devices, [...writing('x'), ...writing('y')]),
    os: noise(40_000),
    'units.csv': 'unit\na\nb\n',
  };
  const shop = project(t, files, PLAIN);
  await batch(shop.options({ units: shop.path('units.csv'), output: shop.path('lot') }));
  const { members } = await handOver(shop);
  await shop.build('one.raw', { set: { unit: 'b' } });
  for (const id of ['nand', 'nor']) assertSameBytes(patched(members, 'b', `${id}/`), shop.read(`one.${id}.raw`));
  const skipped = programmed(patched(members, 'b', 'nand/'), members['nand/master.mbn'], [], PLAIN).bytes;
  const { ok, dumps } = await verify({ dump: [shop.path('one.nor.raw'), skipped], lot: shop.path('h.zip') });
  assert.deepEqual([ok, dumps.map((dump) => `${dump.unit} ${dump.device}`)], [true, ['b nor', 'b nand']]);
});

test("verify names each of a lot's files that is not as the manifest says, and export refuses it", async (t) => {
  for (const format of ['flash', 'raw']) {
    const shop = await made(t, { format }, { a: '', b: '', c: '', d: '' });
    const file = (unit) => `lot/${unit}.${format}`;
    copyFileSync(shop.path(file('d')), shop.path(file('a')));
    copyFileSync(shop.path(file('d')), shop.path(file('e')));
    const bytes = shop.read(file('b'));
    bytes[bytes.indexOf(setOf('b').serial)] ^= 1;
    shop.write(file('b'), bytes);
    await refuses(handOver(shop), /a\.\w+: it has byte sum/, 'damage');
    rmSync(shop.path(file('c')));
    const { status, stderr } = shop.run('verify lot');
    assert.equal(status, 1);
    assert.match(stderr, /a\.\w+: it has byte sum[^]*b\.\w+: .*CRC[^]*c\.\w+: .*missing[^]*does not list e\./);
  }
});

test('a hand-over may be unpacked or packed again, but not changed', async (t) => {
  const shop = await made(t);
  const { members } = await handOver(shop);
  const pack = (all) => zipOf(Object.entries(all).map(([name, packed]) => ({ name: `top/${name}`, packed })));
  for (const [name, bytes] of Object.entries(members)) shop.write(`open/${name}`, bytes);
  for (const given of [pack(members), shop.path('open')]) assert.equal((await verify({ lot: given })).ok, true);
  for (const name of ['master.raw', 'master.mbn', 'patches.csv', csvRows(members['patches.csv'])[0].file]) {
    const { [name]: bytes, ...others } = members;
    for (const changed of [others, { ...members, [name]: Buffer.from(bytes).fill(0x39, 30, 31) }]) {
      const { ok, warnings } = await verify({ lot: pack(changed) });
      assert.ok(!ok && warnings[0].includes(name), `${name}: ${warnings}`);
      await refuses(verify({ dump: members['master.raw'], lot: pack(changed) }), /again/, 'damage');
    }
  }
  // A ZIP file with one dump is that dump.
  assert.deepEqual((await verify({ image: pack({ 'master.raw': members['master.raw'] }), ...SMALL })).checks, [
    'ecc',
    'storage',
  ]);
});

test('only a finished lot is handed over, as a ZIP file, and without its rejected units', async (t) => {
  const shop = await made(t, {}, { a: '', b: '20-30' });
  const { members, warnings } = await handOver(shop);
  assert.match(warnings[0], /lacks 1 rejected unit: b/);
  assert.ok(csvRows(members['patches.csv']).every(({ unit }) => unit === 'a'));
  await refuses(exportImage({ image: shop.path('h.zip'), output: shop.path('h.raw') }), /it is a lot's hand-over/);
  await refuses(handOver(shop, { output: shop.path('h.raw') }), /-o NAME\.zip/);
  shop.write('lot/manifest.json', shop.read('lot/manifest.json', 'utf8').replace('"rejected"', '"pending"'));
  await refuses(handOver(shop), /has not finished/);
  assert.equal((await verify({ lot: shop.path('lot') })).ok, false);
});
