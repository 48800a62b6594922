// What planning knows of a board's boot, and what it makes right by itself.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { batch, boot, build, exportImage, plan, verify } from '../../../dist/index.js';
import { BLOCK, board, MiB, OS, PLAIN, project } from '../../support/boards.js';
import { binOf, romImage, words } from '../../support/ce-files.js';
import { noise } from '../../support/random.js';
import { RawChip } from '../../support/raw-chip.js';
import { action, nand, region, wholeDevice } from '../../support/scripts.js';
import { evm } from '../../support/vendors.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const SHORT = ['0x27FF800', '0x1FFF800'];
const without = (id) => [new RegExp(`<action type="store"[^>]*><target id="${id}"/>.*`), ''];

test('plan, build, batch, export and verify --boot agree on a layout that EBOOT erases', async (t) => {
  const shop = await evm(t, SHORT);
  const { script, path } = shop;
  const [image, allow] = [path('a.flash'), ['wrong-layout']];
  const erases = /asks for exactly 0x27FF800.*--allow wrong-layout$/;
  await refuses(plan({ script }), erases);
  await refuses(build({ script, output: image }), erases);
  await refuses(batch({ script, units: shop.write('units.csv', 'unit\na\n'), output: path('lot') }), erases);
  await build({ script, output: image, allow });
  await refuses(exportImage({ image, output: path('b.flash') }), erases);
  await refuses(exportImage({ image, output: path('b.flash'), badBlocks: [3] }), erases);
  assert.equal((await verify({ image, boot: true })).ok, false);
});

test('a stage that is absent, or a stand-in, makes no demand', async (t) => {
  for (const edits of [
    [without('nk')],
    [without('loaders'), SHORT],
    [[/<action type="erase">[^]*<\/actions>/, '</actions>']],
  ]) {
    const { script } = await evm(t, ...edits);
    assert.deepEqual((await plan({ script, badBlocks: [0, 5, 15] })).warnings, []);
  }
  const shop = await evm(t, SHORT);
  shop.write('loaders.raw', shop.standIns);
  assert.deepEqual((await plan({ script: shop.script })).warnings, []);
});

test('an EBOOT that starts a block early is not found', async (t) => {
  const shop = await evm(t);
  shop.write('loaders.raw', shop.read('loaders.raw').subarray(BLOCK));
  await refuses(plan({ script: shop.script }), /loads from block 4, but EBOOT starts in block 3/);
});

test("a packed OS stays packed under a vendor's loaders, and is refused as a plain one is", async (t) => {
  const shop = await evm(t, ['file="nk.bin" format="bin"', 'file="nk.nb0"']);
  const built = async (start, claimed) => {
    const phases = new Set();
    shop.write('nk.nb0.gz', gzipSync(Buffer.concat([romImage(start, MiB, { claimed })], 9 * MiB), { level: 1 }));
    await build({ script: shop.script, output: shop.path('a.flash'), onProgress: ({ phase }) => phases.add(phase) });
    return [...phases];
  };
  assert.deepEqual(await built(0x80002000, 9 * MiB), ['write']);
  await refuses(built(0x80002000, 10 * MiB), /likely cut short/);
  await refuses(built(0x80100000, 9 * MiB), /linked for 0x80100000/);
});

test("the first loader keeps the boot ROM's code, in a build and in an export", async (t) => {
  const shop = board(t);
  const other = { ecc: 'linux-bch4', badBlocks: [1] };
  const usual = new RawChip(Buffer.from((await shop.raw({ badBlocks: [1] })).bytes));
  const mixed = await shop.raw(other);
  assertSameBytes(mixed.bytes.subarray(0, 5 * mixed.stride), usual.bytes.subarray(0, 5 * usual.stride));
  assert.notDeepEqual(mixed.spare(5), usual.spare(5));
  assertSameBytes(await shop.exported(await shop.build(), other), mixed.bytes);
  assertSameBytes(await shop.exported(await shop.build('b.flash', other), other), mixed.bytes);
});

test("a lot rejects the unit whose boot ROM finds no good block, and checks each unit's own OS", async (t) => {
  const shop = await evm(t, ['"nk.bin"', '"$${os}"']);
  shop.write('other.bin', binOf(0x80100000, OS));
  const lot = (rows) =>
    batch({
      script: shop.script,
      units: shop.write('units.csv', `unit,os,bad_blocks\n${rows}`),
      output: shop.path('lot'),
      allow: ['mixed-stand-ins'],
    });
  await refuses(lot('a,nk.bin,\nb,other.bin,\n'), /unit b: .*linked for 0x80100000/);
  const { units } = await lot('a,nk.bin,0-2\nb,nk.bin,0-3\n');
  assert.deepEqual(
    units.map(({ status }) => status),
    ['written', 'rejected'],
  );
});

test('text is no OS in a region either, and a loader may be cut to what its SoC loads', async (t) => {
  const stored = (name, bytes) =>
    plan(
      project(
        t,
        { 'script.xml': nand([region('r', {}, [], name)], [action('store raw', 'r')]), [name]: bytes },
        PLAIN,
      ).options(),
    );
  await refuses(stored('nk.nb0', '<html>Not Found</html>\n'), /it is text, which starts with "<html>Not Found/);
  assert.deepEqual((await stored('settings.txt', 'a=1\n')).warnings, []);
  assert.deepEqual((await stored('stepldr.nb0', OS.subarray(0, 4096))).warnings, []);
});

test('each action is reported as it is run, and in the result', async (t) => {
  const [shop, heard] = [board(t), []];
  const { actions } = await build(shop.options({ output: shop.path('a.flash'), onAction: (one) => heard.push(one) }));
  assert.deepEqual(heard, actions);
  assert.deepEqual((await plan(shop.options())).actions, actions);
  assert.deepEqual([actions.length, actions[6].action, actions[6].target], [9, 'store raw', 'nand1/os/nk']);
});

test("an S3C24xx's loader is not run as an S3C6410's, and an ARM11 has no instruction of ARMv7", async (t) => {
  const imageOf = (...code) =>
    project(t, { 'script.xml': wholeDevice('a'), a: Buffer.concat([words(...code), noise(64)]) }, PLAIN).build();
  // A branch, and then the addresses of the interrupt controller, the clocks and the NAND controller.
  const earlier = await boot({ image: await imageOf(0xeaffffff, 0xe3a0044a, 0x4c000004, 0x4e000000) });
  assert.match(`${earlier.outcome}: ${earlier.cause}`, /^unsupported: it is for the S3C24xx/);
  // MOVW, MOVT, UBFX, BFI, RBIT, MLS, SDIV, DSB and PLI
  for (const op of [
    0xe3010234, 0xe3410234, 0xe7e10050, 0xe7c10011, 0xe6ff0f31, 0xe0600291, 0xe710f211, 0xf57ff04f, 0xf4d0f000,
  ])
    assert.match((await boot({ image: await imageOf(op), soc: 's3c6410' })).cause, /instruction of ARMv7/);
});
