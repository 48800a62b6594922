// Floats, checksums, and the values that people give for numbers.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { crc32, gzipSync } from 'node:zlib';
import { batch, exportImage, upload, verify } from '../../../dist/index.js';
import { BLOCK, PLAIN, project } from '../../support/boards.js';
import { noise } from '../../support/random.js';
import { action, nand, region, setField, setVariable, wholeVolume } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const checksum = (type, offset, more) =>
  action('update_parameter offset', 'r', { param_type: type, param_offset: offset, ...more });
const shopOf = (t, actions, files) =>
  project(t, { 'script.xml': nand([region('r', { length: 4 * BLOCK })], actions), ...files }, PLAIN);

async function dataOf(shop, options) {
  await shop.build('out.data', { format: 'data', ...options });
  return shop.read('out.data');
}

test('numbers as people write them, with the bytes that Python packs', async (t) => {
  const fields = [
    ['float', '0.1', 4, 'cdcccc3d'],
    ['float', '-1,25', 4, 'bfa00000', { param_endian: 'big' }],
    ['float', '0,125', 4, '0000003e'],
    ['float', '1E-3', 8, 'fca9f1d24d62503f'],
    ['float', '0.0', 4, '00000000'],
    ['number', '115200.0', 4, '00c20100'],
    ['number', '-2,00', 2, 'feff'],
    ['number', '4KiB', 2, '0010'],
  ];
  let offset = 0;
  const actions = fields.map(([type, , length, , more], index) =>
    setField('r', type, `\${v${index}}`, (offset += length) - length, length, more),
  );
  const set = Object.fromEntries(fields.map(([, value], index) => [`v${index}`, value]));
  const data = await dataOf(shopOf(t, [...actions, setField('r', 'number', '${k}K', offset, 2)]), {
    set: { ...set, k: '2' },
  });
  assert.equal(data.toString('hex', 0, offset + 2), `${fields.map((field) => field[3]).join('')}0008`);
});

test('what would be misread is refused, in a structure and in an environment', async (t) => {
  for (const [type, value, pattern] of [
    ['number', '10001K', /ends in a letter/],
    ['number', '7 mb', /ends in a letter/],
    ['number', '1.000', /may part thousands/],
    ['number', '115200.5', /not a whole number/],
    ['float', '1,234', /may part thousands/],
    ['float', 'NaN', /not a decimal number/],
    ['float', '0x10', /not a decimal number/],
    ['mac', '01:00:5E:00:00:01', /multicast/],
    ['mac', 'ff-ff-ff-ff-ff-ff', /broadcast/],
    ['mac', '000000000000', /all zeros/],
  ])
    for (const step of [
      setField('r', type, '${v}', 0, 8),
      setVariable('r', 'bootcmd', '${v}', { param_type: type, env_size: 4096 }),
    ])
      await refuses(dataOf(shopOf(t, [step]), { set: { v: value } }), pattern);
  for (const [steps, pattern] of [
    [[setField('r', 'float', '1e39', 0, 4)], /too large for a float of 4/],
    [[setField('r', 'float', '1e-46', 0, 4)], /too small/],
    [[setField('r', 'float', '1', 0, 2)], /4 or 8 bytes/],
    [[checksum('crc32', 0)], /covers no bytes/],
    [[checksum('crc32', 8, { param_length: 2 })], /has 4 bytes/],
    [[checksum('sum', 7, { param_length: 2, word_size: 2 })], /no whole words/],
    [[checksum('crc32', 0, { range_offset: 4, range_length: 4 * BLOCK })], /range ends at/],
    [[0, 4].map((offset) => checksum('crc32', offset, { range_length: 8 })), /cover each other/],
    [[setVariable('r', 'a', '1', { param_type: 'crc32' })], /needs subtype="offset"/],
  ])
    await refuses(dataOf(shopOf(t, steps)), pattern);
});

