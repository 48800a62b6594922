import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exportImage, importDump, verify } from '../../../dist/index.js';
import { BLOCK, board, boardScript, MiB, project } from '../../support/boards.js';
import { words } from '../../support/ce-files.js';
import { needs, tool } from '../../support/environment.js';
import { noise, randomIntegers } from '../../support/random.js';
import { RawChip } from '../../support/raw-chip.js';
import { action, nand, region, reservedRegion } from '../../support/scripts.js';
import { bootTi } from '../../support/ti-boot.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

test('contents move to a replacement chip exactly as a build for that chip has them', async (t) => {
  const shop = board(t);
  const failing = await shop.raw({ badBlocks: [1, 9] });
  failing.flip(10, 0, 1);
  const { path: image } = await importDump({
    dump: shop.write('dump', failing.bytes),
    output: shop.path('a.flash'),
    repair: true,
  });
  for (const chip of [
    { badBlocks: 'none' },
    { badBlocks: [0, 5, 6, 60] },
    { ecc: 'omap-bch8', spareLayout: 'ti-elm', badBlocks: [7], allow: ['unreadable-ecc'] },
    { spareSize: 128, ecc: 'linux-bch16', badBlocks: [] },
  ]) {
    assertSameBytes(await shop.exported(image, chip), (await shop.raw(chip)).bytes, JSON.stringify(chip));
  }
  const masked = await shop.build('masked.flash', { ecc: 'linux-bch4' });
  assertSameBytes(await shop.exported(masked, { ecc: 'omap-ham1-x8' }), (await shop.raw()).bytes, 'from a masked code');
  await refuses(shop.exported(masked, { badBlocks: '20-24' }), /5 bad blocks .* tolerates 4/);
  await refuses(shop.exported(image, { size: 4 * MiB }), /needs 7.5 MiB, but the chip holds 4 MiB/);
  await refuses(shop.exported(image, { pageSize: 4096 }), /the page size is given as 4096/);
});

test('a relocation table is rewritten for the replacement chip', async (t) => {
  const regions = [region('r', { start: BLOCK }, [], 'a'), reservedRegion(4)];
  const shop = project(
    t,
    { 'script.xml': nand(regions, [action('store raw', 'r')]), a: noise(4 * BLOCK) },
    { board: 'cm-t3530', size: 2 * MiB, badBlockPolicy: 'relocate' },
  );
  const image = await shop.build('a.flash', { badBlocks: [2, 15] });
  assertSameBytes(await shop.exported(image, { badBlocks: [3, 4] }), (await shop.raw({ badBlocks: [3, 4] })).bytes);
  await refuses(
    exportImage({ image, format: 'mbn', output: shop.path('x') }),
    /skip mode cannot write a relocation table/,
  );
});

/** A gang programmer in skip mode. Gives undefined for a chip that it rejects. */
function program(master, rows, bad) {
  const chip = new RawChip(Buffer.alloc(master.bytes.length, 0xff));
  for (const block of bad) chip.spare(block).fill(0, 0, 2);
  for (const [start, end, used] of rows) {
    for (let [from, to] = [start, start]; from < start + used; from++, to++) {
      while (bad.includes(to)) to++;
      if (to > end) return undefined;
      master.block(from).copy(chip.block(to));
    }
  }
  return chip;
}

