// Dumps as other people's tools and boards leave them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { diff, exportImage, importDump, inspect, upload, verify } from '../../../dist/index.js';
import { APPS, BLOCK, board, MiB, project } from '../../support/boards.js';
import { corpus, needs, tool } from '../../support/environment.js';
import { noise } from '../../support/random.js';
import { isBlank, RawChip } from '../../support/raw-chip.js';
import {
  action,
  device,
  entity,
  nand,
  partition,
  region,
  reservedRegion,
  script,
  wholeDevice,
} from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const PLAIN = { pageSize: 2048, spareSize: 64, blockSize: BLOCK, size: 16 * BLOCK, ecc: 'omap-ham1-x8' };
const plain = (t, a, chip) => project(t, { 'script.xml': wholeDevice('a'), a }, { ...PLAIN, ...chip });
const errors = ({ findings }) => findings.filter(({ severity }) => severity === 'error').map(({ message }) => message);

test('a block that no scheme explains is kept as read and named, and its code is remembered as unknown', async (t) => {
  const shop = plain(t, noise(4 * BLOCK));
  const chip = await shop.raw();
  for (let page = 0; page < 64; page++) chip.spare(2, page).fill(0xff);
  const result = await importDump({ dump: shop.write('dump', chip.bytes), output: shop.path('a.flash'), repair: true });
  assert.match(result.warnings.join(), /no scheme explains block 2:/);
  assert.equal(result.flips, 0);
  assertSameBytes(await shop.exported(result.path), chip.bytes);
  assertSameBytes(await shop.exported(result.path, { format: 'data' }), chip.dataFrom(0, 16 * BLOCK));
  assert.deepEqual(errors(await verify({ image: result.path })), [
    'block 2 is not checked: its code is unknown, or it is too damaged to tell.',
  ]);
  const moved = new RawChip(await shop.exported(result.path, { badBlocks: [0], blockSize: BLOCK }));
  assertSameBytes(moved.block(3), chip.block(2));
  await refuses(shop.exported(result.path, { ecc: 'omap-bch8' }), /block 2 page 0 is uncorrectable/, 'damage');
});

test('zeros alone prove no scheme for the rest of a dump', async (t) => {
  const shop = plain(t, Buffer.concat([Buffer.alloc(BLOCK), noise(3 * BLOCK)]), { ecc: 'none' });
  const chip = await shop.raw();
  for (let page = 64; page < 256; page++) noise(24, page).copy(chip.spare(0, page), 8);
  await refuses(
    importDump({ dump: shop.write('dump', chip.bytes), output: shop.path('a.flash'), repair: true }),
    /no known ECC scheme/,
  );
});

test('export searches a dump no longer than import does', async (t) => {
  const shop = plain(t, noise(4 * BLOCK), { ecc: 'none' });
  const chip = await shop.raw();
  // With no spare byte that stays blank, the search gives up early.
  for (let page = 0; page < 256; page++) noise(64, page).copy(chip.spare(0, page), page % 64 < 2 ? 2 : 0);
  const options = { image: shop.write('dump', chip.bytes), output: shop.path('a.raw') };
  const progressOf = async (job) => {
    const phases = [];
    await refuses(job({ ...options, dump: options.image, onProgress: ({ phase }) => phases.push(phase) }), /^.*dump: /);
    return phases.filter((phase) => phase === 'search').length;
  };
  const once = await progressOf(importDump);
  assert.ok(once > 0);
  assert.equal(await progressOf(exportImage), once);
});

test('under a code that is given wrongly, one-bit corrections among failures are not made', async (t) => {
  const shop = plain(t, noise(2 * BLOCK), { ecc: 'none' });
  const { bytes } = await shop.raw();
  const options = { ...PLAIN, ecc: 'linux-hamming-512' };
  const result = await importDump({
    ...options,
    dump: shop.write('dump', bytes),
    output: shop.path('a.raw'),
    repair: true,
  });
  assertSameBytes(shop.read('a.raw'), bytes);
  assert.ok(result.uncorrectable.flatMap((block) => block.uncorrectablePages).length > 120);
});

test("Samsung's loaders keep their self-marked blocks, which are no defects", needs('corpus'), async () => {
  const { device: found } = await verify({ image: corpus('eboot-dumps/s3c6410/tenbyten-512.raw.gz') });
  assert.deepEqual([found.spareLayout, found.pageSize], ['s3c', 512]);
  assert.ok(
    found.badBlocks.every((block) => block > 53),
    String(found.badBlocks),
  );
});

test('a written block with a mark is named wherever its data is left out', async (t) => {
  const shop = plain(t, noise(4 * BLOCK));
  const chip = await shop.raw();
  chip.spare(1, 0)[0] = 0;
  chip.spare(2, 63)[0] = 0;
  const image = shop.write('dump', chip.bytes);
  assert.ok((await importDump({ dump: image, output: shop.path('a.flash') })).ok);
  for (const result of [
    await verify({ image }),
    await exportImage({ image, badBlocks: 'none', blockSize: BLOCK, output: shop.path('b.raw') }),
    await upload({ image, target: 'nand', output: shop.path('c') }),
    await diff({ a: image, b: shop.path('a.flash') }),
  ])
    assert.match(result.warnings.join(), /block 1 is marked bad, but holds data/);
});

