import assert from 'node:assert/strict';
import { readFileSync, statSync } from 'node:fs';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { build, exportImage, upload, verify } from '../../../dist/index.js';
import { BLOCK, board, MiB, project } from '../../support/boards.js';
import { binOf, byteSum } from '../../support/ce-files.js';
import { readFlash } from '../../support/flash-file.js';
import { noise } from '../../support/random.js';
import { isBlank } from '../../support/raw-chip.js';
import {
  action,
  device,
  entity,
  nand,
  partition,
  region,
  RESERVED,
  reservedRegion,
  script,
  wholeDevice,
} from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const hex = (value) => `0x${(value % 2 ** 32).toString(16).toUpperCase().padStart(8, '0')}`;

test('any worker count, folder and time zone give the same bytes', async (t) => {
  const shop = project(t, {
    'script.xml': wholeDevice('nk.bin'),
    'nk.bin': binOf(0x80000000, noise(40 * MiB), 3_000_001),
  });
  const options = { size: 48 * MiB, badBlocks: [0, 127, 128, 300], ecc: 'omap-bch8', spareLayout: 'none' };
  const one = readFileSync(await shop.build('1.flash', { ...options, workers: 1 }));
  for (const workers of [2, 5])
    assertSameBytes(readFileSync(await shop.build('n.flash', { ...options, workers })), one);
  assert.ok((await verify(shop.options({ ...options, image: shop.path('1.flash'), workers: 3 }))).ok);

  const images = ['UTC', 'Pacific/Kiritimati'].map((TZ) => {
    const other = board(t);
    other.ok('build script.xml --board cm-t3530 --size 8MiB -o a.flash', {
      env: { TZ, SOURCE_DATE_EPOCH: '1500000000' },
    });
    return other.read('a.flash');
  });
  assertSameBytes(...images);
});

test('the three formats and the exports agree, and their checksums are right', async (t) => {
  const shop = board(t);
  const badBlocks = [1, 8, 63];
  const chip = await shop.raw({ badBlocks });
  const image = await shop.build('a.flash', { badBlocks });
  for (const [format, expected] of [
    ['raw', chip.bytes],
    ['data', chip.dataFrom(0, 8 * MiB)],
  ]) {
    const sums = { byteSum: hex(byteSum(expected)), crc32: hex(crc32(expected)) };
    assert.deepEqual((await exportImage({ image, format, output: shop.path('x') })).checksums, sums);
    assertSameBytes(shop.read('x'), expected);
    assert.deepEqual(
      (await build(shop.options({ format, badBlocks, output: shop.path('y') }))).images[0].checksums,
      sums,
    );
    assertSameBytes(shop.read('y'), expected);
  }
});

test('offsets past 4 GiB are right, and an erased chip costs no disk', async (t) => {
  const data = noise(3 * BLOCK);
  const start = 2 ** 35 - BLOCK;
  const shop = project(t, {
    'script.xml': nand(
      [region('far', { start }, [entity('e', { length: 'auto' }, 'a')])],
      [action('erase', 'nand1'), action('store raw', 'e')],
    ),
    a: data,
  });
  const first = start / BLOCK;
  const image = await shop.build('a.flash', { size: 2 ** 36, badBlocks: [5, first + 1] });
  assert.ok(statSync(image).size < 1.3 * data.length);
  const [, bytes] = readFlash(shop.read('a.flash')).blocks.get(first + 2);
  assertSameBytes(bytes.subarray(0, 2048), data.subarray(BLOCK, BLOCK + 2048));
  await upload({ image, target: 'e', output: shop.path('back') });
  assertSameBytes(shop.read('back'), data);
  assert.ok((await verify(shop.options({ image, size: undefined }))).ok);
});

test('an all-0xFF page stays erased, unless it carries SectorInfo', async (t) => {
  const data = Buffer.concat([noise(2048), Buffer.alloc(2048, 0xff), noise(5)]);
  const regions = [
    region('r', {}, [entity('plain', { length: BLOCK }, 'a'), entity('marked', { length: 2 * BLOCK }, 'a')]),
  ];
  const chip = await project(t, {
    'script.xml': nand(regions, [action('store raw', 'plain'), action('store raw', 'marked', RESERVED)]),
    a: data,
  }).raw();
  assert.ok(isBlank(chip.page(0, 1)) && isBlank(chip.page(0, 3)) && isBlank(chip.data(0, 2).subarray(5)));
  assert.equal(chip.spare(1, 1).toString('hex', 0, 22), `ff${'00'.repeat(12)}${'ff'.repeat(8)}fc`);
  assert.equal(chip.spare(2, 0).toString('hex', 0, 22), `${'ff'.repeat(21)}fc`);
});

