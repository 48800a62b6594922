// Samsung boards, with the stand-in loaders.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { batch, boot, build, convert, exportImage, init, plan, upload, verify } from '../../../dist/index.js';
import { RawChip } from '../../support/raw-chip.js';
import { assertBoots, LARGE, OS, osOf, SMALL, stopOf, tenbyten } from '../../support/samsung.js';
import { assertSameBytes, refuses, workshop } from '../../support/workshop.js';
import { asVendors, LOADERS_FAULTS } from '../../support/vendors.js';

const size = 32 * 2 ** 20;
const LONGER = osOf(700_001, 0x80200000, 0x3000);
const range = (from, count) => Array.from({ length: count }, (_, index) => from + index);

for (const [shape, table] of [
  [LARGE, 26],
  [SMALL, 54],
]) {
  test(`${shape.pageSize}-byte pages: init's image boots, with bad blocks and with flips`, async (t) => {
    const shop = await tenbyten(t, { ...shape, size });
    assert.deepEqual((await build({ script: shop.script, output: shop.path('a.flash') })).warnings, []);
    assert.match((await assertBoots(shop.path('a.flash'))).console, /stand-in loader/);
    await assertBoots(await shop.make('b.flash', { badBlocks: [2, 4, table - 1, table, 2 * table + 3] }));
    const harm = (chip) => [2, 2 * table + 1, 2 * table + 2].forEach((block) => chip.flip(block, 20, 1));
    await assertBoots(await shop.harmed((chip) => [harm(chip), chip.flip(1, 0, 1)], shape));
    const broken = await shop.harmed((chip) => chip.flip(2 * table + 2, 3, 2), shape);
    assert.match((await boot({ image: broken })).console, /A page is uncorrectable/);
    assert.match(await stopOf(broken), /page 3 is uncorrectable/);
  });
}

test('a chip that the loaders cannot use is refused, from a script and from a dump', async (t) => {
  const shop = await tenbyten(t, { size });
  const image = await shop.make('a.raw');
  for (const [badBlocks, reason] of [
    [[0], /block 0 is bad, but it must hold STEPLDR/],
    [[1], /block 1 is bad, but it must hold the TOC/],
    [range(2, 23), /23 bad blocks in blocks 2-25, but EBOOT needs \d good ones/],
  ]) {
    await refuses(shop.make('b.flash', { badBlocks }), reason);
    await refuses(exportImage({ image, output: shop.path('b.raw'), badBlocks }), reason);
  }
  await refuses(tenbyten(t, { chip: 'K9GAG08U0D', ecc: 'none', allow: ['weak-ecc'] }), /no layout for a chip of/);
  await refuses(shop.make('b.flash', { spareLayout: 'ti', ecc: 'none' }), /reserved_bad .* needs the spare layout s3c/);
});

test("a dump's copy keeps the fixed blocks, and gets back the marks that its bad blocks took", async (t) => {
  const shop = await tenbyten(t, { size });
  const image = await shop.make('a.raw', { badBlocks: [3, 25, 26, 27, 56] });
  await exportImage({ image, output: shop.path('b.raw'), badBlocks: [9, 100] });
  await shop.make('c.raw', { badBlocks: [9, 100] });
  assertSameBytes(shop.read('b.raw'), shop.read('c.raw'));
});

test('a logo stays in its block', async (t) => {
  const edits = [
    [
      '<action type="erase"><target id="logo"/>',
      '<action type="store"><target id="logo"/><source file="nk.bin" format="raw"/>',
    ],
  ];
  const shop = await tenbyten(t, { size, edits });
  await exportImage({ image: await shop.make('a.raw'), output: shop.path('b.raw'), badBlocks: [3] });
  assertSameBytes(new RawChip(shop.read('b.raw')).dataFrom(6, 100_000), OS.bin.subarray(0, 100_000));
});

