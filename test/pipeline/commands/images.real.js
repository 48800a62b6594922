import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { convert, inspect, verify } from '../../../dist/index.js';
import { MiB, project } from '../../support/boards.js';
import { corpus, realFile } from '../../support/environment.js';
import { bootTi } from '../../support/ti-boot.js';
import { assertSameBytes, workshop } from '../../support/workshop.js';

const [header, ...lines] = readFileSync(corpus('real-images.tsv'), 'utf8')
  .trimEnd()
  .split('\n')
  .map((line) => line.split('\t'));
const rows = lines.map((cells) => Object.fromEntries(header.map((name, index) => [name, cells[index]])));
const named = (name) => readFileSync(realFile(rows.find(({ path }) => path.endsWith(`retail/${name}`))));
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

for (const row of rows.filter(({ kind }) => kind === 'B000FF')) {
  test(`${row.repo}/${row.path} flattens to its hash, and back`, async (t) => {
    const shop = workshop(t);
    const { start, length, entry } = await convert({ input: realFile(row), output: shop.path('a.nb0') });
    assert.deepEqual([start, length, entry], [row.image_start, row.length, row.entry_point].map(Number));
    assert.equal(sha256(shop.read('a.nb0')), row.flat_sha256_zero_fill);
    await convert({ input: shop.path('a.nb0'), output: shop.path('b.bin'), start, entry });
    await convert({ input: shop.path('b.bin'), output: shop.path('b.nb0') });
    assert.equal(sha256(shop.read('b.nb0')), row.flat_sha256_zero_fill);
    const { rom, warnings } = await inspect({ file: realFile(row) });
    assert.deepEqual([rom?.modules.map(({ name }) => name.toLowerCase()) ?? ['nk.exe'], warnings], [['nk.exe'], []]);
  });

  const twin = rows.find(({ repo, path }) => repo === row.repo && path === row.path.replace(/bin$/, 'nb0'));
  if (!twin) continue;
  test(`${row.repo}/${twin.path} is a window of its .bin`, async (t) => {
    const shop = workshop(t);
    const found = [];
    for (const skipped of [0, 0x1000]) {
      await convert({
        input: realFile(row),
        output: shop.path('a.nb0'),
        start: (Number(row.image_start) + skipped) >>> 0,
        length: Number(twin.size),
      });
      found.push(sha256(shop.read('a.nb0').subarray(64)));
    }
    // Two of TI's loaders have 0xFF in the gap before the ROM signature.
    assert.ok(found.includes(sha256(readFileSync(realFile(twin)).subarray(64))));
    assert.equal((await inspect({ file: realFile(twin) })).kind, 'nb0');
  });
}

test('a CE 2.x image gives its modules without an offset to its ROM header', async () => {
  const row = rows.find(({ kind }) => kind === 'flat');
  const { rom } = await inspect({ file: realFile(row) });
  assert.deepEqual([rom.physFirst, rom.physLast - rom.physFirst], [row.image_start, row.length].map(Number));
  assert.ok(rom.modules.some(({ name }) => name === 'nk.exe'));
});

test("CompuLab's script boots from real files, with a bad block at each position in turn", async (t) => {
  const loaders = named('OMAP35xx-nand.raw');
  const logo = named('OMAP35xx-nand-logo.raw').subarray(loaders.length);
  assert.equal(logo.toString('latin1', 0, 2), 'BM');
  const files = { 'CMT35-nand.raw': loaders, 'NK.bin': named('EBOOTSD.bin'), 'splashscreen.bmp': logo };
  const shop = project(
    t,
    { 'script.xml': readFileSync(corpus('cm-t3530-script.xml')), ...files },
    { board: 'cm-t3530' },
  );
  const flat = rows.find(({ path }) => path.endsWith('EBOOTSD.bin')).flat_sha256_zero_fill;
  assert.ok((await verify(shop.options({ image: await shop.build(), boot: true }))).ok);
  for (const more of [
    { badBlocks: [3, 15] },
    ...Array.from({ length: 40 }, (_, bad) => ({ size: 5 * MiB, badBlocks: [bad] })),
  ]) {
    const { xldr, eboot, os } = bootTi(await shop.raw(more));
    assertSameBytes(xldr, loaders.subarray(8, 8 + loaders.readUInt32LE(0)));
    assertSameBytes(eboot, named('EBOOTND.nb0'));
    assert.equal(sha256(os), flat);
  }
});