test("data in the marker's place makes no bad blocks, and no ok", async (t) => {
  const shop = plain(t, '');
  const bytes = Buffer.concat([noise(3 * 64 * 2112), Buffer.alloc(13 * 64 * 2112, 0xff)]);
  const image = shop.write('dump', bytes);
  await refuses(verify({ image }), /its size suits pages with spare bytes.*2048\+64/);
  const result = await verify({ image, pageSize: 2048, ecc: 'none' });
  assert.deepEqual([result.device.spareSize, result.device.badBlocks, result.ok], [64, [], false]);
  assert.match(errors(result).join(), /no ECC was checked/);
  const listed = await verify({ image, pageSize: 2048, ecc: 'none', badBlocks: '0-2' });
  assert.match(errors(listed).join(), /block 0-2 holds data but is taken for bad/);
});

test('a dump without spare bytes is ok only against something', async (t) => {
  const shop = board(t);
  const image = await shop.build('a.data');
  assert.match(errors(await verify({ image })).join(), /nothing was checked/);
  const result = await verify(shop.options({ image }));
  assert.deepEqual([result.ok, result.checks], [true, ['script']]);
});

test('a spare of an unusual size is found', async (t) => {
  const shop = plain(t, noise(3 * BLOCK), { spareSize: 32 });
  const { device: found, ok } = await verify({ image: await shop.build('a.raw') });
  assert.deepEqual([found.spareSize, found.ecc, ok], [32, 'omap-ham1-x8', true]);
});

test('swapped and inverted dumps are read, and sound ones are left alone', async (t) => {
  const shop = board(t);
  for (const options of [
    {},
    { board: 'omap3-evm', allow: ['wrong-link-address', 'wrong-layout'] },
    { ecc: 'linux-bch4' },
    { ecc: 'linux-hamming-256' },
    { format: 'data' },
  ]) {
    const { bytes } = await shop.raw(options);
    for (const [changed, pattern] of [
      [bytes, /^$/],
      [Buffer.from(bytes).swap16(), /bytes of each word are swapped/],
      [bytes.map((byte) => ~byte), /bits are inverted, as/],
      [bytes.map((byte) => ~byte).swap16(), /inverted, and the two bytes/],
    ]) {
      const { warnings } = await importDump({ dump: shop.write('dump', changed), output: shop.path('back.raw') });
      assert.match(warnings.join(), pattern, JSON.stringify(options));
      assertSameBytes(shop.read('back.raw'), bytes);
    }
  }
});

test('packed images and dumps are read or named', needs('zip', 'tar', 'xz', 'srec_cat'), async (t) => {
  const shop = board(t);
  const [flash] = [await shop.build('a.flash'), await shop.build('a.raw')];
  const run = (name, words) => tool(name, words.split(' '), { cwd: shop.folder });
  shop.write('notes.txt', 'read on the bench');
  run('zip', '-q1 raw.zip notes.txt a.raw');
  run('zip', '-q1 flash.zip a.flash');
  run('srec_cat', 'a.raw -binary -o a.hex -intel');
  shop.write('a.flash.gz', gzipSync(shop.read('a.flash'), { level: 1 }));
  for (const name of ['raw.zip', 'flash.zip', 'a.flash.gz', 'a.hex'])
    assert.ok((await diff({ a: flash, b: shop.path(name) })).same, name);
  run('tar', '-cf a.tar a.raw');
  run('xz', '-0k a.raw');
  shop.write('a.tgz', gzipSync(shop.read('a.tar'), { level: 1 }));
  for (const [name, pattern] of [
    ['a.tar', /is a tar/],
    ['a.tgz', /holds a tar/],
    ['a.raw.xz', /xz/],
  ])
    await refuses(verify({ image: shop.path(name) }), pattern);
});

test('inspect, export and --base take a dump, and import repairs an image', async (t) => {
  const shop = board(t);
  const chip = await shop.raw({ badBlocks: [3] });
  const clean = Buffer.from(chip.bytes);
  chip.flip(9, 1, 1);
  const dump = shop.write('dump', chip.bytes);
  const seen = await inspect({ file: dump });
  assert.deepEqual(
    [seen.kind, seen.device.badBlocks, seen.partitions.map(({ id }) => id)],
    ['dump', [3], ['p1', 'p2']],
  );
  assertSameBytes(await shop.exported(dump, { badBlocks: [5] }), (await shop.raw({ badBlocks: [5] })).bytes);
  assertSameBytes((await shop.raw({ base: dump })).bytes, clean);
  const { path } = await importDump({ dump, output: shop.path('a.flash') });
  assert.equal((await importDump({ dump: path, repair: true, output: shop.path('b.raw') })).flips, 1);
  assertSameBytes(shop.read('b.raw'), clean);
});

