import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { importDump, verify } from '../../../dist/index.js';
import { ECC_SCHEMES, resolveEcc } from '../../../dist/media/ecc/schemes.js';
import { BLOCK, board, boardAllIn, MiB, PLAIN, project } from '../../support/boards.js';
import { noise } from '../../support/random.js';
import { RawChip } from '../../support/raw-chip.js';
import { wholeDevice } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const SHAPES = [
  [512, 16, 32],
  [2048, 64, 64],
  [2048, 128, 64],
  [4096, 128, 64],
  [4096, 218, 128],
  [4096, 224, 64],
  [8192, 448, 128],
];

const imported = (shop, bytes, options) =>
  importDump({ dump: shop.write('dump.bin', bytes), output: shop.path('in.flash'), ...options });
const values = ({ detections }) => detections.map(({ value }) => value);

for (const [pageSize, spareSize, pages] of SHAPES) {
  test(`${pageSize}+${spareSize}: every scheme is detected, and repair gives the original bytes`, async (t) => {
    const geometry = { pageSize, spareSize, blockSize: pages * pageSize };
    const content = Buffer.concat([noise(geometry.blockSize * 1.25), Buffer.alloc(3 * pageSize), noise(700)]);
    const shop = project(
      t,
      { 'script.xml': wholeDevice('a'), a: content },
      { ...geometry, size: 4 * geometry.blockSize, badBlocks: [1] },
    );
    let tried = 0;
    for (const { name: ecc } of ECC_SCHEMES) {
      const chip = await shop.raw({ ecc }).catch((error) => assert.match(error.message, /collides|spare|needs pages/));
      if (!chip) continue;
      const original = Buffer.from(chip.bytes);
      const { strength, steps, stepSize } = resolveEcc(ecc, pageSize, spareSize);
      // Written pages, zero-filled ones, and erased ones in a written block and in an erased one.
      for (const [block, page] of [
        [0, 0],
        [0, 1],
        [0, pages - 1],
        [2, 0],
        [2, pages / 4],
        [2, pages - 1],
        [3, 5],
      ]) {
        for (let step = 0; step < steps; step++) chip.flip(block, page, step % 2 ? 1 : strength, { step, stepSize });
      }
      const result = await imported(shop, chip.bytes, { repair: true });
      assert.deepEqual(values(result), [`${pageSize}+${spareSize}`, values(result)[1], 'none', ecc, '1', 'skip']);
      assert.deepEqual([result.device.blockSize, result.uncorrectable], [geometry.blockSize, []]);
      assertSameBytes(await shop.exported(result.path), original, ecc);
      tried++;
    }
    assert.ok(tried >= 6);
  });
}

test('one clean step tells the Hamming schemes apart, and without one their byte order is not guessed', async (t) => {
  const shop = project(
    t,
    { 'script.xml': wholeDevice('a'), a: noise(16_384 * 3) },
    { pageSize: 512, spareSize: 16, blockSize: 16_384, size: 65_536 },
  );
  for (const { name: ecc } of ECC_SCHEMES.filter(({ name }) => name.includes('ham'))) {
    const chip = await shop.raw({ ecc });
    const original = Buffer.from(chip.bytes);
    const { steps, stepSize } = resolveEcc(ecc, 512, 16);
    for (let page = 0; page < 128; page++)
      for (let step = 0; step < steps; step++) chip.flip(0, page, 1, { step, stepSize });
    if (ecc.startsWith('linux'))
      await refuses(imported(shop, chip.bytes), /ambiguous.*Candidates: linux-hamming-\d+, linux-hamming-\d+-smc\./);
    chip.flip(0, 95, 1, { stepSize });
    assertSameBytes(await shop.exported((await imported(shop, chip.bytes, { repair: true })).path), original, ecc);
  }
});

