// Page formats that interleave, cover the spare or are given as descriptors, through every job.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { batch, diff, exportImage, importDump, init, inspect, upload, verify } from '../../../dist/index.js';
import { APPS, BLOCK, board, MiB, project } from '../../support/boards.js';
import { randomDescriptor } from '../../support/descriptors.js';
import { noise, randomIntegers } from '../../support/random.js';
import { isBlank, RawChip } from '../../support/raw-chip.js';
import { wholeDevice } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const GPMI = `{ "page": 2048, "spare": 64, // as the i.MX28 has it
  "code": { "kind": "bch", "poly": "0x201b", "t": 8 }, "order": "lsb",
  "steps": [
    { "data": [[10, 512]], "cover": [[0, 522]], "parity": [[522, 13]], "zero": [[2110, 2]] },
    { "n": 3, "data": [[535, 512, 525]], "parity": [[1047, 13, 525]] } ],
  "swap": [0, 2048] }`;
/** Of no known controller: 1024 bytes of data and their parity, in turn. */
const INVENTED = {
  page: 2048,
  spare: 64,
  code: { kind: 'bch', poly: '0x4443', t: 12 },
  order: 'msb',
  xor: 'erased',
  steps: [{ n: 2, data: [[0, 1024, 1045]], parity: [[1024, 21, 1045]] }],
};
const chipOf = (pageSize, spareSize, more) => ({
  board: undefined,
  pageSize,
  spareSize,
  blockSize: 64 * pageSize,
  size: 8 * MiB,
  ...more,
});

function plain(t, chip) {
  const a = Buffer.concat([noise(2.5 * chip.blockSize), Buffer.alloc(chip.blockSize), noise(700)]);
  return project(t, { 'script.xml': wholeDevice('a'), a }, { ...chip, size: 8 * chip.blockSize });
}

for (const [ecc, pageSize, spareSize, flips] of [
  ['gpmi-bch8-2048', 2048, 64, 8],
  ['gpmi-bch8-2048-noswap', 2048, 64, 8],
  ['gpmi-bch4-2048', 2048, 64, 4],
  ['gpmi-bch16-4096', 4096, 224, 16],
  ['marvell-bch16-2048', 2048, 64, 16],
  ['marvell-bch16-4096', 4096, 128, 16],
  ['pmecc4-2048', 2048, 64, 4],
  ['pmecc8-4096-masked', 4096, 224, 8],
  ['davinci-rs4-linux', 2048, 64, 4],
  ['davinci-rs4-infix', 2048, 64, 4],
  ['s3c6410-1bit', 2048, 64, 1],
  ['s3c6410-1bit', 512, 16, 1],
  ['s5pv210-1bit', 2048, 64, 1],
]) {
  test(`${ecc} on ${pageSize}+${spareSize} is detected, repaired, read and copied`, async (t) => {
    const shop = plain(t, chipOf(pageSize, spareSize, { ecc }));
    const chip = await shop.raw({ badBlocks: [1] });
    const clean = Buffer.from(chip.bytes);
    for (const [block, page] of [
      [0, 0],
      [2, 5],
      [7, 9],
    ])
      chip.flip(block, page, flips, { stepSize: 500 });
    // Its chunks are those of a chip with small pages.
    const hints = { blockSize: 64 * pageSize, pageSize: ecc.endsWith('infix') ? pageSize : undefined };
    const image = shop.write('dump', chip.bytes);
    const result = await importDump({ ...hints, dump: image, repair: true, output: shop.path('a.flash') });
    assert.deepEqual(
      [result.device.ecc, result.device.badBlocks, result.flips, result.warnings],
      [ecc, [1], 3 * flips, []],
    );
    assertSameBytes(await shop.exported(result.path), clean);
    await upload({ ...hints, image, target: 'nand', output: shop.path('data') });
    assertSameBytes(shop.read('data').subarray(0, shop.read('a').length), shop.read('a'));
    assert.ok((await verify(shop.options({ image }))).ok);
    const other = { ecc: 'omap-ham1-x8', badBlocks: [3] };
    assertSameBytes(await shop.exported(result.path, other), (await shop.raw(other)).bytes);
    assertSameBytes(await shop.exported(await shop.build('b.flash', other), { ecc, badBlocks: [1] }), clean);
  });
}

