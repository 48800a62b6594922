import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { convert, inspect } from '../../../dist/index.js';
import { project } from '../../support/boards.js';
import { binOf, nkBin, romImage, words } from '../../support/ce-files.js';
import { needs, tool } from '../../support/environment.js';
import { noise, randomIntegers } from '../../support/random.js';
import { wholeDevice } from '../../support/scripts.js';
import { assertSameBytes, refuses, workshop } from '../../support/workshop.js';

async function flatten(t, bin, options) {
  const shop = workshop(t, { 'in.bin': bin });
  await convert({ input: shop.path('in.bin'), output: shop.path('out.nb0'), ...options });
  return shop.read('out.nb0');
}

test('agrees with srec_cat in both directions', needs('srec_cat'), async (t) => {
  const flat = noise(2_500_000);
  const shop = workshop(t, { 'flat.nb0': flat });
  const srec = (line) => tool('srec_cat', line.split(' '), { cwd: shop.folder });
  srec(
    'flat.nb0 -binary -offset 0x80000000 -exclude 0x80001000 0x80003000 -execution-start-address 0x80000040 -o theirs.bin -msbin',
  );
  const result = await convert({ input: shop.path('theirs.bin'), output: shop.path('ours.nb0') });
  assert.deepEqual([result.start, result.entry], [0x80000000, 0x80000040]);
  assertSameBytes(shop.read('ours.nb0'), Buffer.from(flat).fill(0, 0x1000, 0x3000));
  await convert({ input: shop.path('flat.nb0'), output: shop.path('ours.bin'), start: 0x80000000 });
  srec('ours.bin -msbin -offset -0x80000000 -o theirs.nb0 -binary');
  assertSameBytes(shop.read('theirs.nb0'), flat);
});

test('reads data at address 0, wrapped addresses, gaps and padding after the end', async (t) => {
  const bin = nkBin(0xfffff000, 0x1010, [
    [4, Buffer.from('late')],
    [0, Buffer.from('zero')],
    [0xfffff000, Buffer.from('first')],
  ]);
  const expected = Buffer.alloc(0x1010);
  expected.write('first');
  expected.write('zerolate', 0x1000);
  assertSameBytes(await flatten(t, Buffer.concat([bin, Buffer.alloc(99, 0xff)])), expected);
  const followed = Buffer.concat([bin, noise(99)]);
  await refuses(flatten(t, followed), /\(99\) follow after its end at 0x4C.*--allow trailing-data/);
  assertSameBytes(await flatten(t, followed, { allow: ['trailing-data'] }), expected);
  assertSameBytes(await flatten(t, gzipSync(bin)), expected);
  assertSameBytes(await flatten(t, bin, { start: 0, length: 0x20 }), Buffer.concat([expected.subarray(0x1000)], 0x20));
});

test('of overlapping records the later wins, in a file and on a chip', async (t) => {
  for (let seed = 0; seed < 12; seed++) {
    const random = randomIntegers(seed);
    const records = Array.from({ length: 1 + random(30) }, (_, index) => [
      0x1000 + random(250_000),
      noise(random(50_000), index),
    ]);
    const expected = Buffer.alloc(300_000);
    for (const [address, bytes] of records) bytes.copy(expected, address - 0x1000);
    const bin = nkBin(0x1000, expected.length, records);
    assertSameBytes(await flatten(t, bin), expected);
    const chip = await project(t, { 'script.xml': wholeDevice('nk.bin'), 'nk.bin': bin }).raw({ size: 2 ** 19 });
    assertSameBytes(chip.dataFrom(0, expected.length), expected);
  }
});

test('checks the checksum of a record that is wholly overwritten', async (t) => {
  const bin = nkBin(0x1000, 4, [
    [0x1000, Buffer.from('aaaa')],
    [0x1000, Buffer.from('bbbb')],
  ]);
  bin[27] ^= 1;
  await refuses(flatten(t, bin), /record 1 .* checksum 0x00000184, but its bytes sum to 0x00000183/);
});

test('zeros at address 0 do not become an end record', async (t) => {
  const flat = Buffer.concat([Buffer.alloc(2 ** 20), noise(10)]);
  const shop = workshop(t, { 'a.nb0': flat });
  await convert({ input: shop.path('a.nb0'), output: shop.path('a.bin'), start: 0 });
  assertSameBytes(await flatten(t, shop.read('a.bin')), flat);
});

test('names what is wrong with a .bin', async (t) => {
  const good = binOf(0x1000, noise(100));
  await refuses(flatten(t, good.subarray(0, 60)), /truncated.*inside record 1/);
  await refuses(flatten(t, good.subarray(0, -12)), /truncated.*no end record/);
  await refuses(
    flatten(t, Buffer.concat([good.subarray(0, 15), words(0x1000, 0xffffffff, 1)])),
    /claims 0xFFFFFFFF bytes/,
  );
  await refuses(flatten(t, nkBin(0x1000, 2, [[0x1000, noise(3)]])), /outside the image/);
  await refuses(flatten(t, Buffer.from('S000FF\n and so on')), /signed \.bin image/);
  await refuses(flatten(t, noise(100)), /does not start with B000FF/);
});

test('inspect lists the ROM header and its modules, with or without an offset to it', async (t) => {
  const flat = romImage(0x80100000, 20_000);
  const shop = workshop(t, {
    'a.bin': binOf(0x80100000, flat, 4100),
    'old.img': Buffer.from(flat).fill(0, 0x48, 0x4c),
    x: 'X000FF\n1234',
    noise: noise(999),
  });
  for (const name of ['a.bin', 'old.img']) {
    const { rom } = await inspect({ file: shop.path(name) });
    assert.deepEqual([rom.physFirst, rom.physLast, rom.cpu], [0x80100000, 0x80100000 + 20_000, 'ARM']);
    assert.deepEqual(
      rom.modules.map(({ name: module, size }) => [module, size]),
      [
        ['nk.exe', 1000],
        ['coredll.dll', 1001],
      ],
    );
  }
  assert.equal((await convert({ input: shop.path('old.img'), output: shop.path('b.bin') })).start, 0x80100000);
  assert.match((await inspect({ file: shop.path('x') })).description, /manifest of several \.bin/);
  await refuses(inspect({ file: shop.path('noise') }), /noise: it is not a \.flash image/);
  await refuses(convert({ input: shop.path('noise'), output: shop.path('c.bin') }), /give --start/);
});
