import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fitPaths } from '../../../dist/codecs/fitting-names.js';
import { build, diff, extract, upload } from '../../../dist/index.js';
import { hostNames } from '../../../dist/pipeline/job/host-names.js';
import { contentOf, file, formatOf, prefixOf, slotOf } from '../../codecs/fat/volumes.js';
import { BLOCK, MiB, project } from '../../support/boards.js';
import { needs, posix, tool } from '../../support/environment.js';
import { action, nand, partition, region } from '../../support/scripts.js';

const REGIONS = [region('os', { type: 'os' }, [partition('p')])];
const STORE = [action('create_partition', 'p', { part_type: 'dos32_fat' }), action('store raw', 'p', undefined, 'v')];
const FORMAT = formatOf(2 * MiB, { sectorSize: 2048 });
const withVolume = (t, v, more = []) => project(t, { 'script.xml': nand(REGIONS, [...STORE, ...more]), v });
const warningsOf = async (shop, options) =>
  (await build(shop.options({ output: shop.path('out.flash'), ...options }))).warnings.join('\n');

const DEEP = Array.from({ length: 15 }, () => 'Ж'.repeat(250)).join('/');
const FILES = [
  'plain',
  'A_B',
  'AXB',
  'TWIN',
  'TWIX',
  'aux.txt',
  'k',
  '\u212a',
  '\ud800',
  '\ud801',
  `${'я'.repeat(250)}.txt`,
  `${DEEP}/deep.txt`,
].map((path, index) => file(path, 10 + index));

function awkwardVolume() {
  const volume = prefixOf(FORMAT, FILES);
  volume.write('A?B', slotOf(volume, 'AXB  '));
  volume.write('twin', slotOf(volume, 'TWIX  '));
  return volume;
}

test('awkward names lose no file, in a folder or an archive', needs('unzip', 'cabextract'), async (t) => {
  const shop = withVolume(t, awkwardVolume());
  const image = await shop.build();
  for (const name of ['out', 'out.zip', 'out.cab']) {
    const output = shop.path(name);
    const { warnings } = await upload({ image, target: 'p', as: 'filesystem', output });
    assert.match(warnings.join('\n'), /"A\?B" has the character \?.*becomes "A_B~1"[^]*"twin~2"/);
    assert.match(warnings.join(), /written as/);
    if (name === 'out.zip') {
      const bytes = tool('unzip', ['-p', output], { encoding: 'buffer' });
      assert.ok(FILES.every((entry) => bytes.includes(contentOf(entry))));
      continue;
    }
    if (name === 'out.cab') tool('cabextract', ['-d', shop.path('cab'), output]);
    const tree = shop.tree(name === 'out' ? name : 'cab');
    assert.deepEqual(
      Object.values(tree).sort((a, b) => a.length - b.length),
      FILES.map(contentOf),
    );
    assert.deepEqual([tree.plain, tree.A_B], FILES.slice(0, 2).map(contentOf));
  }
  assert.equal(
    (await extract({ archive: shop.path('out.cab'), output: shop.path('ours') })).files.length,
    FILES.length,
  );
});

// Windows takes 255 characters, but Wine keeps its files on a disk that takes 255 bytes.
const LONG_NAMES = posix('a system that measures names as its disk does');

test("nor do they stop diff or a script's upload", LONG_NAMES, async (t) => {
  const volume = awkwardVolume();
  const shop = withVolume(t, volume, [action('upload filesystem', 'p', undefined, 'files')]);
  const a = await shop.build('a.flash');
  assert.equal(Object.keys(shop.tree('files')).length, FILES.length);
  volume[volume.indexOf(contentOf(FILES[2]))] ^= 1;
  shop.write('v', volume);
  const { differences } = await diff({ a, b: await shop.build('b.flash') });
  assert.deepEqual(differences[0].files, [{ path: 'A_B~1', change: 'changed' }]);
});

