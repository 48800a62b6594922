// TI's published XLDR and EBOOT, run against our images.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { batch, boot, build, diff, exportImage, init, inspect, verify } from '../../../dist/index.js';
import { MiB, project } from '../../support/boards.js';
import { binOf, romImage } from '../../support/ce-files.js';
import { corpus, evmFile } from '../../support/environment.js';
import { patched, programmed, unzipped } from '../../support/line.js';
import { randomIntegers } from '../../support/random.js';
import { RawChip } from '../../support/raw-chip.js';
import { assertSameBytes, ROOT, refuses, workshop } from '../../support/workshop.js';
import { LOADERS_FAULTS } from '../../support/vendors.js';

const LOADERS = readFileSync(evmFile('OMAP35xx-nand.raw'));
const OS = romImage(0x80002000, 600_000);
const OS_SHA = createHash('sha256').update(OS).digest('hex');
const SCHEMES = ['omap-ham1-x16', 'wince-omap3-bch4', 'wince-omap3-bch8'];

/** The scheme is one word in each copy of XLDR, and one in EBOOT. */
function loadersFor(ecc = SCHEMES[0]) {
  const loaders = Buffer.from(LOADERS);
  for (const offset of [0x1260, 0x21260, 0x41260, 0x61260, 0x81350])
    loaders.writeUInt32LE(Math.max(SCHEMES.indexOf(ecc), 0), offset);
  return loaders;
}

/** Boots the image of `init --board omap3-evm`, with the script edited and the chip harmed. Also gives verify's view. */
async function evm(t, { edit, harm, files, chip, booting, ...options } = {}) {
  const shop = workshop(t, { 'loaders.raw': loadersFor(chip?.ecc), 'nk.bin': binOf(0x80002000, OS), ...files });
  const { script } = await init({ board: 'omap3-evm', ...chip, output: shop.folder });
  if (edit) shop.write('script.xml', shop.read('script.xml', 'utf8').replace(...edit));
  let image = shop.path(harm ? 'a.raw' : 'a.flash');
  const building = { script, output: image, format: harm ? 'raw' : 'flash', ...options };
  const isRefused = await build(building).then(
    () => false,
    () => build({ ...building, allow: LOADERS_FAULTS }).then(() => true),
  );
  if (harm) {
    const raw = new RawChip(shop.read('a.raw'));
    harm(raw);
    image = shop.write('a.raw', raw.bytes);
  }
  const { boot: stages } = await verify({ image, boot: true, board: harm && !chip?.ecc ? 'omap3-evm' : undefined });
  const tablesPass = stages.every(({ ok }) => ok);
  assert.equal(isRefused, !harm && !tablesPass, 'build refuses just what verify --boot fails');
  return { ...(await boot({ image, ...booting })), tablesPass };
}

function assertBoots(result, programmedPages = 0) {
  const { ok, jump, osSha256, erasedBlocks, tablesPass, cause } = result;
  assert.deepEqual(
    [ok, jump, osSha256, result.programmedPages, erasedBlocks, tablesPass ?? true],
    [true, 0x80002000, OS_SHA, programmedPages, 0, true],
    cause,
  );
}

