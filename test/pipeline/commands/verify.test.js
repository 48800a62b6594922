import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { importDump, verify } from '../../../dist/index.js';
import { APPS, board, boardScript, OS, wear } from '../../support/boards.js';
import { binOf, romImage, tiLoaders } from '../../support/ce-files.js';
import { needs, tool } from '../../support/environment.js';
import { randomIntegers } from '../../support/random.js';
import { LOADERS_FAULTS } from '../../support/vendors.js';

const messages = ({ findings }) => findings.map(({ message }) => message).join('\n');

test('a chip with other bad blocks and correctable flips still matches its script', async (t) => {
  const shop = board(t);
  const options = { ecc: 'linux-bch4', spareLayout: 'ti-legacy' };
  const chip = await shop.raw({ ...options, badBlocks: [0, 9, 62] });
  chip.flip(10, 0, 3);
  chip.flip(10, 7, 1);
  chip.flip(30, 0, 4, { step: 2 });
  const image = shop.write('dump', chip.bytes);
  const result = await verify({ image, script: shop.path('script.xml') });
  assert.deepEqual([result.ok, result.flips], [true, 8]);
  assert.deepEqual(
    result.blocks.map(({ block, entity, flips, worstStep, limit }) => [block, entity, flips, worstStep, limit]),
    [
      [10, 'nk', 4, 3, 4],
      [30, 'storage', 4, 4, 4],
    ],
  );
  assert.match(messages(result), /^block 30 \(storage\) is at its limit of 4/);
  await importDump({ dump: image, output: shop.path('a.flash') });
  assert.ok((await verify({ image: shop.path('a.flash'), script: shop.path('script.xml') })).ok);
});

test('names the entity and the offset at which the contents differ from the sources', async (t) => {
  const shop = board(t);
  const image = await shop.build('a.flash', { badBlocks: [1] });
  const chip = await shop.raw();
  shop.write('nk.bin', binOf(0x80100000, Buffer.from(OS).fill(OS[0x30001] ^ 1, 0x30001, 0x30002)));
  const result = await verify(shop.options({ image }));
  assert.equal(result.ok, false);
  assert.match(
    messages(result),
    /^nk: the data differs from the script's, first at offset 0x30001 \(block 9 page 33\), over 0x1 bytes/,
  );

  shop.write('nk.bin', binOf(0x80100000, OS));
  chip.spare(8, 4)[14] ^= 1;
  chip.block(4).fill(0xff);
  chip.page(0).copy(chip.page(50));
  const found = messages(await verify(shop.options({ image: shop.write('dump', chip.bytes) })));
  for (const pattern of [/^loaders: the data differs/m, /^nk: the SectorInfo differs/m, /^storage: the data differs/m])
    assert.match(found, pattern);
});

test("an ECC other than the script's, and too many bad blocks, are found", async (t) => {
  const shop = board(t);
  const image = await shop.build();
  const chip = await shop.raw();
  for (const block of [40, 41, 42, 43, 44]) chip.spare(block)[0] = 0;
  assert.match(
    messages(await verify(shop.options({ image: shop.write('dump', chip.bytes) }))),
    /5 bad blocks .* tolerates 4/,
  );
  shop.write('script.xml', boardScript({ boot: { ecc: 'linux-bch4' } }));
  assert.match(
    messages(await verify(shop.options({ image }))),
    /the ECC at 0x0 is omap-ham1-x8, but the script asks for linux-bch4/,
  );
});

test('sectors that a flash layer has moved still match the script', async (t) => {
  const shop = board(t);
  const chip = await shop.raw();
  wear(chip, randomIntegers('verify'));
  const image = shop.write('dump', chip.bytes);
  assert.deepEqual((await verify(shop.options({ image, boot: true }))).findings, []);
  shop.write('apps/Meter/meter.exe', 'other');
  assert.match(messages(await verify(shop.options({ image }))), /^storage: the data differs/);
});