test('SectorInfo and block marks lie under the code, and lots and data exports get the plain data', async (t) => {
  const shop = board(t, {}, { 'units.csv': 'unit,bad_blocks\na,"2,9"\n' });
  const chip = chipOf(2048, 64, { ecc: 'gpmi-bch8', spareLayout: 's3c' });
  const raw = await shop.raw({ ...chip, badBlocks: [2, 9] });
  // The metadata is the page's first ten bytes. A mark there without parity would be corrected away.
  assert.deepEqual(
    [raw.page(63, 0)[5], isBlank(raw.page(63, 0).subarray(522, 535)), isBlank(raw.page(63, 1))],
    [0xfc, false, true],
  );
  assert.deepEqual([raw.spare(0, 0)[0], raw.page(0, 0)[0]], [0xff, shop.read('loaders.raw')[2048 - 10 - 3 * 13]]);
  const image = shop.write('dump', raw.bytes);
  const { device, ok } = await verify({ image, script: shop.path('script.xml'), size: 8 * MiB });
  assert.deepEqual([ok, device.spareLayout, device.badBlocks], [true, 's3c', [2, 9]]);
  await upload({ image, target: 'p2', output: shop.path('files/') });
  assert.deepEqual(shop.tree('files'), APPS);
  const { differences } = await diff({ a: image, b: await shop.build('ti.flash') });
  assert.deepEqual(new Set(differences.map(({ data, ecc }) => `${data} ${ecc}`)), new Set(['false true']));
  await shop.build('ti.data', { badBlocks: [2, 9] });
  const data = shop.read('ti.data');
  for (const [format, expected] of [
    ['raw', raw.bytes],
    ['data', data],
  ]) {
    await batch(shop.options({ ...chip, units: shop.path('units.csv'), format, output: shop.path(format) }));
    assertSameBytes(shop.read(`${format}/a.${format}`), expected, format);
  }
  await exportImage({ image, content: 'data', output: shop.path('a.simg') });
  assert.ok(shop.read('a.simg').includes(data.subarray(0, 2 * BLOCK)));
});

test('several reads are joined step by step, also where steps share a byte', async (t) => {
  const shop = plain(t, chipOf(2048, 64, { ecc: 'gpmi-bch4' }));
  const { bytes } = await shop.raw();
  const dump = [0, 1].map((step) => {
    const read = new RawChip(Buffer.from(bytes));
    read.page(0, 3).fill(0x55, 100 + 520 * step, 140 + 520 * step);
    return shop.write(`read${step}`, read.bytes);
  });
  const { uncorrectable } = await importDump({ dump, repair: true, output: shop.path('a.raw') });
  assert.deepEqual(uncorrectable, []);
  assertSameBytes(shop.read('a.raw'), bytes);
});

test('a descriptor works as a flag, in a script and in a board file, and the image keeps it', async (t) => {
  const shop = plain(t, chipOf(2048, 64, {}));
  const { bytes } = await shop.raw({ ecc: 'gpmi-bch8' });
  const ecc = shop.write('formats/gpmi.json', GPMI);
  shop.write('formats/named.xml', wholeDevice('a').replace('type="nand"', '$& ecc="gpmi.json"'));
  for (const options of [
    { ecc, pageSize: undefined, spareSize: undefined },
    { ecc: GPMI },
    { script: shop.path('formats/named.xml'), source: shop.folder },
    { board: shop.write('formats/b.json', '{ "ecc": "gpmi.json" }') },
    { board: shop.write('c.json', `{ "ecc": ${GPMI} }`) },
  ])
    assertSameBytes(await shop.exported(await shop.build('a.flash', options)), bytes, Object.keys(options)[0]);
  const { device, ok, warnings } = await verify({ image: shop.path('a.flash'), ecc: 'GPMI-BCH8' });
  assert.deepEqual([device.ecc, ok, warnings], ['custom BCH8 (0x201b, lsb)', true, []]);
  shop.write('formats/gpmi.json', GPMI.replace('[[1047', '[[1046'));
  await refuses(
    shop.build('a.flash', { ecc }),
    /gpmi\.json:5:\d+: steps\[1\]\.parity\[0\]: .*overlaps steps\[1\]\.data\[0\]/,
  );
  await refuses(
    shop.build('a.flash', { script: shop.path('formats/named.xml') }),
    /named\.xml:\d+:\d+: .*gpmi\.json:5/,
  );
  await refuses(shop.build('a.flash', { ecc: GPMI, spareSize: 128 }), /is for 2048\+64 pages, but these are 2048\+128/);
  await refuses(shop.build('a.flash', { ecc: 'imx-fcb-bch40' }), /holds only 1024 bytes/);
});

test('a code without a name is found, repaired under, saved and built with', async (t) => {
  const shop = plain(t, chipOf(2048, 64, { ecc: JSON.stringify(INVENTED) }));
  const chip = await shop.raw({ badBlocks: [1] });
  const clean = Buffer.from(chip.bytes);
  chip.flip(2, 7, 12);
  const [dump, saveFormat, phases] = [shop.write('dump', chip.bytes), shop.path('found.json'), new Set()];
  const result = await importDump({
    dump,
    saveFormat,
    repair: true,
    output: shop.path('a.raw'),
    onProgress: ({ phase }) => phases.add(phase),
  });
  assert.deepEqual([result.flips, result.device.badBlocks, phases.has('search')], [12, [1], true]);
  assert.match(result.detections.find(({ setting }) => setting === 'ecc').evidence, /a search found it/);
  assertSameBytes(shop.read('a.raw'), clean);
  assert.deepEqual(JSON.parse(shop.read('found.json')), INVENTED);
  const { script } = await init({ from: dump, output: shop.path('golden') });
  for (const options of [{ ecc: saveFormat }, { script, ecc: undefined }])
    assertSameBytes((await shop.raw({ ...options, badBlocks: [1] })).bytes, clean);
});

