// Samsung's published STEPLDR and EBOOT, run against our images.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { boot, build, exportImage, init } from '../../../dist/index.js';
import { realFile } from '../../support/environment.js';
import { assertBoots, corpusFile, osOf, stopOf, tenbyten } from '../../support/samsung.js';
import { refuses, workshop } from '../../support/workshop.js';

const read = (repo, path) => readFileSync(realFile({ repo, path }));
const hiteg = (name) => read('HITEG/TenByTen6410_SLC', `target/ARMV4I/retail/${name}`);
const smdk = (path) => read('blueskycoco/w7', `src/BOOTLOADER/${path}`);
const files = { 'STEPLDR.bin': hiteg('STEPLDR.bin'), 'EBOOT.bin': hiteg('EBOOT.bin') };
const LONGER = osOf(1_500_001, 0x80100000, 0x4000);

for (const [chip, badBlocks] of [
  ['K9F2G08U0', [2, 4, 25, 26, 55, 700]],
  ['K9F1208U0', [2, 9, 53, 54, 112, 700]],
]) {
  test(`${chip}: init's image boots with no write, also with bad blocks, and as a copy of its dump`, async (t) => {
    const shop = await tenbyten(t, { chip, files });
    assert.match((await assertBoots(await shop.make())).console, /SMDK6410 Version 3\.7[^]*Jumping to Physical/);
    const image = await shop.make('a.raw', { badBlocks });
    await assertBoots(image);
    await exportImage({ image, output: shop.path('b.flash'), badBlocks: [3, 27, 56, 111] });
    await assertBoots(shop.path('b.flash'));
  });
}

test("without the spare's codes, the loaders do not reach the OS", async (t) => {
  const shop = await tenbyten(t, { files });
  const stripped = await shop.harmed((chip) => {
    for (let page = 0; page < 60 * chip.pages; page++) chip.spare(0, page).fill(0xff, 24, 32);
  });
  const older = await shop.make('b.flash', { ecc: 'linux-hamming-512-smc@8/4', allow: ['unreadable-ecc'] });
  // STEPLDR stops without a word, so EBOOT never prints its banner, or else EBOOT gives up on the TOC.
  for (const image of [stripped, older]) {
    const { jump, console, advice } = await boot({ image });
    assert.equal(jump, null);
    assert.match(console, /Starting auto-download|^$/);
    assert.match(advice, /from the image's tables: (STEPLDR|TOC)/);
  }
});

test('verify --boot stops where the loaders do', async (t) => {
  for (const [{ edit, harm }, reason] of [
    [{ edit: [/reserved_bad/g, 'reserved_readonly'] }, /^TOC/],
    [{ edit: ['0x11830', '0x11820'] }, /^TOC/],
    [{ edit: ['part_active="true"', 'part_active="false"'] }, /^MBR/],
    [{ edit: ['"binfs"', '"bootsection"'] }, /^MBR/],
    [{ harm: (chip) => (chip.spare(2, 5)[13] ^= 1) }, /^STEPLDR: block 2 page 5 has a flip in its code/],
    [{ harm: (chip) => (chip.spare(54, 5)[29] ^= 1) }, /^ROM header: block 54 page 5 has a flip in its code/],
    [{ harm: (chip) => chip.flip(54, 5, 2) }, /uncorrectable/],
  ]) {
    const shop = await tenbyten(t, { files, edits: edit && [edit] });
    if (edit) await refuses(shop.make(), /the boot stops at .*--allow wrong-layout$/);
    const image = await (harm ? shop.harmed(harm) : shop.make('a.flash', { allow: ['wrong-layout'] }));
    assert.equal((await boot({ image })).outcome, reason.source === '^TOC' ? 'unsupported' : 'halt', reason.source);
    assert.match(await stopOf(image), reason);
  }
});

test('flips that the loaders correct, and the menu', async (t) => {
  const shop = await tenbyten(t, { files, edits: [['00:11:22:33:44:55', '02:00:00:00:01:07']] });
  const image = await shop.harmed((chip) => {
    for (const block of [1, 2, 26, 53, 54]) chip.flip(block, 0, 1);
    chip.spare(54, 5)[13] ^= 1;
  });
  await assertBoots(image);
  const { outcome, console } = await boot({ image, keys: ' ' });
  assert.equal(outcome, 'menu');
  assert.match(console, /02:00:00:00:01:07/);
});

test("init --from on the SMDK's dump gives a script that its loaders boot with another OS", async (t) => {
  const shop = workshop(t);
  const { script } = await init({ from: corpusFile('smdk-ce7-2k.raw.gz'), output: shop.folder });
  // The dump's loaders are noise. The model reads STEPLDR without a code, so the old one may stay in the spare.
  const [pages, stepldr] = [shop.read('stepldr.verbatim'), smdk('Stepldr/bin/stepldr.nb0')];
  for (let page = 0; page < 4; page++) stepldr.copy(pages, page * 2112, page * 2048, (page + 1) * 2048);
  shop.write('stepldr.verbatim', pages);
  shop.write('eboot.raw', smdk('Eboot/bin/eboot.nb0'));
  shop.write('nk.bin', LONGER.bin);
  await build({ script, output: shop.path('a.flash'), badBlocks: [6, 15] });
  assert.match((await assertBoots(shop.path('a.flash'), LONGER)).console, /Version 3\.9/);
});
