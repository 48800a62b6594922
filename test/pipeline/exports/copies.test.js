// A copy of a dump must be what a new chip needs. Each is held against a build for that chip, or the sound original.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exportImage, importDump, inspect } from '../../../dist/index.js';
import { BLOCK, board, wear } from '../../support/boards.js';
import { halfOf, imxDump, LARGE_PAGES, putLinuxTable, TINY, tinyDump } from '../../support/dumps.js';
import { noise, randomIntegers } from '../../support/random.js';
import { isBlank, RawChip } from '../../support/raw-chip.js';
import { RESERVED, setField } from '../../support/scripts.js';
import { assertSameBytes, refuses, workshop } from '../../support/workshop.js';

async function copied(t, chip, options) {
  const shop = workshop(t, { dump: chip.bytes });
  const result = await exportImage({ image: shop.path('dump'), output: shop.path('copy'), format: 'raw', ...options });
  return Object.assign(new RawChip(shop.read('copy'), chip), {
    names: result.findings.map(({ name }) => name),
    result,
  });
}

function imported(t, bytes, options) {
  const shop = workshop(t, { dump: bytes });
  return importDump({ dump: shop.path('dump'), output: shop.path('a.flash'), ...options });
}

test('flips that no code covers, and false marks, reach no copy', async (t) => {
  const shop = board(t);
  const chip = await shop.raw();
  const clean = Buffer.from(chip.bytes);
  chip.flip(8, 3, 1);
  // The flag that makes a board erase itself, a sector's number in the OS and in a free page, and a mark in a last page.
  chip.spare(10, 1)[18] ^= 0x20;
  chip.spare(8, 9)[15] ^= 0x04;
  chip.spare(40, 7)[14] ^= 0x01;
  chip.spare(8, 63)[0] = 0;
  const same = await copied(t, chip);
  assertSameBytes(same.bytes, clean);
  assert.deepEqual(same.names, []);
  const other = (await shop.raw({ badBlocks: [5] })).bytes;
  assertSameBytes((await copied(t, chip, { badBlocks: [5] })).bytes, other);

  chip.spare(0)[0] = 0;
  const asRead = await imported(t, chip.bytes, { badBlocks: 'none' });
  assertSameBytes(await shop.exported(asRead.path), chip.bytes);
  assertSameBytes(await shop.exported(asRead.path, { badBlocks: [5] }), other);
  assertSameBytes(
    await shop.exported((await imported(t, chip.bytes, { badBlocks: 'none', repair: true })).path),
    clean,
  );
});