test('an import is lossless: flips, damage and the contents of bad blocks stay', async (t) => {
  const shop = board(t);
  const chip = await shop.raw({ badBlocks: [3, 20] });
  noise(chip.stride).copy(chip.block(3));
  chip.block(20).fill(0);
  chip.flip(8, 3, 9);
  chip.flip(40, 0, 1);
  chip.spare(41, 1)[0] = 0;
  for (const dump of [chip.bytes, gzipSync(chip.bytes)]) {
    const result = await imported(shop, dump);
    assert.deepEqual(values(result), ['2048+64', '128 KiB', 'ti-legacy', 'omap-ham1-x8', '3, 20, 41', 'skip']);
    assert.deepEqual(
      result.detections.map(({ how }) => how),
      ['detected', 'detected', 'detected', 'detected', 'detected', 'assumed'],
    );
    assertSameBytes(await shop.exported(result.path), chip.bytes);
    assertSameBytes(shop.read('dump.bin'), dump);
  }
});

test('finds each spare layout, and the ECC of each range of blocks', async (t) => {
  const shop = board(t, { boot: { ecc: 'omap-ham1-x8' } });
  const mixed = await imported(
    shop,
    (await shop.raw({ ecc: 'wince-omap3-bch8', spareLayout: 'ti', badBlocks: [1] })).bytes,
  );
  assert.deepEqual(values(mixed).slice(2, 5), ['ti', 'omap-ham1-x8 in blocks 0-6', 'wince-omap3-bch8 in blocks 7-63']);
  assert.ok((await verify({ image: mixed.path, boot: true })).ok);
  for (const [ecc, spareLayout] of [
    ['omap-bch8', 'ti-elm'],
    ['linux-hamming-512-smc@8/4', 's3c'],
    ['none', 'ti'],
  ]) {
    const dump = (await boardAllIn(t, ecc).raw({ board: 'am335x-evm', spareLayout, allow: ['loader-not-found'] }))
      .bytes;
    assert.deepEqual(values(await imported(shop, dump)).slice(2, 4), [spareLayout, ecc]);
  }
});

test('a dump without spare bytes gets its page size from its partition table, or is ambiguous', async (t) => {
  const shop = board(t);
  await shop.build('chip.data', { format: 'data' });
  const result = await imported(shop, shop.read('chip.data'));
  assert.deepEqual(
    [...values(result).slice(0, 2), result.device.layout.map(({ id }) => id)],
    ['2048+0', '128 KiB', ['boot', 'os', 'mbr', 'p1', 'p2']],
  );
  assertSameBytes(await shop.exported(result.path), shop.read('chip.data'));
  assert.ok((await verify(shop.options({ image: shop.path('chip.data') }))).ok);
  const plain = Buffer.concat([noise(BLOCK), Buffer.alloc(BLOCK, 0xff)]);
  await refuses(imported(shop, plain), /page size is ambiguous\. Candidates: 512, 2048, 4096, 8192/);
  assert.equal((await imported(shop, plain, { pageSize: 4096, blockSize: BLOCK })).device.spareSize, 0);
});

test('lists the candidates where the data cannot tell schemes apart', async (t) => {
  const shop = project(t, { 'script.xml': wholeDevice('a'), a: Buffer.alloc(BLOCK) });
  const chip = await shop.raw({ ecc: 'linux-hamming-256' });
  await refuses(
    imported(shop, chip.bytes),
    /ambiguous.*Candidates: .*linux-hamming-256, linux-hamming-256-smc.*Give --ecc/,
  );
});

test('repair takes each step from a read that decodes, and keeps what none does', async (t) => {
  const shop = board(t);
  const original = (await shop.raw()).bytes;
  const reads = [0, 1, 2].map(() => new RawChip(Buffer.from(original)));
  reads[0].flip(8, 1, 2, { step: 0 });
  reads[1].flip(8, 1, 2, { step: 3 });
  const dump = (count) => reads.slice(0, count).map(({ bytes }, index) => shop.write(`read${index}`, bytes));
  const repair = (count) => importDump({ dump: dump(count), output: shop.path('in.flash'), repair: true });
  assertSameBytes(await shop.exported((await repair(2)).path), original);

  for (const [index, read] of reads.entries()) read.flip(9, 2, 2, { seed: index });
  reads[0].spare(8, 0)[15] ^= 4;
  assertSameBytes(await shop.exported((await repair(3)).path), original, 'a vote');

  const kept = await repair(2);
  assert.deepEqual(kept.uncorrectable, [{ block: 9, entity: 'p1', uncorrectablePages: [2] }]);
  assertSameBytes(new RawChip(await shop.exported(kept.path)).page(9, 2), reads[0].page(9, 2));
  const { status, stdout } = shop.run('verify in.flash');
  assert.deepEqual([status, stdout.includes('block 9 page 2 (p1): uncorrectable')], [1, true]);
  await refuses(importDump({ dump: dump(2), output: shop.path('x') }), /only with --repair/);
});

