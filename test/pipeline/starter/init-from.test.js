import assert from 'node:assert/strict';
import { test } from 'node:test';
import { boot, build, diff, init, upload, verify } from '../../../dist/index.js';
import { contentOf, file, formatOf, prefixOf, slotOf } from '../../codecs/fat/volumes.js';
import { APPS, BLOCK, board, MiB, project, SMALL, wear } from '../../support/boards.js';
import { corpus, needs } from '../../support/environment.js';
import { noise, randomIntegers } from '../../support/random.js';
import { action, device, nand, partition, region, RESERVED, reservedRegion, script } from '../../support/scripts.js';
import { assertSameBytes, refuses, workshop } from '../../support/workshop.js';

let count = 0;

/** Gives the rebuilt image, once it is known to hold what the original does. */
async function rebuilt(shop, from, { badBlocks, losses = [], ...options } = {}) {
  const output = shop.path(`from-${count++}`);
  const result = await init({ from, output, ...options });
  const image = `${output}.flash`;
  await build({ script: result.script, output: image, badBlocks });
  assert.deepEqual((await diff({ a: from, b: image, ...options })).differences, []);
  const { findings } = await verify({ image: from, script: result.script, ...options });
  assert.deepEqual(
    findings.filter(({ level }) => level === 'loss').map(({ name }) => name),
    losses,
  );
  return { ...result, image, names: result.files.map((path) => path.slice(output.length + 1)) };
}

test("chips that TI's EBOOT wrote come back with no difference", needs('corpus'), async (t) => {
  const shop = workshop(t);
  const folder = (name) => corpus('eboot-dumps', 'omap3', name);
  for (const name of ['plain', 'bad-blocks-and-settings']) {
    const { names, samples } = await rebuilt(shop, folder(`${name}.raw.gz`), { badBlocks: [2, 300] });
    assert.deepEqual([names, samples], [['board.json', 'loaders.raw', 'splash.raw', 'nk.bin'], []]);
  }
  // EBOOT leaves pages of its own blocks erased where we mark them, and the reverse.
  const { findings } = await verify({ image: folder('plain.raw.gz'), script: folder('equivalent.xml'), boot: true });
  assert.deepEqual(findings, []);
});

test('a built image keeps its ids, and gives the same bytes again', async (t) => {
  const shop = board(t, { boot: { ecc: 'rom' } });
  const from = await shop.build('a.flash', { ecc: 'wince-omap3-bch8', spareLayout: 'ti', badBlocks: [3] });
  const { names, image } = await rebuilt(shop, from, { badBlocks: [3] });
  assert.deepEqual(names, ['board.json', 'loaders.raw', 'nk.bin', 'storage.raw']);
  assertSameBytes(await shop.exported(image), await shop.exported(from));
});

test("a used board's scattered sectors come back in order, with its files", async (t) => {
  const shop = board(t);
  const chip = await shop.raw();
  wear(chip, randomIntegers('from'));
  chip.flip(8, 1, 1);
  const { image } = await rebuilt(shop, shop.write('dump', chip.bytes), { badBlocks: [1, 20, 21, 63] });
  await upload({ image, target: 'storage', as: 'filesystem', output: shop.path('files') });
  assert.deepEqual(shop.tree('files'), APPS);
  chip.flip(8, 3, 2);
  await refuses(
    init({ from: shop.write('dump', chip.bytes), output: shop.path('no') }),
    /block 8 page 3 is uncorrectable/,
    'damage',
  );
  assert.ok(!shop.list().includes('no'));
});

test('anchors, gaps, relocation and NOR come back', async (t) => {
  const files = { a: noise(70_000), b: noise(BLOCK + 5, 'b') };
  const stores = [action('store raw', 'a', RESERVED), action('store raw', 'b')];
  const regions = [
    region('a', { start: 0, length: 2 * BLOCK }, [], 'a'),
    region('b', { start: MiB, length: MiB }, [], 'b'),
    reservedRegion(3),
  ];
  for (const [text, chip] of [
    [nand(regions, stores), { board: 'cm-t3530', size: 8 * MiB, badBlocks: [4, 8] }],
    [
      nand(regions.with(-1, reservedRegion(127)), stores),
      { board: 'cm-x300', size: 24 * MiB, ecc: 'linux-bch4', spareLayout: 'ti-legacy', badBlocks: [4, 8] },
    ],
    [script(device('nor', { type: 'nor', length: '4MiB', blocksize: BLOCK }, regions), stores), {}],
  ]) {
    const shop = project(t, { 'script.xml': text, ...files }, chip);
    const from = await shop.build();
    const { image } = await rebuilt(shop, from, { badBlocks: chip.badBlocks });
    assertSameBytes(await shop.exported(image), await shop.exported(from));
  }
});