test('SectorInfo lies where each spare layout has it', async (t) => {
  const regions = [region('os', { type: 'os' }, [partition('p', { length: 4096 })])];
  const shop = project(
    t,
    { 'script.xml': nand(regions, [action('create_partition', 'p', { part_type: 'binfs' })]) },
    { size: MiB, ecc: 'none' },
  );
  const large = { pageSize: 2048, spareSize: 64, blockSize: BLOCK };
  for (const [spareLayout, geometry, offset, expected] of [
    ['ti-legacy', large, 14, '01000000fbfffffd'],
    ['ti', large, 54, '01000000fbfffffd'],
    ['ti-elm', large, 58, '01000000fbfd'],
    ['s3c', large, 1, '01000000fdfbff'],
    ['s3c', { pageSize: 512, spareSize: 16, blockSize: 16384 }, 0, '01000000fdfffbff'],
    ['none', large, 0, ''],
  ]) {
    const chip = await shop.raw({ spareLayout, ...geometry });
    assert.equal(
      chip.spare(0, 1).toString('hex'),
      ('ff'.repeat(offset) + expected).padEnd(geometry.spareSize * 2, 'f'),
      spareLayout,
    );
  }
});

test('a region and an entity can have their own ECC', async (t) => {
  const entities = [entity('a', { length: 4096 }, 'zeros'), entity('b', { length: 4096, ecc: 'linux-bch4' }, 'zeros')];
  const regions = [
    region('rom', { ecc: 'omap-ham1-x16', length: BLOCK }, entities),
    region('rest', { length: BLOCK }, [], 'zeros'),
  ];
  const shop = project(t, {
    'script.xml': nand(
      regions,
      ['a', 'b', 'rest'].map((id) => action('store raw', id)),
    ),
    zeros: Buffer.alloc(4096),
  });
  const options = { ecc: 'omap-bch8', spareLayout: 'none' };
  const chip = await shop.raw(options);
  assert.equal(chip.spare(0, 1).toString('hex'), `ffff${'00'.repeat(12)}`.padEnd(128, 'f'));
  assert.equal(chip.spare(0, 2).toString('hex'), '2813cc3996ac7f'.repeat(4).padStart(128, 'f'));
  assert.equal(chip.spare(1, 0).toString('hex'), `ffff${'00'.repeat(56)}`.padEnd(128, 'f'));
  assert.ok((await verify(shop.options({ ...options, image: shop.path('out.raw') }))).ok);
});

test('an anchored region keeps its physical address, and bounds the bad blocks before it', async (t) => {
  const regions = [
    region('first', { length: 2 * BLOCK }, [], 'a'),
    region('second', { start: 4 * BLOCK, length: 2 * BLOCK }, [], 'a'),
  ];
  const data = noise(2 * BLOCK);
  const shop = project(t, {
    'script.xml': nand(regions, [action('store raw', 'first'), action('store raw', 'second')]),
    a: data,
  });
  const chip = await shop.raw({ badBlocks: [0, 2, 4] });
  for (const blocks of [
    [1, 3],
    [5, 6],
  ])
    assertSameBytes(Buffer.concat(blocks.map((block) => chip.blockData(block))), data);
  await refuses(
    shop.raw({ badBlocks: [0, 1, 2] }),
    /3 bad blocks in blocks 0-3, but the layout tolerates 2.*before the region at block 4/,
  );
});

test('the policy relocate replaces bad blocks from the end, and lists them in block 0', async (t) => {
  const data = noise(3 * BLOCK);
  const regions = [region('r', { start: BLOCK }, [], 'a'), reservedRegion(4)];
  const shop = project(t, {
    'script.xml': nand(regions, [action('reserve', 'reserve'), action('store raw', 'r')]),
    a: data,
  });
  const options = { badBlockPolicy: 'relocate', badBlocks: [2, 3, 62] };
  const chip = await shop.raw(options);
  assertSameBytes(Buffer.concat([1, 63, 61].map((block) => chip.blockData(block))), data);
  assert.equal(chip.data(0, 63).toString('hex', 0, 18), '4e52030002003f0003003d003e00ffffffff');
  assert.equal(chip.info(60)[1], 0xfe);
  const found = await verify({ image: shop.path('out.raw'), script: shop.path('script.xml') });
  assert.deepEqual([found.ok, found.device.badBlockPolicy, found.device.badBlocks], [true, 'relocate', [2, 3, 62]]);
  await refuses(shop.raw({ ...options, badBlocks: [0] }), /block 0 is bad/);
  await refuses(shop.raw({ ...options, badBlocks: '1-5' }), /5 bad blocks.*tolerates 4/);
  shop.write('script.xml', wholeDevice('a'));
  await refuses(shop.raw(options), /last page of block 0 holds data/);
});