for (const [index, ecc] of SCHEMES.entries()) {
  const strength = [1, 4, 8][index];
  test(`${ecc}: init's image boots with no write, on a good chip, with bad blocks and with flips`, async (t) => {
    const good = await evm(t, { chip: { ecc } });
    assertBoots(good);
    assert.match(good.console, /X-Loader[^]*EBOOT for OMAP35xx[^]*jumping to 0x80002000/);
    const bad = await evm(t, { chip: { ecc }, badBlocks: [0, 2, 6, 7, 12, 19, 21, 400, 2047] });
    assertBoots(bad);
    assert.match(bad.console, /##\.\./);
    const random = randomIntegers(ecc);
    const harm = (chip) => {
      chip.flip(0, 3, 1);
      for (const block of [4, 5, 14, 15, 16, 17, 18])
        for (const page of [0, 1 + random(30)]) chip.flip(block, page, strength, { step: random(4) });
    };
    assertBoots(await evm(t, { chip: { ecc }, harm }));
  });

  test(`${ecc}: one flip too many is never ok, whether EBOOT sees it or not`, async (t) => {
    // Under Hamming, it takes two flips whose places differ in six bits for one.
    const harm = (chip) =>
      strength > 1 ? chip.flip(16, 9, strength + 1) : [(chip.data(16, 9)[0] ^= 1), (chip.data(16, 9)[7] ^= 0x80)];
    const { ok, outcome, cause } = await evm(t, { chip: { ecc }, harm });
    assert.deepEqual([ok, outcome], [false, 'os'], cause);
    assert.match(cause, /block 16 page 9 of the OS is uncorrectable, and the loader does not notice/);
  });
}

test('BCH: a flip in the data and one in the stored code start a corrupt OS', async (t) => {
  for (const ecc of SCHEMES.slice(1)) {
    const { ok, outcome, cause } = await evm(t, {
      chip: { ecc },
      harm: (chip) => [chip.flip(16, 9, 1), (chip.spare(16, 9)[4] ^= 1)],
    });
    assert.deepEqual([ok, outcome], [false, 'os'], cause);
    assert.match(cause, /RAM differs .* block 16 page 9/);
  }
});

test('what makes EBOOT format the chip', async (t) => {
  for (const [options, advice] of [
    [{ edit: ['length="0x27FF800"', 'length="auto" reserve="10%"'] }, /asks for exactly 0x27FF800/],
    [{ edit: ['part_active="false"', 'part_active="true"'] }, /active flag/],
    [{ edit: ['replication="8"', 'replication="7"'] }, /reserves the first 14/],
    [{ edit: ['type="os"', 'type="os" ecc="wince-omap3-bch8"'] }, /the MBR has the ECC wince-omap3-bch8/],
    [{ spareLayout: 'ti-elm' }, /the image has ti-elm/],
    [{ harm: (chip) => [(chip.data(14)[100] ^= 1), (chip.data(14)[100] ^= 2)] }, /block 14 page 0 is uncorrectable/],
    [{ harm: (chip) => (chip.spare(9)[0] = 0) }, /the MBR is in block 14, but EBOOT reserves/],
  ]) {
    const result = await evm(t, options);
    assert.deepEqual(
      [result.outcome, result.ok, result.erasedBlocks, result.tablesPass],
      ['erases', false, 1, false],
      advice.source,
    );
    assert.match(result.advice, advice);
  }
});

test('what does no harm', async (t) => {
  assertBoots(await evm(t, { spareLayout: 'ti-legacy' }), 14);
  assertBoots(await evm(t, { edit: [/(id="loaders"\/>)<params[^>]*>/, '$1'] }), 14);
  assertBoots(await evm(t, { edit: ['replication="8"', 'replication="11"'] }));
  assertBoots(await evm(t, { edit: ['alignment="sectorsize"', 'offset="0x20000"'] }));
  assertBoots(await evm(t, { chip: { size: 512 * MiB } }));
  assertBoots(await evm(t, { harm: (chip) => (chip.spare(15)[54] ^= 4) }));
  const logo = { 'loaders.raw': readFileSync(evmFile('OMAP35xx-nand-logo.raw')) };
  assertBoots(await evm(t, { files: logo, harm: (chip) => (chip.data(7, 3)[0] ^= 3) }));
  // The end of EBOOT's 256 KiB is padding.
  const worn = await evm(t, { harm: (chip) => (chip.data(5, 60)[0] ^= 3) });
  assertBoots(worn);
  assert.match(worn.console, /\$/);
  const small = await evm(t, { chip: { size: 32 * MiB } });
  assertBoots(small);
  assert.match(small.warnings.join(), /no such chip has 32 MiB/);
});

test('a marker in the last page is ignored', async (t) => {
  const { outcome, osSha256 } = await evm(t, {
    harm: (chip) => chip.spare(15, 63).fill(0, 0, 2),
    booting: {},
  });
  assert.deepEqual([outcome, osSha256], ['os', OS_SHA]);
});

test('the other ends of a boot', async (t) => {
  const old = Buffer.from(OS).fill(0, 0x48, 0x4c);
  for (const [options, outcome, pattern] of [
    [{ harm: (chip) => (chip.data(16, 9)[0] ^= 3) }, 'menu', /block 16 page 9 is uncorrectable/],
    [{ harm: (chip) => (chip.spare(2)[0] = 0) }, 'crash', /loads from block 5, but EBOOT starts in block 4/],
    [{ files: { 'nk.bin': binOf(0x80002000, old) } }, 'crash', /no offset of its ROM header/],
    [
      { files: { 'nk.bin': binOf(0x80100000, romImage(0x80100000, 99_999)) } },
      'os',
      /linked for 0x80100000, and cannot run at 0x80002000/,
    ],
    [{ badBlocks: '0-3' }, 'no-loader', /marked bad/],
  ]) {
    const result = await evm(t, options);
    assert.deepEqual([result.outcome, result.ok, result.tablesPass], [outcome, false, false], result.cause);
    assert.match(result.cause + result.advice, pattern);
  }
  for (const chip of [{ chip: 'K9F2G08U0' }, { size: 128 * MiB }]) {
    const { outcome, console, advice } = await evm(t, { chip });
    assert.equal(outcome, 'halt');
    assert.match(console + advice, /FMD_Init failed[^]*likely does not know/);
  }
});

test("EBOOT erases the OS of CompuLab's script, and verify says so for this board, and doubts it for any", async (t) => {
  const files = {
    'CMT35-nand.raw': LOADERS,
    'nk.bin': binOf(0x80002000, OS),
    'splashscreen.bmp': readFileSync(evmFile('OMAP35xx-nand-logo.raw')).subarray(LOADERS.length),
  };
  const shop = project(
    t,
    { 'script.xml': readFileSync(corpus('cm-t3530-script.xml')), ...files },
    { board: 'omap3-evm' },
  );
  await refuses(shop.build(), /asks for exactly 0x27FF800/);
  const allow = ['wrong-layout'];
  const image = await shop.build('a.flash', { allow });
  assert.deepEqual([(await boot({ image })).outcome, (await verify({ image, boot: true })).ok], ['erases', false]);
  const { findings } = await verify({ image: await shop.build('dump', { format: 'raw', allow }), boot: true });
  assert.match(findings[0].message, /has the banner of TI's loaders.*asks for exactly 0x27FF800/);
});

test('from the loaders alone, boot --save and init --from give a script that boots', async (t) => {
  for (const [ecc, more] of [
    [SCHEMES[0], { badBlocks: [1, 6, 9, 18, 400] }],
    [SCHEMES[2], { spareLayout: 'none' }],
  ]) {
    const shop = workshop(t, { 'loaders.raw': loadersFor(ecc) });
    const [image, save] = [shop.path('bare.flash'), shop.path('saved.flash')];
    await build({
      script: join(ROOT, 'examples', 'loaders-only.xml'),
      source: shop.folder,
      board: 'omap3-evm',
      ...more,
      ecc,
      output: image,
    });
    assert.equal((await boot({ image, save })).outcome, 'erases');
    const { device, partitions } = await inspect({ file: save });
    assert.deepEqual([device.ecc, device.spareLayout, partitions[0].sectors], [ecc, 'ti', 0x4fff]);
    const { script } = await init({ from: save, output: shop.path('mine') });
    await build({ script, output: shop.path('stand-in.flash') });
    assert.equal((await boot({ image: shop.path('stand-in.flash') })).ok, true);
    shop.write('mine/nk.bin', binOf(0x80002000, OS));
    await build({ script, badBlocks: [3, 15], output: shop.path('mine.flash') });
    assertBoots(await boot({ image: shop.path('mine.flash') }));
    if (!more.badBlocks) continue;
    // The same EBOOT wrote this table on another emulator.
    const theirs = new RawChip(
      gunzipSync(readFileSync(corpus('eboot-dumps', 'omap3', 'bad-blocks-and-settings.raw.gz'))),
    );
    await boot({ image, save: shop.path('saved.raw') });
    assertSameBytes(new RawChip(shop.read('saved.raw')).page(17), theirs.page(17));
    assert.ok((await diff({ a: save, b: shop.path('saved.raw') })).same);
  }
});

test("EBOOT takes each unit's saved settings", async (t) => {
  const shop = workshop(t, { 'loaders.raw': LOADERS, 'nk.bin': binOf(0x80002000, OS) });
  const [script, units] = ['omap3-evm-lot.xml', 'units.csv'].map((name) => join(ROOT, 'examples', name));
  await batch({ script, units, source: shop.folder, output: shop.path('lot') });
  for (const unit of [1, 2]) {
    const result = await boot({ image: shop.path(`lot/board-${unit}.flash`), keys: ' 1\r0' });
    assertBoots(result);
    assert.match(
      result.console,
      new RegExp(`Boot configuration found[^]*Device ID: +10${unit}\\b[^]*02:00:00:00:01:0${unit}`),
    );
  }
});

test("a hand-over's unit, written in skip mode to a chip with bad blocks, boots with its own MAC address", async (t) => {
  const shop = workshop(t, { 'loaders.raw': LOADERS, 'nk.bin': binOf(0x80002000, OS) });
  const [script, units] = ['omap3-evm-lot.xml', 'units.csv'].map((name) => join(ROOT, 'examples', name));
  await batch({ script, units, source: shop.folder, output: shop.path('lot') });
  await exportImage({ image: shop.path('lot'), output: shop.path('handover.zip') });
  const members = unzipped(shop.path('handover.zip'));
  for (const [unit, badBlocks] of [
    [1, [1, 5, 16, 400]],
    [2, [7, 12, 18, 2047]],
  ]) {
    const image = shop.write(
      'chip.bin',
      programmed(patched(members, `board-${unit}`), members['master.mbn'], badBlocks).bytes,
    );
    const result = await boot({ image, keys: ' 1\r0' });
    assertBoots(result);
    assert.match(result.console, new RegExp(`Boot configuration found[^]*02:00:00:00:01:0${unit}`));
    const { dumps } = await verify({ dump: image, lot: shop.path('handover.zip') });
    assert.deepEqual(dumps, [{ file: image, unit: `board-${unit}`, ok: true, badBlocks, flips: 0, findings: [] }]);
  }
});