test('a table of another make, and partitions that no action can make, are kept as they are', async (t) => {
  const shop = board(t, { create: { part_type: '0x23', part_readonly: true } }, { 'loaders.raw': noise(6 * BLOCK) });
  const edited = async (offset, value) => {
    const chip = await shop.raw({ ecc: 'none' });
    chip.data(7)[offset] = value;
    return shop.write('dump', chip.bytes);
  };
  const hidden = await rebuilt(shop, await edited(446, 0x06));
  assert.ok(hidden.names.includes('table.raw'));
  // The second partition now starts inside the first one's last block.
  const crowded = await rebuilt(shop, await edited(462 + 8, 163), { losses: ['missing-sector'] });
  assert.deepEqual(crowded.names.slice(2), ['os.processed']);
  assert.match(crowded.warnings.join(), /kept as one processed file/);
});

test('an empty OS partition gets a stand-in that boots, and no file is overwritten', async (t) => {
  const shop = workshop(t);
  const first = await init({ board: 'omap3-evm', size: 16 * MiB, output: shop.path('a') });
  shop.write(
    'a/script.xml',
    shop.read('a/script.xml', 'utf8').replace(/<action type="store" subtype="raw"><target id="nk"\/>.*/, ''),
  );
  const from = shop.path('empty.flash');
  await build({ script: first.script, output: from });
  const second = await init({ from, output: shop.path('b') });
  assert.deepEqual(second.samples, [shop.path('b/nk.bin')]);
  await build({ script: second.script, output: shop.path('b.flash') });
  assert.equal((await boot({ image: shop.path('b.flash') })).jump, 0x80002000);
  shop.write('c/xldr.raw', 'mine');
  await refuses(init({ from, output: shop.path('c') }), /xldr\.raw: it exists already/);
  assert.deepEqual(shop.list('c'), ['xldr.raw']);
});

test('nothing of a deleted file is taken along: no cluster, no slack, no name and no old copy', async (t) => {
  const entries = [file('first', 2048), file('SECRETNAME.KEY', 9000), file('KEPT', 100), file('SECRETLAST', 5000)];
  for (const [family, firstSector] of [
    ['fat', 64],
    ['exfat', 64],
    ['fat', 60],
  ]) {
    const format = formatOf(MiB, { family, sectorSize: 2048, clusterSize: 2048 });
    const volume = prefixOf(format, entries);
    const placeOf = (entry) => volume.indexOf(contentOf(entry));
    const [first, secret, kept, last] = entries.map(placeOf);
    volume.fill('SECRET', secret, kept).fill('SECRET', kept + 100);
    if (family === 'fat') {
      for (const name of ['SECRET~1KEY', 'SECRET~1   '])
        for (let slot = slotOf(volume, name), more = true; more; more = volume[(slot -= 32) + 11] === 0x0f)
          volume[slot] = 0xe5;
    } else {
      for (const name of ['SECRETNAME', 'SECRETLAST']) {
        const end = slotOf(volume, name, 'utf16le');
        for (const slot of [end - 64, end - 32, end]) volume[slot] &= 0x7f;
      }
      const heap = volume.readUInt32LE(88) * 2048;
      for (let at = secret; at < volume.length; at += 2048) {
        const index = (at - heap) / 2048;
        if (at !== kept) volume[heap + (index >> 3)] &= ~(1 << (index & 7));
      }
    }
    assert.ok(first < secret && kept < last);
    const regions = [region('os', { type: 'os' }, [partition('p', { length: MiB })])];
    const actions = [
      action('create_partition', 'p', { part_type: 'dos4_fat' }),
      action('store raw', 'p', undefined, 'v'),
    ];
    const options = { ecc: 'none', spareLayout: 'ti-legacy' };
    const shop = project(
      t,
      { 'script.xml': nand(regions, actions), v: volume },
      { ...SMALL, size: 2 * MiB, ...options },
    );
    const chip = await shop.raw();
    const sectors = volume.length / 2048;
    chip.page(1, sectors - 1).copy(chip.page(1, sectors));
    chip.page(1, sectors).writeUInt16LE(0xfff8, 2048 + 18);
    // A partition that starts in the table's block cannot be made by actions, so its pages are kept as they lie.
    chip.data(0).writeUInt32LE(firstSector, 454);
    for (let page = 0; page <= sectors; page++)
      chip.page(1, page).writeUInt32LE(firstSector + Math.min(page, sectors - 1), 2048 + 14);
    const from = shop.write('dump', chip.bytes);
    const { script: made, files } = await init({
      from,
      output: shop.path('new'),
      ...shop.options({ script: undefined }),
    });
    assert.equal(files.at(-1).endsWith('.processed'), firstSector < 64);
    await build({ script: made, output: shop.path('unit.raw') });
    for (const encoding of ['latin1', 'utf16le']) assert.ok(!shop.read('unit.raw').includes('ECRE', 0, encoding));
    const { findings } = await upload({
      image: shop.path('unit.raw'),
      target: 'p1',
      as: 'filesystem',
      output: shop.path('files'),
      ...shop.options({ script: undefined }),
    });
    assert.deepEqual(
      [findings, shop.tree('files')],
      [[], { first: contentOf(entries[0]), KEPT: contentOf(entries[2]) }],
    );
  }
});