test("the search also runs where only the loaders' blocks have a named scheme", async (t) => {
  const shop = project(
    t,
    { 'script.xml': wholeDevice('a'), a: noise(40 * BLOCK) },
    chipOf(2048, 64, { size: 64 * MiB }),
  );
  const [boot, rest] = [await shop.raw({ ecc: 'omap-ham1-x8' }), await shop.raw({ ecc: JSON.stringify(INVENTED) })];
  boot.bytes.copy(rest.bytes, 0, 0, 12 * boot.stride);
  const { detections, ok } = await verify({ image: shop.write('dump', rest.bytes) });
  const schemes = detections.filter(({ setting }) => setting === 'ecc').map(({ value }) => value);
  assert.deepEqual(
    [ok, ...schemes],
    [true, 'omap-ham1-x8 in blocks 0-11', 'custom BCH12 (0x4443, msb) in blocks 12-511'],
  );
});

test('inspect shows a page with its parts and its flips', async (t) => {
  const shop = board(t);
  const chip = await shop.raw(chipOf(2048, 64, { ecc: 'gpmi-bch8', spareLayout: 's3c' }));
  chip.page(7, 2)[600] ^= 0x10;
  chip.page(7, 2).fill(0x33, 1100, 1140);
  const { page } = await inspect({ file: shop.write('dump', chip.bytes), page: 7 * 64 + 2 });
  assert.deepEqual([page.block, page.page, page.steps, page.flips], [7, 2, [0, 1, null, 0], [{ offset: 600, bit: 4 }]]);
  assert.deepEqual(
    [page.bytes, page.sectorInfo],
    [chip.page(7, 2).toString('hex'), { sector: 2, oem: 0xfd, flags: 0xfffb }],
  );
  const parts = page.parts.map(({ start, role }) => `${start} ${role}`);
  assert.deepEqual(parts.slice(0, 6), ['0 data', '1 SectorInfo', '8 spare', '10 data', '522 code', '535 data']);
  assert.ok(parts.includes('2048 marker'));
  assert.match(shop.ok('inspect dump --page 450'), /0x0257 {2}\w\w \w\w\*.*step 2 UNCORRECTABLE/s);
  await refuses(inspect({ file: shop.path('dump'), page: 4096 }), /pages are 0-4095, with 64 in a block/);
});

async function drawnDump(t, seed, options) {
  const random = randomIntegers(seed);
  const descriptor = randomDescriptor(random, options);
  const shop = plain(t, chipOf(descriptor.page, descriptor.spare, { ecc: JSON.stringify(descriptor) }));
  return { random, descriptor, shop, chip: await shop.raw({ badBlocks: [1] }) };
}

test('under random descriptors, a dump gives back its data and its bad blocks', async (t) => {
  for (let round = 0; round < 25 * Number(process.env.FLASHKILN_FUZZ ?? 1); round++) {
    const { descriptor, shop, chip } = await drawnDump(t, `given ${round}`);
    const { script: _, ...options } = shop.options({
      dump: shop.write('dump', chip.bytes),
      output: shop.path('a.flash'),
    });
    const { path, device } = await importDump({ ...options, repair: true });
    assert.deepEqual(device.badBlocks, [1], JSON.stringify(descriptor));
    assertSameBytes(await shop.exported(path), chip.bytes, JSON.stringify(descriptor));
    await upload({ image: path, target: 'nand', output: shop.path('data') });
    assertSameBytes(shop.read('data').subarray(0, shop.read('a').length), shop.read('a'), JSON.stringify(descriptor));
  }
});

test('a worn dump under a random BCH descriptor is repaired with no description', async (t) => {
  const drawn = {
    kinds: ['bch'],
    arrangements: ['straight', 'interleaved'],
    stepSizes: [512, 1024],
    leastStrength: 4,
    polynomials: ['0x201b', '0x4443', '0x402b', '0x8003'],
  };
  for (let round = 0; round < 6 * Number(process.env.FLASHKILN_FUZZ ?? 1); round++) {
    const { random, descriptor, shop, chip } = await drawnDump(t, `blind ${round}`, drawn);
    const worn = new RawChip(Buffer.from(chip.bytes), chip);
    for (const block of [0, 2, 3])
      for (let page = 0; page < 64; page++)
        for (let step = 0; step < descriptor.page / 512; step++) worn.flip(block, page, random(2), { step });
    const options = { dump: shop.write('dump', worn.bytes), pageSize: descriptor.page, blockSize: chip.blockSize };
    const { device } = await importDump({ ...options, repair: true, output: shop.path('a.raw') });
    assert.match(device.ecc, new RegExp(`bch${descriptor.code.t}\\b|pmecc`, 'i'));
    // A flip between two steps lies under no code.
    const left = shop.read('a.raw').filter((byte, at) => byte !== chip.bytes[at]).length;
    assert.ok(left <= 3, `${left} bytes differ under ${JSON.stringify(descriptor)}`);
  }
});
