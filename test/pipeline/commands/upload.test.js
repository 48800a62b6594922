import assert from 'node:assert/strict';
import { test } from 'node:test';
import { diff, upload } from '../../../dist/index.js';
import { APPS, board, OS, wear } from '../../support/boards.js';
import { tiLoaders } from '../../support/ce-files.js';
import { randomIntegers } from '../../support/random.js';
import { setField } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

test("a dump's partitions are found from its table, or named by a script without its sources", async (t) => {
  const shop = board(t);
  const chip = await shop.raw({ badBlocks: [2, 9] });
  chip.flip(10, 1, 1);
  const [image, output] = [shop.write('dump', chip.bytes), shop.path('out')];
  const script = shop.write('elsewhere/script.xml', shop.read('script.xml'));
  for (const [options, expected] of [
    [{ target: 'p1' }, OS],
    [{ target: 'NK', script }, OS],
    [{ target: 'loaders', script }, tiLoaders()],
  ]) {
    assert.ok((await upload({ image, output, ...options })).ok);
    assertSameBytes(shop.read('out').subarray(0, expected.length), expected);
  }
  await refuses(upload({ image, output, target: 'p3' }), /unknown target "p3".*p1, p2/);
  await refuses(
    upload({ image, output: shop.path('f'), target: 'mbr', as: 'filesystem' }),
    /dump: mbr: it holds no FAT/,
  );
  chip.flip(10, 2, 2);
  shop.write('dump', chip.bytes);
  assert.deepEqual((await upload({ image, output, target: 'p1' })).uncorrectable, [{ block: 10, page: 2 }]);
  assert.equal(shop.run('upload dump --target p1 -o out').status, 1);
});

test('files are recovered from shuffled sectors, with their stale copies left out', async (t) => {
  for (const seed of [1, 2, 3]) {
    const shop = board(t);
    const chip = await shop.raw();
    wear(chip, randomIntegers(seed));
    const { files, warnings } = await upload({
      image: shop.write('dump', chip.bytes),
      target: 'p2',
      as: 'filesystem',
      output: shop.path('back'),
    });
    assert.deepEqual([shop.tree('back'), files, warnings], [APPS, 3, []]);
  }
});

test('of two live copies of a sector the later is taken, and that is reported', async (t) => {
  const shop = board(t);
  const chip = await shop.raw();
  const page = Array.from({ length: 200 }, (_, index) => index).find(
    (index) => chip.data(10, index).toString('latin1', 0, 5) === 'hello',
  );
  shop.write('apps/readme.txt', 'newer');
  (await shop.raw()).page(10, page).copy(chip.page(58));
  const { warnings } = await upload({
    image: shop.write('dump', chip.bytes),
    target: 'p2',
    as: 'filesystem',
    output: shop.path('back'),
  });
  assert.equal(shop.read('back/readme.txt', 'utf8'), 'newer');
  assert.match(warnings[0], new RegExp(`two live copies of 1 sector \\(${192 + page}\\).*readme.txt`));
});

test('diff sees no difference in bad blocks, flips or moved sectors, but does in ECC', async (t) => {
  const shop = board(t);
  const a = await shop.build('a.flash', { badBlocks: [0, 8] });
  const chip = await shop.raw();
  wear(chip, randomIntegers('diff'));
  chip.flip(3, 3, 1);
  const others = [shop.write('dump', chip.bytes), await shop.build('b.flash', { badBlocks: [63], spareLayout: 'ti' })];
  for (const b of others)
    for (const pair of [
      { a, b },
      { a: b, b: a },
    ])
      assert.deepEqual((await diff(pair)).differences, []);
  const recoded = await diff({ a, b: await shop.build('c.flash', { ecc: 'wince-omap3-bch8', spareLayout: 'ti' }) });
  assert.deepEqual(
    recoded.differences.slice(-4, -1).map(({ entity, data, ecc }) => [entity, data, ecc]),
    ['table', 'nk', 'storage'].map((entity) => [entity, false, true]),
  );
});

test('diff names the entities, blocks and files that differ', async (t) => {
  const a = board(t, {}, { 'apps/old.txt': 'x' });
  const b = board(
    t,
    { actions: [setField('loaders', 'hex', 'FF', 0x2f000, 1)] },
    { 'apps/readme.txt': 'jello', 'apps/new/file': '' },
  );
  const env = { SOURCE_DATE_EPOCH: '1000000000' };
  a.ok('build script.xml --board cm-t3530 --size 8MiB -o a.flash', { env });
  b.ok(`build script.xml --board cm-t3530 --size 8MiB --bad-blocks 1 -o ${a.path('b.flash')}`, { env });
  const { same, differences } = await diff({ a: a.path('a.flash'), b: a.path('b.flash') });
  assert.deepEqual(
    [same, differences[0]],
    [false, { entity: 'loaders', data: true, offset: 0x2f000, blocks: [1], files: undefined }],
  );
  assert.deepEqual(
    differences.slice(1).map(({ entity, files }) => [entity, files.map(({ change, path }) => `${change} ${path}`)]),
    [['storage', ['added new', 'added new/file', 'removed old.txt', 'changed readme.txt']]],
  );
  const { status, stdout } = a.run('diff a.flash b.flash');
  assert.deepEqual([status, /changed +readme\.txt/.test(stdout)], [1, true]);
});
