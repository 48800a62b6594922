// Chips that Samsung's real EBOOT wrote.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { build, exportImage, importDump, init } from '../../../dist/index.js';
import { needs } from '../../support/environment.js';
import { isBlank, RawChip } from '../../support/raw-chip.js';
import { corpusChip, corpusFile, LARGE, SMALL, stopOf, tenbyten } from '../../support/samsung.js';
import { assertSameBytes, workshop } from '../../support/workshop.js';

const DUMPS = [
  { name: 'tenbyten-2k', shape: LARGE, table: 26, chip: 'K9F2G08U0', badBlocks: [3, 25, 26, 54, 700] },
  { name: 'tenbyten-512', shape: SMALL, table: 54, chip: 'K9F1208U0', badBlocks: [2, 30, 54, 112, 700] },
  { name: 'smdk-ce7-2k', shape: LARGE, table: 6, badBlocks: [6, 14, 700] },
];

/** EBOOT also pads its files with zeros, and repeats a block's mark in each page. No loader reads either. */
function assertSameToLoaders(ours, theirs, table) {
  for (let block = 0; block < table; block++) {
    for (let page = 0; page < ours.pages; page++) {
      const [mine, real] = [ours, theirs].map((chip) => chip.page(block, page));
      if (mine.equals(real)) continue;
      const data = theirs.data(block, page);
      assert.ok(page > 0 && isBlank(mine) && (isBlank(data) || !data.some(Boolean)), `block ${block} page ${page}`);
    }
  }
  assertSameBytes(ours.bytes.subarray(table * ours.stride), theirs.bytes.subarray(table * ours.stride));
}

for (const { name, shape, table, chip, badBlocks } of DUMPS) {
  if (chip)
    test(`${name}: the preset builds what EBOOT wrote`, needs('corpus'), async (t) => {
      const names = ['stepldr.bin', 'eboot.bin', 'nk.bin'];
      const files = Object.fromEntries(names.map((file) => [file, readFileSync(corpusFile(file))]));
      // EBOOT sizes the storage for one chip, and leaves it unformatted.
      const edits = [
        [/<region id="spare_blocks">[^]*?<\/region>/, ''],
        [/<action type="(reserve|format_partition|store" subtype="filesystem)".*/g, ''],
      ];
      const shop = await tenbyten(t, { chip, files, edits });
      const ours = new RawChip(readFileSync(await shop.make('a.raw')), shape);
      assertSameToLoaders(ours, corpusChip(name, shape), table);
    });

  test(`${name}: it imports with no flags, moves to other bad blocks, and is rebuilt`, needs('corpus'), async (t) => {
    const shop = workshop(t);
    const [image, output] = [shop.path('a.flash'), shop.path('a.raw')];
    const { device, warnings } = await importDump({ dump: corpusFile(`${name}.raw.gz`), output: image });
    assert.deepEqual([device.ecc, device.spareLayout, device.badBlocks], ['s3c6410-1bit', 's3c', []]);
    assert.match(warnings.join('\n'), chip ? /^$/ : /^[^\n]*first 16 pages .* kept as read[^\n]*$/);

    await exportImage({ image, output, badBlocks });
    const [theirs, moved] = [corpusChip(name, shape), new RawChip(shop.read('a.raw'), shape)];
    // The empty storage gives up the bad blocks' room, which shows in its entry and in that page's codes.
    const mbr = moved.page(table + 1);
    assert.ok(mbr.readUInt32LE(474) < theirs.data(table).readUInt32LE(474));
    for (const [from, to] of [
      [467, 470],
      [474, 478],
      [shape.pageSize + 8, mbr.length],
    ])
      theirs.page(table).copy(mbr, from, from, to);
    for (const [first, end] of [
      [0, table],
      [table, 200],
    ]) {
      for (let block = first, from = first; block < end; block++)
        if (!badBlocks.includes(block)) assertSameBytes(moved.block(block), theirs.block(from++));
    }
    assert.equal(await stopOf(output), undefined);

    const made = await init({ from: image, output: shop.path('mine') });
    assert.doesNotMatch(made.warnings.join(), /rebuild|processed/);
    assert.deepEqual((await build({ script: made.script, output })).warnings, []);
    assertSameToLoaders(new RawChip(shop.read('a.raw'), shape), theirs, table);
  });
}