test('a skip-mode programmer with our table makes boards that verify, boot and have their full capacity', async (t) => {
  const shop = board(t);
  const image = await shop.build();
  const master = new RawChip(await shop.exported(image));
  for (const format of ['mbn', 'def']) await exportImage({ image, format, output: shop.path(format) });
  assertSameBytes(shop.read('mbn'), Buffer.concat([words(0, 63, 60, 0x40001), Buffer.alloc(240, 0xff)]));
  assertSameBytes(
    shop.read('def'),
    Buffer.concat([Buffer.from('GROUP DEFINE2\0\0\0'), words(1, 0, 63, 60), Buffer.alloc(16, 0xff)]),
  );
  const rows = [[0, 4, 8].map((offset) => shop.read('mbn').readUInt32LE(offset))];
  const perfect = bootTi(master);
  const random = randomIntegers('programmer');
  for (let round = 0; round < 18; round++) {
    const bad = [...new Set(Array.from({ length: round % 6 }, () => random(round % 2 ? 14 : 64)))];
    const chip = program(master, rows, bad);
    assert.equal(chip !== undefined, bad.length <= 4);
    if (!chip) continue;
    assert.ok((await verify(shop.options({ image: shop.write('dump', chip.bytes), boot: true }))).ok, String(bad));
    const { partitions, freeBlocks } = bootTi(chip);
    assert.deepEqual(partitions, perfect.partitions);
    assert.ok(freeBlocks >= perfect.freeBlocks);
  }
  await refuses(
    exportImage({ image: await shop.build('b.flash', { badBlocks: [4] }), format: 'def', output: shop.path('x') }),
    /--bad-blocks none/,
  );
});

test('each anchor gets a row of its own', async (t) => {
  const shop = board(
    t,
    {},
    {
      'script.xml': boardScript()
        .replace('<config type="os"', '<config type="os" start="0x140000"')
        .replace('type="nand"', '$& allow="reserved-marks"'),
    },
  );
  const image = await shop.build();
  await exportImage({ image, format: 'mbn', output: shop.path('mbn') });
  assertSameBytes(shop.read('mbn').subarray(0, 36), words(0, 9, 7, 0x30001, 10, 63, 50, 0x40001, 0xffffffff));
  const chip = program(
    new RawChip(await shop.exported(image)),
    [
      [0, 9, 7],
      [10, 63, 50],
    ],
    [1, 2, 11],
  );
  assert.ok((await verify(shop.options({ image: shop.write('dump', chip.bytes) }))).ok);
});

test(
  'simg2img and bmaptool reproduce the export, also over a dirty target',
  needs('simg2img', 'bmaptool'),
  async (t) => {
    const small = {
      board: undefined,
      pageSize: 512,
      spareSize: 16,
      blockSize: 16_384,
      size: 3 * MiB,
      ecc: 'none',
      spareLayout: 's3c',
    };
    for (const [chip, content] of [
      [{}, undefined],
      [{}, 'data'],
      [small, 'raw'],
    ]) {
      const shop = board(t, {}, { 'loaders.raw': noise(50_000) });
      // Read back and written again, the image has no holes left to go by.
      await shop.build('a.flash', { ...chip, badBlocks: [3, 40] });
      const image = shop.write('filled.flash', shop.read('a.flash'));
      const write = (format, name, more) => exportImage({ image, format, content, output: shop.path(name), ...more });
      await write(content ?? 'raw', 'whole', { content: undefined });
      const expected = shop.read('whole');
      await write('android-sparse', 'simg');
      assert.ok(shop.read('simg').length < expected.length * 0.7);
      tool('simg2img', [shop.path('simg'), shop.write('target', noise(expected.length))]);
      assertSameBytes(shop.read('target'), expected);

      // bmaptool empties a file that it copies to, so what it leaves out shows as zeros.
      await write('bmap', 'bmap');
      tool('bmaptool', [
        'copy',
        '--bmap',
        shop.path('bmap'),
        shop.path('whole'),
        shop.write('target', noise(expected.length)),
      ]);
      assertSameBytes(shop.read('target'), expected);
      await write('bmap', 'bmap', { skipErased: true });
      tool('bmaptool', ['copy', '--bmap', shop.path('bmap'), shop.path('whole'), shop.path('target')]);
      assert.ok(shop.read('target').some((byte, index) => byte !== expected[index]));
      assert.ok(shop.read('target').every((byte, index) => byte === expected[index] || expected[index] === 0xff));
    }
  },
);
