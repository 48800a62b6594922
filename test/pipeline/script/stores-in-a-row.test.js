// A volume is laid out once for a row of stores, which must not show.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { build, upload } from '../../../dist/index.js';
import { BLOCK, MiB, PLAIN, project } from '../../support/boards.js';
import { noise } from '../../support/random.js';
import { action, nand, partition, region } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const store = (target, file, folder) => action('store filesystem', target, folder && { folder }, file);
const scriptOf = (actions) =>
  nand(
    [region('os', { type: 'os' }, [partition('p', { length: 8 * BLOCK }), partition('q', { length: 8 * BLOCK })])],
    [
      ...['p', 'q'].flatMap((id) => [
        action('create_partition', id, { part_type: 'dos4_fat' }),
        action('format_partition', id),
      ]),
      ...actions,
    ],
  );
const FILES = { a: 'one', 'new/A': 'two', b: noise(9000), big: noise(MiB) };

test('stores into two volumes, in any order, give what they give with a look between each', async (t) => {
  const stores = [
    store('p', 'a', 'Dir'),
    store('q', 'b'),
    store('p', 'b', 'DIR/sub'),
    store('q', 'a'),
    store('p', 'new', 'dir'),
  ];
  const shop = project(t, { ...FILES, 'script.xml': scriptOf(stores) }, PLAIN);
  const { actions } = await build(shop.options({ output: shop.path('row.raw') }));
  assert.deepEqual(
    actions.slice(4).map(({ summary }) => summary.replace(/,.*/, '')),
    ['1 file', '1 file', '1 file', 'FAT12 with 2 files', 'FAT12 with 2 files'],
  );
  await upload({ image: shop.path('row.raw'), target: 'p1', output: shop.path('back/') });
  assert.deepEqual(shop.tree('back'), { 'Dir/A': Buffer.from('two'), 'Dir/sub/b': FILES.b });

  shop.write(
    'script.xml',
    scriptOf(stores.flatMap((one, index) => [one, action('upload raw', 'p', undefined, `look${index}`)])),
  );
  assertSameBytes((await shop.raw()).bytes, shop.read('row.raw'));
});

test('an error names the store that causes it, and not the last of its row', async (t) => {
  for (const [culprit, cause] of [
    [store('p', 'big'), /the volume is full/],
    [store('p', 'b', 'a'), /the file a and the folder a have the same name/],
  ]) {
    const script = scriptOf([store('p', 'a'), store('p', 'b'), culprit, store('p', 'new', 'x'), store('p', 'b', 'y')]);
    const line = script.split('\n').indexOf(culprit) + 1;
    const shop = project(t, { ...FILES, 'script.xml': script }, PLAIN);
    await refuses(shop.build(), new RegExp(`^[^ ]*script.xml:${line}:1: nand1/os/p: (big: )?${cause.source}`));
  }
});
