import assert from 'node:assert/strict';
import { test } from 'node:test';
import { build, diff, exportImage, init, plan, verify } from '../../../dist/index.js';
import { board, MiB, project } from '../../support/boards.js';
import { tiLoaders } from '../../support/ce-files.js';
import { RawChip } from '../../support/raw-chip.js';
import { action, nand, region, reservedRegion } from '../../support/scripts.js';
import { refuses, workshop } from '../../support/workshop.js';
import { asVendors, LOADERS_FAULTS } from '../../support/vendors.js';

const messages = ({ findings }, severity) =>
  findings
    .filter((finding) => finding.severity === severity)
    .map(({ message }) => message)
    .join('\n');

async function started(t, options) {
  const shop = workshop(t);
  const { script, warnings } = await init({ size: 32 * MiB, ...options, output: shop.folder, allow: ['weak-ecc'] });
  shop.write('loaders.raw', asVendors(shop.read('loaders.raw')));
  const edit = (from, to) => shop.write('script.xml', shop.read('script.xml', 'utf8').replace(from, to));
  const image = shop.path('a.flash');
  const check = async (more) => (
    await build({ script, output: image, allow: LOADERS_FAULTS, ...more }),
    verify({ image, boot: true, allow: ['weak-ecc'] })
  );
  return { ...shop, script, warnings, edit, check };
}

test("the ROM's ECC follows from the SoC and the chip, and the spare layout fits it", async (t) => {
  for (const [options, ecc, spareLayout] of [
    [{ board: 'cm-t3530' }, 'omap-ham1-x8', 'ti-legacy'],
    [{ board: 'cm-t3530', chip: 'MT29F4G16ABBDA' }, 'omap-ham1-x16', 'ti-legacy'],
    [{ board: 'omap3-evm', chip: 'K9F2G08U0' }, 'omap-ham1-x8', 'ti'],
    [{ board: 'am3517-evm' }, 'omap-ham1-x16', 'ti'],
    [{ board: 'am335x-evm' }, 'omap-bch8', 'ti-elm'],
    [{ board: 'am335x-evm', spareSize: 112 }, 'omap-bch16', 'ti-elm-bch16'],
    [{ board: 'am335x-evm', chip: 'S34ML02G200' }, 'omap-bch16', 'ti-elm-bch16'],
    [{ board: 'am335x-evm', chip: 'MT29F8G08ABABA' }, 'omap-bch16', 'ti-elm-bch16'],
    [{ board: 'am387x-evm', spareLayout: 'ti-elm' }, 'omap-bch8', 'ti-elm'],
  ]) {
    const shop = await started(t, options);
    const built = await shop.check();
    await exportImage({ image: shop.path('a.flash'), format: 'raw', output: shop.path('dump'), allow: ['weak-ecc'] });
    for (const { ok, device } of [built, await verify({ image: shop.path('dump'), boot: true })])
      assert.deepEqual([ok, device.ecc, device.spareLayout], [true, ecc, spareLayout], JSON.stringify(options));
  }
  await refuses(started(t, { board: 'am387x-evm' }), /nothing states the spare layout.*No public source/);
});

test("a first loader with another code than the ROM's is refused, and fails the boot check", async (t) => {
  const shop = board(t, { boot: { ecc: 'omap-bch8' } }, { 'loaders.raw': tiLoaders(0x20000, 0x402f0400) });
  const chip = { board: 'am335x-evm', spareSize: 128, ecc: 'omap-bch8' };
  await refuses(plan(shop.options(chip)), /ROM, which reads omap-bch16/);
  for (const format of ['flash', 'raw'])
    assert.match(
      messages(
        await verify({
          image: await shop.build(`a.${format}`, { ...chip, format, allow: ['unreadable-ecc'] }),
          boot: true,
        }),
        'error',
      ),
      /reads omap-bch16, not omap-bch8/,
    );
  await refuses(
    plan(
      board(t, { boot: { ecc: 'rom' } }).options({
        board: undefined,
        chip: 'K9F1G08U0',
        ecc: 'none',
        spareLayout: 'ti',
      }),
    ),
    /ecc="rom" needs a board/,
  );
});

test('an image with the code where a x16 chip has it moves to the x8 preset', async (t) => {
  const shop = board(t, {}, { 'old.json': '{"extends": "cm-t3530", "busWidth": 16}' });
  const image = await shop.build('old.flash', { board: shop.path('old.json') });
  assert.equal((await verify({ image, boot: true })).ok, true);
  assert.match(
    messages(await verify({ image, boot: true, board: 'cm-t3530' }), 'error'),
    /reads omap-ham1-x8, not omap-ham1-x16/,
  );
  const moved = await shop.exported(image, { board: 'cm-t3530', size: 8 * MiB });
  assert.ok(moved.equals((await shop.raw()).bytes));
  const { differences } = await diff({ a: image, b: shop.path('out.raw') });
  assert.deepEqual(new Set(differences.map(({ data, ecc }) => `${data} ${ecc}`)), new Set(['false true']));
});