test('several devices get a file each, and NOR has neither spare nor bad blocks', async (t) => {
  const devices = [
    device('nor1', { type: 'nor', length: MiB, blocksize: 65536 }, [
      region('r', { start: 100, length: 'auto' }, [], 'a'),
    ]),
    device('nand1', {}, [], 'a'),
  ];
  const shop = project(t, {
    'script.xml': script(devices, [action('store raw', 'r'), action('store raw', 'nand1')]),
    a: 'data',
  });
  await shop.build('x.raw', { format: 'raw', badBlocks: [0] });
  assertSameBytes(shop.read('x.nor1.raw'), Buffer.alloc(MiB, 0xff).fill('data', 100, 104));
  assert.equal(shop.read('x.nand1.raw').indexOf('data'), 64 * 2112);
  await shop.build('x.flash');
  for (const id of ['nor1', 'nand1']) assert.ok((await verify(shop.options({ image: shop.path(`x.${id}.flash`) }))).ok);
  await refuses(verify({ image: shop.path('x.flash') }), /Each device has its own: x\.nand1\.flash, x\.nor1\.flash/);
  await shop.build('y.flash', { base: shop.path('x.flash') });
  assertSameBytes(shop.read('y.nor1.flash'), shop.read('x.nor1.flash'));
});

test('progress has speed and time left, and an abort leaves the old output', async (t) => {
  const shop = project(
    t,
    { 'script.xml': wholeDevice('a'), a: Buffer.alloc(80 * MiB), 'out.flash': 'old' },
    { board: 'cm-t3530' },
  );
  const controller = new AbortController();
  const events = [];
  const onProgress = (progress) => events.push(progress) === 2 && controller.abort();
  await assert.rejects(shop.build('out.flash', { onProgress, signal: controller.signal }), { name: 'AbortError' });
  assert.deepEqual(
    events.map(({ phase, doneBytes, totalBytes }) => [phase, doneBytes / MiB, totalBytes / MiB]),
    [
      ['write', 4, 80],
      ['write', 8, 80],
    ],
  );
  assert.ok(events[0].bytesPerSecond > 0 && events[0].secondsLeft > 0);
  assert.deepEqual([shop.read('out.flash', 'utf8'), shop.list()], ['old', ['a', 'out.flash', 'script.xml']]);
});

test('options of the wrong type or name are refused', async (t) => {
  const shop = board(t);
  for (const [options, pattern] of [
    [{ set: { serial: undefined } }, /set must be an object of strings/],
    [{ badblocks: [3] }, /unknown option "badblocks"\. Did you mean "badBlocks"/],
    [{ size: '4MiB' }, /size must be a whole number/],
    [{ badBlocks: [1.5] }, /badBlocks must be a string or an array of numbers/],
  ]) {
    await refuses(shop.build('a.flash', options), pattern);
  }
});

test('jobs that run at once on one thread do not disturb each other', async (t) => {
  const shops = [1, 2, 3].map((seed) => project(t, { 'script.xml': wholeDevice('a'), a: noise(7 * MiB, seed) }));
  const chips = await Promise.all(shops.map((shop) => shop.raw({ workers: 1 })));
  for (const [index, chip] of chips.entries()) assertSameBytes(chip.dataFrom(0, 7 * MiB), shops[index].read('a'));
});

test('an image that is large enough for direct I/O is right, whether or not its blocks suit that', async (t) => {
  const source = Buffer.concat(Array(17).fill(noise(8 * MiB + 1)));
  const shop = project(
    t,
    { 'script.xml': wholeDevice('a'), a: source },
    { size: 144 * MiB, ecc: 'linux-bch8', badBlocks: [9, 10, 200] },
  );
  for (const geometry of [
    { pageSize: 2048, spareSize: 64, blockSize: BLOCK },
    { pageSize: 4096, spareSize: 218, blockSize: 2 * BLOCK },
  ]) {
    const image = await shop.build('a.flash', geometry);
    assert.deepEqual((await verify(shop.options({ image }))).findings, []);
    await upload({ image, target: 'nand1', output: shop.path('back') });
    assertSameBytes(shop.read('back').subarray(0, source.length), source);
  }
});

test('an output without spare bytes is not refused for a code that it does not have', async (t) => {
  const chip = { chip: 'K9F1G08U0', size: 2 ** 20, ecc: 'none' };
  const shop = project(t, { 'script.xml': wholeDevice('a'), a: noise(5000) }, chip);
  assert.deepEqual((await build(shop.options({ output: shop.path('a.data') }))).findings, []);
  await refuses(shop.build('a.raw'), /--allow weak-ecc/);
});