test('the TOC follows each OS of a lot', async (t) => {
  const edits = [
    ['"nk.bin"', '"$${os}"'],
    ['00:11:22:33:44:55', '$${mac}'],
  ];
  const units = 'unit,os,mac\na,nk.bin,02:00:00:00:00:01\nb,long.bin,02:00:00:00:00:02\n';
  const shop = await tenbyten(t, { size, edits, files: { 'long.bin': LONGER.bin, 'units.csv': units } });
  await batch({
    script: shop.script,
    units: shop.path('units.csv'),
    output: shop.path('lot'),
    allow: ['mixed-stand-ins'],
  });
  await assertBoots(shop.path('lot/a.flash'));
  await assertBoots(shop.path('lot/b.flash'), LONGER);
  await exportImage({ image: shop.path('lot/b.flash'), output: shop.path('b.raw') });
  assert.equal(new RawChip(shop.read('b.raw')).data(1).toString('hex', 20, 26), '020000000002');
});

test('on a base, the TOC follows a new OS and keeps its settings, even if the script forgets it', async (t) => {
  const shop = await tenbyten(t, { size, files: { 'nk.bin': LONGER.bin } });
  const keeping = (pattern) =>
    shop.write('update.xml', shop.read('script.xml', 'utf8').replace(/(<actions>)[^]*(<\/actions>)/, `$1${pattern}$2`));
  const store = '<action type="store"><target id="nk"/></action>';
  const follow = '<action type="update_parameter" subtype="toc"><target id="toc"/><params image_entity="nk"/></action>';
  const bases = [await shop.make('a.flash', { badBlocks: [3, 26] }), await shop.make('a.raw', { badBlocks: [3, 26] })];
  shop.write('nk.bin', OS.bin);
  const output = shop.path('b.raw');
  for (const base of bases) {
    assert.deepEqual((await build({ script: keeping(store + follow), base, output })).warnings, []);
    await assertBoots(output);
    const [before, after] = ['a.raw', 'b.raw'].map((name) => new RawChip(shop.read(name)).data(1));
    assertSameBytes(after.subarray(0, 240), before.subarray(0, 240));
    const asked = shop.read('b.raw');
    assert.deepEqual((await build({ script: keeping(store), base, output })).warnings, []);
    assertSameBytes(shop.read('b.raw'), asked);
  }
  await build({ script: keeping(follow), base: bases[0], output });
  assertSameBytes(shop.read('b.raw'), shop.read('a.raw'));
  await refuses(build({ script: keeping(follow), output }), /holds no TOC/);
});

test('after init --from, the TOC follows another OS', async (t) => {
  const empty = [[/ *<action type="(format_partition|store" subtype="filesystem)".*\n/g, '']];
  for (const [edits, name, os] of [
    [empty, 'a.raw', LONGER],
    [empty, 'a.flash', LONGER],
    [[], 'a.raw', osOf(200_000, 0x80300000)],
  ]) {
    const shop = await tenbyten(t, { size, edits });
    const from = await shop.make(name, { badBlocks: [3, 26] });
    const { script, warnings } = await init({ from, output: shop.path('mine') });
    assert.doesNotMatch(warnings.join(), /rebuild|processed/);
    shop.write('mine/nk.bin', os.bin);
    await build({ script, output: shop.path('b.flash'), badBlocks: [2, 54] });
    await assertBoots(shop.path('b.flash'), os);
  }
});

test('the marks survive a processed file and a repair, and one that is lost is found', async (t) => {
  const shop = await tenbyten(t, { size });
  const image = await shop.make('a.raw');
  await upload({ image, script: shop.script, target: 'toc', as: 'processed', output: shop.path('toc.processed') });
  const store = '<action type="store" subtype="processed"><target id="toc"/><source file="toc.processed"/></action>';
  const script = shop.write('b.xml', shop.read('script.xml', 'utf8').replace('</actions>', `${store}$&`));
  await build({ script, output: shop.path('b.raw') });
  assertSameBytes(shop.read('b.raw'), shop.read('a.raw'));

  const good = shop.read('a.raw');
  await shop.harmed((chip) => [(chip.spare(1)[0] ^= 4), (chip.spare(9)[2] ^= 1), (chip.spare(2)[0] ^= 1)]);
  shop.ok('import a.raw --repair -o b.raw');
  assertSameBytes(shop.read('b.raw'), good);

  const unmarked = await tenbyten(t, { size, edits: [[/reserved_bad/g, 'reserved_readonly']] });
  const { findings } = await verify({ image: await unmarked.make(), script: shop.script });
  assert.match(findings.map(({ message }) => message).join(), /toc: the status differs/);
});