test('a code that is weaker than the part needs is a fault', async (t) => {
  const shop = board(t, { boot: { ecc: 'rom' } });
  const warned = async (chip, ecc, more) =>
    (await plan(shop.options({ chip, ecc, spareLayout: 'ti', allow: ['weak-ecc'], ...more }))).warnings.join();
  assert.match(
    await warned('MT29F2G08ABAEAWP'),
    /omap-ham1-x8 corrects 1 bit in 512 bytes, but the MT29F2G08ABAEA needs 4 bits in 512/,
  );
  assert.match(await warned('MT29F2G08ABAEA', 'none'), /none corrects nothing/);
  assert.deepEqual([await warned('MT29F2G08ABAEA', 'wince-omap3-bch4'), await warned('K9F2G08U0')], ['', '']);
  const large = project(
    t,
    { 'script.xml': nand([region('a', {})], [action('erase', 'a')]) },
    { chip: 'MT29F64G08CBAAA' },
  );
  await refuses(plan(large.options({ ecc: 'linux-bch16' })), /needs 24 bits in 1024/);
  assert.deepEqual((await plan(large.options({ ecc: 'linux-bch24' }))).warnings, []);
});

test("a CM-X300 layout that takes blocks of the loaders' pool is a fault", async (t) => {
  const warnings = async (blocks) => {
    const files = { 'script.xml': nand([region('a', {}), reservedRegion(blocks)], [action('erase', 'a')]) };
    return (
      await plan(project(t, files, { board: 'cm-x300', size: 128 * MiB, ecc: 'none' }).options())
    ).warnings.join();
  };
  await refuses(warnings(126), /leaves 126 blocks .* take the last 127/);
  assert.equal(await warnings(127), '');
});

test("init keeps to the EVM's loaders, and warns where it cannot", async (t) => {
  const whole = await started(t, { board: 'omap3-evm', size: undefined });
  assert.deepEqual([whole.warnings, (await whole.check()).findings], [[], []]);
  const small = await started(t, { board: 'omap3-evm' });
  assert.match(small.warnings.join('\n'), /know only x16 chips of 256 MiB or 512 MiB/);
  assert.equal((await small.check()).ok, true);
});

test("verify --boot fails on a board's known demands, and only warns where its loaders go on", async (t) => {
  for (const [from, to, more, severity, pattern] of [
    [
      /length="0xFFF800"/,
      'length="auto"',
      {},
      'error',
      /by its saved settings EBOOT asks for exactly 0xFFF800\. EBOOT then erases/,
    ],
    [/<action type="update_parameter".*/, '', {}, 'error', /by default EBOOT asks for exactly 0x27FF800/],
    ['replication="8"', 'replication="7"', {}, 'error', /the MBR is in block 13, but EBOOT reserves the first 14/],
    [
      'type="os"',
      'type="os" ecc="wince-omap3-bch8"',
      {},
      'error',
      /the MBR has the ECC wince-omap3-bch8 and EBOOT omap-ham1-x16/,
    ],
    ['', '', { ecc: 'omap-bch4' }, 'error', /can be built only for/],
    ['', '', { spareLayout: 'ti-elm' }, 'error', /reads the spare as layout ti, but the image has ti-elm/],
    ['', '', { spareLayout: 'ti-legacy' }, 'warning', /block 0-13: not marked reserved in spare layout ti/],
    ['', '', { ecc: 'wince-omap3-bch4' }, 'warning', /must be built for wince-omap3-bch4/],
    ['replication="8"', 'replication="9"', {}, 'warning', /^the chip is x16[^\n]*$/],
  ]) {
    const shop = await started(t, { board: 'omap3-evm' });
    shop.edit(from, to);
    const result = await shop.check(more);
    assert.equal(result.ok, severity === 'warning', pattern.source);
    assert.match(messages(result, severity), pattern);
    const planned = await plan({ script: shop.script, allow: LOADERS_FAULTS, ...more });
    assert.ok(
      planned.findings.some(({ message }) => pattern.test(message)),
      pattern.source,
    );
  }
  const other = await started(t, { board: 'omap3-evm' });
  other.write('nk.bin', (await started(t, { board: 'cm-t3530' })).read('nk.bin'));
  const misplaced = /linked for 0x80100000, but EBOOT loads it to 0x80002000/;
  assert.match(messages(await other.check(), 'error'), misplaced);
  await refuses(plan({ script: other.path('script.xml') }), misplaced);
});

test('a wrong sector number and a damaged EBOOT do not end the chain, but a first block that went bad does', async (t) => {
  const shop = board(t);
  const check = async (harm) => {
    const chip = new RawChip(Buffer.from((await shop.raw()).bytes));
    harm(chip);
    return verify({ image: shop.write('dump', chip.bytes), boot: true });
  };
  const numbered = await check((chip) => (chip.spare(8)[14] ^= 2));
  assert.deepEqual([numbered.boot.every(({ ok }) => ok), numbered.boot.length], [true, 6]);
  assert.match(messages(numbered, 'error'), /^block 8 page 0: its SectorInfo has sector 66/);
  assert.match(messages(numbered, 'warning'), /block 8 should start with sector 64, but says 66/);
  const worn = await check((chip) => chip.flip(5, 0, 2));
  assert.ok(worn.boot.every(({ ok }) => ok));
  assert.match(messages(worn, 'warning'), /block 5 page 0 is uncorrectable.*XLDR goes on/);
  assert.match(
    messages(await check((chip) => (chip.spare(1)[0] = 0)), 'error'),
    /loads from block 5, but EBOOT starts in block 4/,
  );
});