test('each boot fault stops the chain at its stage', async (t) => {
  const damage = (work) => async (shop) => {
    const chip = await shop.raw();
    work(chip);
    return shop.write('dump', chip.bytes);
  };
  const built = (options) => (shop) => shop.build('a.flash', { ...options, allow: LOADERS_FAULTS });
  const dumped = (options) => (shop) => shop.build('a.raw', { ...options, format: 'raw', allow: LOADERS_FAULTS });
  const tooLong = { 'nk.bin': binOf(0x80100000, romImage(0x80100000, 300_000, { claimed: 400_000 })) };
  const bch = { ecc: 'wince-omap3-bch8', spareLayout: 'ti' };
  for (const [shop, make, stage, pattern] of [
    [
      board(t, { boot: { ecc: bch.ecc } }),
      built(bch),
      'ROM',
      /wrong ECC for the ROM, which reads omap-ham1-x8, not wince-omap3-bch8/,
    ],
    [board(t, { boot: { ecc: bch.ecc } }), dumped(bch), 'ROM', /wrong ECC for the ROM/],
    [
      board(t),
      built({ badBlocks: [0, 1, 2, 3] }),
      'ROM',
      /no good copy of XLDR in the first four blocks\. Block 0, 1, 2, 3: it is bad/,
    ],
    [
      board(t),
      damage((chip) => [0, 1, 2, 3].map((block) => chip.flip(block, 3, 2))),
      'ROM',
      /block 3 page 3 is uncorrectable/,
    ],
    [board(t), damage((chip) => chip.block(4).fill(0xff)), 'XLDR', /block 4, the fifth good one, is erased/],
    [
      board(t),
      damage((chip) => chip.block(6).fill(0xff)),
      'EBOOT',
      /block 6 is the first that is neither bad nor reserved, but it holds no MBR/,
    ],
    [board(t, { create: { part_active: true } }), built(), 'MBR', /active flag/],
    [board(t, { create: { part_type: 'binfs' } }), built(), 'MBR', /no partition of type bootsection/],
    [board(t, {}, { 'nk.bin': binOf(0x80100000, Buffer.alloc(999)) }), built(), 'OS partition', /no ECEC signature/],
    [board(t, {}, tooLong), built(), 'ROM header', /longer than its partition: it has 0x61A80 bytes/],
    [board(t), damage((chip) => chip.flip(9, 0, 2)), 'ROM header', /block 9 page 0 is uncorrectable/],
  ]) {
    const { ok, boot } = await verify({ image: await make(shop), boot: true });
    assert.deepEqual([ok, boot.at(-1).stage, boot.at(-1).ok], [false, stage, false]);
    assert.match(boot.at(-1).message, pattern);
  }
  for (const [shop, make] of [
    [board(t), built({ badBlocks: [0, 1, 2, 8] })],
    [board(t, { boot: { ecc: 'omap-ham1-x8' } }), dumped(bch)],
    [board(t, {}, { 'loaders.raw': tiLoaders(0x20000, 0x402f0400) }), dumped({ board: 'am335x-evm' })],
  ]) {
    const { ok, boot } = await verify({ image: await make(shop), boot: true });
    assert.deepEqual(
      [ok, boot.map(({ stage }) => stage)],
      [true, ['ROM', 'XLDR', 'EBOOT', 'MBR', 'OS partition', 'ROM header']],
    );
  }
});

test('the report stays small at 500,000 blocks, and Chromium shows names as text', needs('chromium'), async (t) => {
  const shop = board(t, {}, { 'script.xml': boardScript().replaceAll('"settings"', '"&lt;img src=x&gt;"') });
  const image = await shop.build('a.flash', { size: 2 ** 36, badBlocks: [9, 400_000] });
  await verify({ image, boot: true, report: shop.path('report.html') });
  assert.ok(shop.read('report.html').length < 1_000_000);
  assert.doesNotMatch(shop.read('report.html', 'utf8'), /<script|<link|https?:/);
  const flags =
    '--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom'.split(
      ' ',
    );
  if (process.getuid?.() === 0) flags.push('--no-sandbox');
  const dom = tool('chromium', [
    ...flags,
    `--user-data-dir=${shop.path('profile')}`,
    pathToFileURL(shop.path('report.html')).href,
  ]);
  assert.equal(dom.match(/<rect /g).length, 4096);
  assert.match(dom, /fill="#111111"><title>Blocks 400000-400127: storage, erased, 1 bad block/);
  assert.deepEqual(
    [dom.includes('<img'), dom.includes('&lt;img src=x&gt;'), dom.includes('>passed<')],
    [false, true, true],
  );
});

test('a worn chip gets its verdict, the files that are hit and the next step first, and like findings as one', async (t) => {
  const shop = board(t);
  const chip = await shop.raw();
  for (const block of [0, 1, 2, 3, 4, 5, 8]) chip.flip(block, 1, 1);
  const page = Array.from({ length: 256 }, (_, index) => index).find((index) =>
    chip.data(10, index).includes(APPS['Meter/meter.exe'].subarray(4096, 4200)),
  );
  chip.flip(10, page, 2);
  shop.write('dump', chip.bytes);
  const { stdout, status } = shop.run('verify dump --boot --report r.html');
  assert.equal(status, 1);
  assert.match(
    stdout,
    /^dump: FAILED\n +Checked: +ECC, SectorInfo and volumes, the boot chain\n +Hit: +the file "Meter\/meter.exe"\n +Next: +Read the chip twice more/,
  );
  assert.deepEqual(stdout.match(/^.*at its limit/gm), [
    'warning: each of the 7 blocks 0-5, 8 (boot, p1) is at its limit',
  ]);
  const html = shop.read('r.html', 'utf8');
  assert.match(
    html,
    />failed<[^]*meter\.exe[^]*Read the chip twice more[^]*<h2>Findings[^]*<h2>Boot chain[^]*<h2>Block map/,
  );
  const legend = /<p class="legend">.*/.exec(html)[0];
  for (const [, colour] of html.matchAll(/<rect [^>]*fill="(#\w+)"/g)) assert.ok(legend.includes(colour), colour);
});