test('what is not a good dump gets its likely cause', async (t) => {
  const shop = board(t);
  const { bytes } = await shop.raw();
  const zeroed = new RawChip(Buffer.from(bytes));
  const foreign = new RawChip(Buffer.from(bytes));
  for (let page = 0; page < 64 * 64; page++) zeroed.spare(0, page).fill(0);
  for (let page = 0; page < 64 * 64; page++)
    if (foreign.spare(0, page)[2] !== 0xff) noise(12, page).copy(foreign.spare(0, page), 2);
  for (const [dump, pattern, options] of [
    [bytes.subarray(0, 50 * 2112), /likely truncated/],
    [bytes.subarray(0, 32 * 64 * 2112), /likely truncated/, shop.options()],
    [noise(bytes.length), /likely noise/],
    [noise(bytes.length), /likely noise/, shop.options()],
    [noise(MiB + 17), /likely noise/],
    [zeroed.bytes, /all its spare bytes are zero/],
    [zeroed.bytes, /all its spare bytes are zero/, shop.options()],
    [foreign.bytes, /2048\+64 pages, but no known ECC/],
    [Buffer.alloc(MiB, 0xff), /all 0xFF/],
    [Buffer.alloc(MiB), /one value throughout/],
    [Buffer.alloc(0), /empty or truncated/],
  ]) {
    await refuses(imported(shop, dump, options), new RegExp(`dump\\.bin: .*${pattern.source}`));
    assertSameBytes(shop.read('dump.bin'), dump);
  }
  assert.ok(!shop.list().includes('in.flash'));
  for (const end of [-1000, 100 * 2112]) {
    const { ok, findings } = await imported(shop, bytes.subarray(0, end));
    assert.deepEqual([ok, findings[0].name], [false, 'truncated-dump']);
  }
  assert.match((await imported(shop, bytes.subarray(0, 63 * 64 * 2112))).warnings[0], /may be truncated/);
  const unchecked = { pageSize: 2048, spareSize: 64, ecc: 'none', badBlocks: 'none' };
  assertSameBytes(await shop.exported((await imported(shop, zeroed.bytes, unchecked)).path), zeroed.bytes);
  await refuses(imported(shop, bytes, { output: shop.path('dump.bin'), allow: ['misleading-name'] }), /it is an input/);
});

test('a few bytes of text on a chip with flips are enough to find their scheme', async (t) => {
  const geometry = { pageSize: 2048, spareSize: 128, blockSize: BLOCK };
  const shop = project(
    t,
    { 'script.xml': wholeDevice('a'), a: 'bootargs=console=ttyO2\n'.repeat(13) },
    { ...geometry, size: MiB },
  );
  for (const [ecc, flips] of [
    ['linux-hamming-512', 1],
    ['linux-hamming-256-smc', 1],
    ['linux-bch16', 16],
  ]) {
    const chip = await shop.raw({ ecc });
    const original = Buffer.from(chip.bytes);
    for (let page = 1; page < 512; page++) chip.flip(0, page, flips, { step: page % 4 });
    assertSameBytes(await shop.exported((await imported(shop, chip.bytes, { repair: true })).path), original, ecc);
  }
});

test('a repair puts right the padding of a code, which no correction sees', async (t) => {
  const shop = project(
    t,
    { 'script.xml': wholeDevice('a'), a: noise(4 * BLOCK) },
    { ...PLAIN, ecc: 'linux-bch4', spareLayout: 'none' },
  );
  const chip = await shop.raw();
  const sound = Buffer.from(chip.bytes);
  // Of a step's seven bytes, the last four bits are padding.
  chip.spare(2, 33)[63] ^= 1;
  const { flips } = await importDump({
    dump: shop.write('dump', chip.bytes),
    repair: true,
    output: shop.path('a.raw'),
  });
  assert.equal(flips, 0);
  assertSameBytes(shop.read('a.raw'), sound);
});