test('Windows and macOS get names that they can have', () => {
  const fitted = (platform, names) =>
    fitPaths(
      names.map((name) => file(name)),
      hostNames(platform),
      () => {},
    );
  assert.deepEqual(fitted('win32', ['aux.txt', 'COM1', 'end.', 'end_', 'console']), [
    '_aux.txt',
    '_COM1',
    'end_~1',
    'end_',
    'console',
  ]);
  assert.deepEqual(fitted('win32', ['ÿ'.repeat(127), 'ж'.repeat(128)]), ['ÿ'.repeat(127), `${'ж'.repeat(126)}~1`]);
  assert.deepEqual(fitted('darwin', ['é.txt', 'e\u0301.txt']), ['é.txt', 'e\u0301~1.txt']);
});

test('a store keeps the short names and the label of a volume in another code page', async (t) => {
  const volume = prefixOf({ ...FORMAT, label: 'ТОМ', encoding: 'cp866' }, [file('REPOR', 5)]);
  volume.write('\x8e\x92\x97\x85\x92', slotOf(volume, 'REPOR'), 'latin1');
  const shop = withVolume(t, volume, [action('store filesystem', 'p', undefined, 'new')]);
  shop.write('new', 'new');
  const image = await shop.build('out.flash');
  await upload({ image, target: 'p', as: 'filesystem', output: shop.path('out'), encoding: 'cp866' });
  assert.deepEqual(shop.list('out'), ['new', 'ОТЧЕТ']);
  assert.ok(shop.read('out.flash').includes('\x92\x8e\x8c   ', 0, 'latin1'));
});

test("a volume whose sectors are not the chip's pages is refused", async (t) => {
  for (const family of ['fat', 'exfat']) {
    const volume = (sectorSize) => prefixOf(formatOf(2 * MiB, { family, sectorSize }), []);
    await assert.rejects(warningsOf(withVolume(t, volume(512))), /sectors of 512 bytes, but the pages .* 2048/);
    assert.doesNotMatch(await warningsOf(withVolume(t, volume(2048))), /sectors of/);
    for (const tableUnit of [512, 2048]) {
      const table = Buffer.alloc(BLOCK);
      table[450] = 0x0b;
      table.writeUInt32LE(BLOCK / tableUnit, 454);
      table.writeUInt32LE(1024, 458);
      table.writeUInt16LE(0xaa55, 510);
      const script = nand([region('os', { type: 'os' }, [], 'a.dio')], [action('store raw', 'os')]);
      const shop = project(t, { 'script.xml': script, 'a.dio': Buffer.concat([table, volume(512)]) });
      await assert.rejects(warningsOf(shop), /partition 1 of .*a.dio is a volume with sectors of 512/);
    }
  }
});

test('the script or the board says which CE a new TFAT is for, and one that is there keeps its form', async (t) => {
  const shop = withVolume(t, '');
  const isHidden = async (actions, options) => {
    shop.write(
      'script.xml',
      nand(REGIONS, [STORE[0], ...actions, action('store filesystem', 'p', undefined, 'script.xml')]),
    );
    await shop.build('out.data', options);
    return shop.read('out.data').includes('__TFAT~1');
  };
  const board = shop.write('old.json', '{ "extends": "cm-t3530", "ceVersion": 5 }');
  const format = (more) => [action('format_partition', 'p', { format_tfat: true, ...more })];
  assert.equal(await isHidden(format()), false);
  assert.equal(await isHidden(format({ ce_version: 5 })), true);
  assert.equal(await isHidden(format(), { board }), true);
  assert.equal(await isHidden(format({ ce_version: 6 }), { board }), false);
  for (const hiddenRoot of [false, true]) {
    shop.write('v', prefixOf({ ...FORMAT, transactional: true, hiddenRoot }, [file('OLD', 5)]));
    assert.equal(await isHidden([STORE[1]], hiddenRoot ? {} : { board }), hiddenRoot);
  }
});

test('a store mends a torn boot sector', async (t) => {
  const entries = [file('OLD', 5000)];
  const volume = prefixOf({ ...FORMAT, family: 'exfat', transactional: true }, entries).fill(7, 0, 2048);
  const shop = withVolume(t, volume, [action('store filesystem', 'p', undefined, 'script.xml')]);
  const { findings } = await upload({
    image: await shop.build(),
    target: 'p',
    as: 'filesystem',
    output: shop.path('out'),
  });
  assert.deepEqual([findings, shop.read('out/OLD')], [[], contentOf(entries[0])]);
});