test('checksums have their published check values, and sums add up', async (t) => {
  const data = await dataOf(
    shopOf(t, [
      setField('r', 'string', '123456789', 0, 9),
      checksum('crc32', 9, { param_endian: 'big' }),
      checksum('sum', 13, { param_length: 2, range_length: 9 }),
      checksum('sum', 15, { param_length: 2, range_length: 4, word_size: 2, param_endian: 'big' }),
      checksum('negated_sum', 20, { param_length: 1, range_length: 32 }),
    ]),
  );
  assert.equal(data.toString('hex', 9, 17), 'cbf43926dd016466');
  assert.equal(data.subarray(0, 32).reduce((sum, byte) => sum + byte) % 256, 0);
});

test('a checksum follows later actions and other checksums, across blocks of a packed source', async (t) => {
  const length = 2 * BLOCK + 777;
  const shop = shopOf(
    t,
    [
      action('store raw', 'r', undefined, 'table'),
      checksum('crc32', 0, { range_offset: 4, range_length: 8 }),
      checksum('crc32', 8, { range_offset: 13, range_length: length - 13 }),
      checksum('crc32', 3 * BLOCK, { range_length: 64 }),
      setField('r', 'string', 'over', 3 * BLOCK, 4),
      setField('r', 'string', 'late', BLOCK - 2, 4),
    ],
    { 'table.gz': gzipSync(noise(length)) },
  );
  const data = await dataOf(shop);
  assert.equal(data.readUInt32LE(8), crc32(data.subarray(13, length)));
  assert.equal(data.readUInt32LE(0), crc32(data.subarray(4, 12)));
  assert.equal(data.toString('latin1', 3 * BLOCK, 3 * BLOCK + 4), 'over');
  assert.ok((await verify(shop.options({ image: await shop.build('a.flash') }))).ok);
});

test('in a lot, each unit has its own checksum, wherever that lies and whenever it is set', async (t) => {
  const steps = [
    checksum('crc32', BLOCK, { range_length: 8 }),
    setField('r', 'number', '${serial}', 0, 4),
    setField('r', 'float', '${gain}', 4, 4),
    checksum('crc32', 2 * BLOCK, { range_length: 8 }),
  ];
  const shop = shopOf(t, steps, { 'units.csv': 'serial;gain\n1;1,5\n2;-0,25\n' });
  const { warnings } = await batch(shop.options({ units: shop.path('units.csv'), output: shop.path('lot') }));
  assert.deepEqual(warnings, []);
  for (const [serial, gain] of [
    ['1', '1.5'],
    ['2', '-0.25'],
  ]) {
    await exportImage({ image: shop.path(`lot/${serial}.flash`), output: shop.path('unit.data') });
    const data = shop.read('unit.data');
    assert.equal(data.readFloatLE(4), Number(gain));
    for (const offset of [BLOCK, 2 * BLOCK]) assert.equal(data.readUInt32LE(offset), crc32(data.subarray(0, 8)));
    assertSameBytes(data, await dataOf(shop, { set: { serial, gain } }));
  }
});

test('a stored file may get another name', async (t) => {
  const named = (source, name) =>
    wholeVolume(source)
      .replace('dos32_fat', 'dos3_fat')
      .replace(action('store filesystem', 'p'), action('store filesystem', 'p', { folder: 'etc', file_name: name }));
  const files = { 'certs/1.pem': 'one', 'certs/2.pem': 'two', 'units.csv': 'serial\n1\n2\n' };
  const shop = project(t, { 'script.xml': named('certs/${serial}.pem', 'device.pem'), ...files });
  await batch(shop.options({ units: shop.path('units.csv'), output: shop.path('lot') }));
  await upload({ image: shop.path('lot/2.flash'), target: 'p', as: 'filesystem', output: shop.path('out') });
  assert.deepEqual(shop.tree('out'), { 'etc/device.pem': Buffer.from('two') });
  shop.write('script.xml', named('certs', 'device.pem'));
  await refuses(shop.build(), /names one file, but certs holds several/);
  shop.write('script.xml', named('certs/1.pem', '../../x'));
  await refuses(shop.build(), /not a path inside/);
});