test("verify --boot follows Samsung's chain, and says where it stops", async (t) => {
  const { boot: stages } = await verify({ image: await (await tenbyten(t, { size })).make('a.raw'), boot: true });
  assert.deepEqual(
    stages.map(({ stage, ok }) => ok && stage),
    ['ROM', 'STEPLDR', 'TOC', 'MBR', 'OS partition', 'ROM header'],
  );
  for (const [edit, reason] of [
    [['stepldr.bin" format="bin', 'stepldr.bin" format="raw'], /^ROM: .*format="bin"/],
    [['s3c6410-1bit', 'linux-hamming-512-smc@8/4'], /^STEPLDR: .*read s3c6410-1bit/],
    [['"eboot.bin"', '"nk.bin"'], /^STEPLDR: EBOOT is linked for 0x80100000/],
    [[/reserved_bad/g, 'reserved_readonly'], /^TOC: its block is not marked bad/],
    [['0x11830', '0x11820'], /^TOC: .*lack 0x10/],
    [['part_active="true"', 'part_active="false"'], /^MBR: .*inactive/],
    [['"binfs"', '"bootsection"'], /^MBR: .*no partition of type binfs/],
  ]) {
    const shop = await tenbyten(t, { size, edits: [edit] });
    const allow = LOADERS_FAULTS;
    const stop = await stopOf(await shop.make('a.flash', { allow }));
    assert.match(stop, reason);
    shop.write('stepldr.bin', asVendors(shop.read('stepldr.bin')));
    const { warnings } = await plan({ script: shop.script, allow });
    assert.ok(
      warnings.some((warning) => warning.endsWith(`the boot stops at ${stop}.`)),
      stop,
    );
  }
});

test('the SoC is known by its first loader alone', async (t) => {
  const { read } = await tenbyten(t, { size });
  const shop = workshop(t, {
    'stepldr.bin': read('stepldr.bin'),
    'a.xml': `<target_storage><device id="n"><config type="nand"/><source file="stepldr.bin"/></device></target_storage>
      <actions><action type="store"><target id="n"/></action></actions>`,
  });
  await build({ script: shop.path('a.xml'), ...LARGE, size, ecc: 'linux-bch8', output: shop.path('a.flash') });
  assert.match((await boot({ image: shop.path('a.flash') })).console, /stand-in loader/);
});

test('pages are stored verbatim only whole, and where no ECC would overwrite them', async (t) => {
  const verbatim = [/subtype="raw">(<target id="stepldr"\/>)<params[^>]*>/, 'subtype="verbatim">$1'];
  const shop = await tenbyten(t, { size, edits: [verbatim] });
  await refuses(shop.make(), /not a whole number of 2048\+64 pages/);
  shop.write('stepldr.bin', Buffer.alloc(2112));
  await refuses(shop.make(), /ecc="none"/);
});

test('packed sources, and a flat OS, give a TOC that boots', async (t) => {
  const shop = await tenbyten(t, { size });
  const from = await shop.make('a.raw');
  const { script } = await init({ from, output: shop.path('mine') });
  const os = osOf(200_000);
  await convert({ input: shop.write('os.bin', os.bin), output: shop.path('os.nb0') });
  for (const [name, bytes] of [
    ['mine/nk.bin', shop.read('os.nb0')],
    ['mine/toc.raw', shop.read('mine/toc.raw')],
  ]) {
    shop.write(`${name}.gz`, gzipSync(bytes));
    rmSync(shop.path(name));
  }
  shop.write('mine/script.xml', shop.read('mine/script.xml', 'utf8').replace('format="bin"', 'format="raw"'));
  assert.deepEqual((await build({ script, output: shop.path('b.flash') })).warnings, []);
  await assertBoots(shop.path('b.flash'), { ...os, jump: 0x50100000 });
});