test('import and export fail for a lost page or a lost end, and name the file', async (t) => {
  const chip = await board(t).raw();
  const cut = await imported(t, chip.bytes.subarray(0, 11 * chip.stride + 99));
  chip.flip(11, 0, 2);
  for (const { ok, warnings } of [
    cut,
    await imported(t, chip.bytes),
    await imported(t, chip.bytes, { repair: true }),
    (await copied(t, chip)).result,
    (await copied(t, chip, { badBlocks: [3] })).result,
  ])
    assert.deepEqual([ok, /hits .*the file "Meter\/meter\.exe/.test(warnings.join())], [false, true], warnings.join());
});

test('an export without SectorInfo has its sectors in order, and saves all but a lost one', async (t) => {
  const shop = board(t);
  const chip = await shop.raw();
  const volume = chip.dataFrom(10, 3 * BLOCK);
  wear(chip, randomIntegers('sorted'));
  const { path } = await imported(t, chip.bytes, { script: shop.path('script.xml'), size: 64 * BLOCK });
  await refuses(imported(t, chip.bytes, { output: shop.path('a.data') }), /scattered.*Use export/);
  const volumeIn = (data) => data.subarray(10 * BLOCK, 13 * BLOCK);
  assertSameBytes(volumeIn(await shop.exported(path, { format: 'data' })), volume);
  assertSameBytes((await copied(t, chip, { spareLayout: 'none' })).dataFrom(10, 3 * BLOCK), volume);
  const page = Array.from({ length: 50 * 64 }).findIndex(
    (_, at) => String(chip.info(10, at)) === String([4 * 64, 0xff, 0xfff9]),
  );
  chip.data(10, page)[0] ^= 3;
  volume[BLOCK] ^= 3;
  const { bytes, result } = await copied(t, chip, { format: 'data' });
  assertSameBytes(volumeIn(bytes), volume);
  assert.match(result.warnings.join(), /meter\.exe/);
});

test('data behind a gap keeps its block, whichever chip has the bad blocks', async (t) => {
  const [first, second] = [noise(TINY.blockSize, 1), noise(700, 2)];
  const around = (gap, badBlocks) =>
    tinyDump(t, Buffer.concat([first, Buffer.alloc(gap * TINY.blockSize, 0xff), second]), { badBlocks });
  const chips = [
    [await around(4, []), []],
    [await around(3, [0]), [0]],
    [await around(2, [1, 3]), [1, 3]],
  ];
  for (const [from] of chips)
    for (const [to, badBlocks] of chips) {
      const { bytes, names } = await copied(t, from, { badBlocks, blockSize: TINY.blockSize });
      assertSameBytes(bytes, to.bytes, String(badBlocks));
      assert.deepEqual(names, []);
    }
  const { bytes } = await copied(t, chips[0][0], { format: 'mbn' });
  assert.deepEqual(
    [0, 4, 16].map((offset) => bytes.readUInt32LE(offset)),
    [0, 4, 5],
  );
});

test("an i.MX's firmware stays where its FCB says, and a bad block costs one copy of that", async (t) => {
  const chip = await imxDump(t);
  const copy = await copied(t, chip, { badBlocks: [2, 5, 9] });
  assert.equal(copy.result.ok, true);
  for (const block of [0, 1, 3, 4, 6, 7, 8, 11])
    assertSameBytes(copy.block(block), chip.block(block), `block ${block}`);
});

test('an image remembers that its block size was assumed', async (t) => {
  const { path: image } = await imported(t, (await tinyDump(t, noise(20_000))).bytes);
  const options = { image, output: workshop(t).path('a.raw'), badBlocks: [1] };
  await refuses(exportImage(options), /--allow assumed-block-size/);
  assert.deepEqual((await exportImage({ ...options, blockSize: TINY.blockSize })).findings, []);
});

test("marks are read in the last page of a part that has them there, and in an i.MX23's first byte", async (t) => {
  const part = { chip: 'S34ML02G200', ...LARGE_PAGES, spareSize: 128, size: 4 * BLOCK, ecc: 'linux-bch4' };
  const late = await tinyDump(t, noise(2 * BLOCK), part);
  late.spare(1, 63)[0] = 0;
  assert.deepEqual((await imported(t, late.bytes, part)).device.badBlocks, [1]);
  const early = await tinyDump(t, noise(BLOCK), { ...LARGE_PAGES, size: 4 * BLOCK, ecc: 'gpmi-bch2-noswap' });
  [early.data(1)[0], early.data(2)[0]] = [0, 0xfd];
  const { device } = await imported(t, early.bytes);
  assert.deepEqual([device.ecc, device.badBlocks], ['gpmi-bch2-2048-noswap', [1]]);
});

test("Linux's table is written anew in the form that it had", async (t) => {
  for (const [offset, versionOffset, signatures] of [
    [4, 20],
    [11, 15],
    [2, 6],
    [8, 14, ['MVBbt0', '1tbBVM']],
  ]) {
    const chip = await tinyDump(t, noise(9999), { ...LARGE_PAGES, ecc: 'linux-hamming-256' });
    putLinuxTable(chip, offset, versionOffset);
    signatures?.forEach((text, index) => chip.spare(15 - index).write(text, offset));
    const copy = await copied(t, chip, { badBlocks: [15] });
    for (const block of [14, 13]) {
      assertSameBytes(copy.spare(block).subarray(0, 40), chip.spare(block + 1).subarray(0, 40));
      assert.deepEqual([copy.data(block)[3], isBlank(copy.data(block).subarray(4))], [0x3f, true]);
    }
  }
});

test('a dump that repeats itself fails at any period, in spite of flips', async (t) => {
  const chip = await tinyDump(t, noise(TINY.size));
  for (const pages of [1, 4, 32, 128]) {
    const bytes = Buffer.alloc(chip.bytes.length, chip.bytes.subarray(0, pages * 528));
    bytes[bytes.length - 99] ^= 8;
    assert.match((await imported(t, bytes)).warnings.join(), new RegExp(`repeats .* ${256 / pages} times`));
    assert.equal((await imported(t, bytes, { size: TINY.size })).ok, pages === 128);
  }
});

test('either half of a bus is told, and a small file of another kind is no dump', async (t) => {
  const shop = workshop(t);
  for (const width of [1, 2])
    for (const lane of [0, 1])
      await refuses(inspect({ file: shop.write('half', halfOf(lane, width)) }), /half of a wider bus/, 'damage');
  await refuses(inspect({ file: shop.write('small', noise(16_980)) }), /it is not a \.flash image/);
});

test('the search finds steps that each have a gap, and codes in the place of the marker on plain data', async (t) => {
  const steps = [
    {
      n: 4,
      data: [
        [0, 464, 528],
        [465, 52, 528],
      ],
      parity: [[517, 7, 528]],
    },
  ];
  const gapped = { page: 2048, spare: 64, code: { kind: 'bch', poly: '0x201b', t: 4 }, order: 'msb', steps };
  const data = noise(BLOCK);
  const chip = await tinyDump(t, data, { ...LARGE_PAGES, size: 4 * BLOCK, ecc: JSON.stringify(gapped) });
  assertSameBytes((await copied(t, chip, { format: 'data' })).bytes.subarray(0, BLOCK), data);

  const code = { kind: 'hamming', bits: '- O2 O1 O0 - E2 E1 E0 - E9 E8 E7 E6 E5 E4 E3 - O9 O8 O7 O6 O5 O4 O3' };
  const short = {
    page: 512,
    spare: 16,
    code,
    order: 'msb',
    xor: '777f7f',
    steps: [{ n: 4, data: [[0, 128, 128]], parity: [[512, 3, 3]] }],
  };
  const plain = Buffer.concat([noise(2 * TINY.blockSize), Buffer.alloc(TINY.blockSize, 'ffffff7f', 'hex')]);
  const { device, ok } = await imported(t, (await tinyDump(t, plain, { ecc: JSON.stringify(short) })).bytes);
  assert.deepEqual([device.ecc, device.badBlocks, ok], ['custom Hamming', [], true]);
});

test("U-Boot's DaVinci code does not follow the end of a larger spare", async (t) => {
  const chip = { pageSize: 4096, blockSize: BLOCK, size: BLOCK };
  const least = await tinyDump(t, noise(4096), { ...chip, spareSize: 128, ecc: 'davinci-rs4-linux' });
  const larger = await tinyDump(t, noise(4096), { ...chip, spareSize: 224, ecc: 'davinci-rs4-uboot' });
  assertSameBytes(larger.spare(0), Buffer.concat([least.spare(0), Buffer.alloc(96, 0xff)]));
});

test('a copy around bad blocks is the build for them, also where a mark stands alone before a written page', async (t) => {
  const shop = board(t, { actions: [setField('settings', 'string', 'x', 2048, 4, RESERVED)] });
  const { bytes } = await shop.raw({ badBlocks: [40] });
  assertSameBytes(await shop.exported(await shop.build(), { badBlocks: [40] }), bytes);
});