test("import keeps a script's gaps and its type", async (t) => {
  const regions = [
    region('a', { start: 0, length: BLOCK }, [], 'a'),
    region('b', { start: 4 * BLOCK, length: 'auto' }, [], 'a'),
  ];
  const actions = [action('store raw', 'a'), action('store raw', 'b')];
  const shop = project(t, { 'script.xml': nand(regions, actions), a: noise(BLOCK) }, PLAIN);
  const dump = await shop.build('dump.raw');
  const { path } = await importDump({ dump, script: shop.path('script.xml'), output: shop.path('a.flash') });
  const { bytes } = await shop.raw({ badBlocks: [2] });
  for (const image of [path, dump])
    assertSameBytes(await shop.exported(image, { badBlocks: [2], blockSize: BLOCK }), bytes);

  const config = { type: 'nor', length: MiB, blocksize: BLOCK };
  const nor = project(t, { 'script.xml': script(device('rom', config, regions), actions), a: noise(BLOCK) }, {});
  const result = await importDump(nor.options({ dump: await nor.build('dump.raw'), output: nor.path('a.flash') }));
  assert.deepEqual([result.device.type, result.device.id], ['nor', 'rom']);
});

test('a damaged older relocation table does not hide the newer one', async (t) => {
  const files = {
    'script.xml': nand([region('r', { start: BLOCK }, [], 'a'), reservedRegion(4)], [action('store raw', 'r')]),
    a: noise(4 * BLOCK),
  };
  const shop = project(t, files, { ...PLAIN, badBlockPolicy: 'relocate' });
  const older = await shop.raw();
  for (const damage of [
    (chip) => chip.flip(0, 63, 2),
    (chip) => chip.page(0, 63).fill(0x55, 0, 2048),
    (chip) => chip.page(0, 63).fill(0xff),
  ]) {
    const chip = await shop.raw({ badBlocks: [2] });
    chip.page(0, 63).copy(chip.page(0, 62));
    older.page(0, 63).copy(chip.page(0, 63));
    damage(chip);
    await upload({ image: shop.write('dump', chip.bytes), target: 'nand', output: shop.path('all') });
    assertSameBytes(shop.read('all').subarray(BLOCK, 5 * BLOCK), files.a);
    const copy = new RawChip(await shop.exported(shop.path('dump'), { badBlocks: [3] }));
    assert.ok(isBlank(copy.page(0, 62)));
    assertSameBytes(copy.bytes, (await shop.raw({ badBlocks: [3] })).bytes);
  }
});

test('the files in an extended partition are uploaded', needs('sfdisk', 'mkfs.fat', 'mcopy'), async (t) => {
  const shop = project(
    t,
    { 'script.xml': wholeDevice('disk'), disk: Buffer.alloc(4 * MiB), 'b.txt': APPS['readme.txt'] },
    { pageSize: 512, spareSize: 16, blockSize: 16384, size: 8 * MiB, ecc: 'linux-hamming-256' },
  );
  const options = { cwd: shop.folder };
  tool('sfdisk', ['-q', 'disk'], { ...options, input: '64,512,21\n1024,7000,5\n1088,2048,1\n4096,2048,1\n' });
  for (const start of [1088, 4096]) tool('mkfs.fat', ['--offset', String(start), 'disk', '1024'], options);
  tool('mcopy', ['-i', `disk@@${4096 * 512}`, 'b.txt', '::'], options);
  shop.write('disk', shop.read('disk').fill(Buffer.from('e9fdff', 'hex'), 0, 3));
  const image = await shop.build('a.raw');
  const { partitions } = await inspect({ file: image });
  assert.deepEqual(
    partitions.map(({ id, firstSector }) => `${id} ${firstSector}`),
    ['p1 64', 'p2 1024', 'p5 1088', 'p6 4096'],
  );
  await upload({ image, target: 'p6', as: 'filesystem', output: shop.path('out') });
  assert.deepEqual(shop.tree('out'), { 'b.txt': APPS['readme.txt'] });
});

test('a block size or a spare layout that shows only far into a dump is found, whatever its head suggests', async (t) => {
  const large = { blockSize: 2 * BLOCK, size: 64 * MiB, badBlocks: [150] };
  const { bytes } = await plain(t, Buffer.alloc(40 * MiB, noise(MiB + 1)), large).raw();
  const late = nand(
    [
      region('gap', { length: 40 * MiB }),
      region('os', { type: 'os' }, [entity('t', { type: 'partition_table' }), partition('p', { length: MiB }, 'a')]),
    ],
    [action('create_partition', 'p', { part_type: 'dos4_fat' }), action('store raw', 'p')],
  );
  const shop = project(
    t,
    { 'script.xml': late, a: noise(MiB), 'large.raw': bytes },
    { board: 'omap3-evm', size: 64 * MiB },
  );
  await shop.build('late.raw');
  for (const workers of [1, 2]) {
    const first = await verify({ image: shop.path('large.raw'), workers });
    assert.deepEqual([first.ok, first.device.blockSize, first.device.badBlocks], [true, 2 * BLOCK, [150]]);
    const second = await verify({ image: shop.path('late.raw'), workers });
    assert.deepEqual([second.ok, second.device.spareLayout], [true, 'ti']);
  }
});
