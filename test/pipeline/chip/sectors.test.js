import assert from 'node:assert/strict';
import { test } from 'node:test';
import { upload } from '../../../dist/index.js';
import { file, formatOf, prefixOf } from '../../codecs/fat/volumes.js';
import { BLOCK, board, MiB, project } from '../../support/boards.js';
import { words } from '../../support/ce-files.js';
import { noise } from '../../support/random.js';
import { isBlank, readOnlyInfo, writtenInfo } from '../../support/raw-chip.js';
import { action, nand, partition, region, RESERVED, reservedRegion, setField } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const REGIONS = [region('boot', { length: 7 * BLOCK }), region('os', { type: 'os' }), reservedRegion(4)];

/** `partitions` are [type, first sector, sectors]. */
function diskImage(partitions, sectors) {
  const image = noise(sectors * 2048).fill(0, 0, 2048);
  for (const [slot, [type, first, count]] of partitions.entries())
    words(0, type, first, count).copy(image, 446 + slot * 16);
  image.writeUInt16LE(0xaa55, 510);
  return image;
}

test('a processed file is each sector followed by its SectorInfo, and restores the chip', async (t) => {
  const shop = board(t, { actions: [action('upload processed', 'nand1', undefined, 'all.postproc')] });
  const chip = await shop.raw();
  const all = shop.read('all.postproc');
  assertSameBytes(all.subarray(449 * 2056, 449 * 2056 + 2048), chip.data(7, 1));
  assert.equal(all.toString('hex', 450 * 2056 - 8, 450 * 2056), '01000000fdfffbff');
  shop.write('script.xml', nand([], [action('store processed', 'nand1', undefined, 'all.postproc')]));
  assertSameBytes((await shop.raw()).bytes, chip.bytes);
  shop.write('all.postproc', all.subarray(1));
  await refuses(shop.raw(), /not a whole number of 2048-byte sectors/);
  shop.write('all.postproc', Buffer.alloc(2056));
  await refuses(shop.raw(), /sector 0 marks a bad block/);
});

test("a .dio on an OS region gets the SectorInfo that the script's own actions give", async (t) => {
  const shop = board(t, { actions: [action('upload raw', 'os', undefined, 'os.dio')] });
  const osBlocks = (chip) => chip.bytes.subarray(7 * chip.stride, 60 * chip.stride);
  const expected = osBlocks(await shop.raw());
  shop.write('script.xml', nand(REGIONS, [action('store raw', 'os', undefined, 'os.dio')]));
  assertSameBytes(osBlocks(await shop.raw()), expected);
});

test("a .dio's writable partition moves out of a read-only block, in the table too", async (t) => {
  const dio = diskImage(
    [
      [0x21, 1, 9],
      [0x0b, 10, 500],
    ],
    100,
  );
  const shop = project(t, {
    'script.xml': nand(REGIONS, [action('store raw', 'os', undefined, 'a.dio')]),
    'a.dio': dio,
  });
  const chip = await shop.raw();
  assert.deepEqual(
    [chip.info(7, 9), chip.info(8, 0), chip.info(8, 89)],
    [readOnlyInfo(9), writtenInfo(64), writtenInfo(153)],
  );
  assert.ok(isBlank(chip.page(7, 10)) && isBlank(chip.page(8, 90)));
  assert.deepEqual([chip.data(7).readUInt32LE(470), chip.data(7).readUInt32LE(474)], [64, 500]);
  assert.deepEqual(chip.info(7, 0), readOnlyInfo(0));
  await upload({ image: await shop.build(), target: 'p2', output: shop.path('back') });
  assertSameBytes(shop.read('back').subarray(0, 90 * 2048), dio.subarray(10 * 2048));
  assert.ok(isBlank(shop.read('back').subarray(90 * 2048)));

  shop.write(
    'a.dio',
    diskImage(
      [
        [0x0b, 1, 9],
        [0x21, 10, 9],
      ],
      19,
    ),
  );
  await refuses(shop.raw(), /partition 2 would put read-only and writable pages in one block/);
  shop.write('a.dio', diskImage([[0x21, 1, 99_999]], 19));
  await refuses(shop.raw(), /partition 1 ends at .* Its sectors must be the chip's pages/);
});

const storedDio = (t, dio) =>
  project(t, { 'script.xml': nand(REGIONS, [action('store raw', 'os', undefined, 'a.dio')]), 'a.dio': dio });

test("a .dio's last file is written to its end though that is 0xFF, and the free space is not", async (t) => {
  for (const family of ['fat', 'exfat']) {
    const volume = prefixOf(formatOf(MiB, { family, sectorSize: 2048 }), [file('A', 16384)]);
    volume.fill(0xff, volume.length - 16384);
    const table = diskImage([[0x0b, 64, 512]], 64);
    const chip = await storedDio(t, Buffer.concat([table, volume, Buffer.alloc(MiB - volume.length, 0xff)])).raw();
    const sectors = volume.length / 2048;
    assert.deepEqual(chip.info(8, sectors - 1), writtenInfo(63 + sectors));
    assert.ok(isBlank(chip.page(8, sectors)));
  }
});

test('no block of a .dio holds data behind a first page that passes for free', async (t) => {
  const partitions = [
    [0x21, 70, 9],
    [0x0b, 200, 100],
    [0x0b, 330, 100],
  ];
  const dio = diskImage(partitions, 430).fill(0xff, 300 * 2048, 330 * 2048);
  const chip = await storedDio(t, dio).raw();
  assert.deepEqual(
    [0, 1, 2, 3, 4, 5, 6].map((block) => chip.info(7 + block, 0)),
    [0, 64].map(readOnlyInfo).concat([128, 192, 256, 320, 384].map(writtenInfo)),
  );
});

test('a .dio that fills its region gives up free space, so that three blocks stay free', async (t) => {
  const sectors = 53 * 64 - 1;
  const volume = prefixOf(formatOf(sectors * 2048, { sectorSize: 2048 }), [file('A', 5)]);
  const chip = await storedDio(t, Buffer.concat([diskImage([[0x0b, 1, sectors]], 1), volume])).raw();
  assert.deepEqual(
    [chip.data(7).readUInt32LE(454), chip.data(7).readUInt32LE(458), chip.data(8).readUInt16LE(19)],
    [64, 49 * 64, 49 * 64],
  );
  await refuses(storedDio(t, diskImage([[0x0b, 64, 51 * 64]], 70)).raw(), /--allow few-free-blocks/);
});

test('a partition that the script does not create is where the stored table says', async (t) => {
  const dio = diskImage(
    [
      [0x20, 1, 99],
      [0x0b, 128, 500],
    ],
    130,
  );
  const store = action('store raw', 'os', RESERVED, 'a.dio');
  const withEntities = (entities, ...actions) => nand([region('os', { type: 'os' }, entities)], [store, ...actions]);
  const shop = project(t, {
    'script.xml': withEntities(
      [partition('nk', { length: 4096 }), partition('data')],
      setField('nk', 'hex', 'AB', 4096, 1),
      action('store raw', 'data', undefined, 'b'),
    ),
    'a.dio': dio,
    b: 'new',
  });
  const chip = await shop.raw();
  assertSameBytes(chip.dataFrom(0, 128 * 2048), dio.subarray(0, 128 * 2048).fill(0xab, 6144, 6145));
  assert.deepEqual(
    [chip.info(0, 0), chip.info(0, 3), chip.info(2, 0), chip.data(2).toString('latin1', 0, 3)],
    [readOnlyInfo(0), readOnlyInfo(3), writtenInfo(128), 'new'],
  );
  shop.write('script.xml', withEntities([partition('one')], action('erase', 'one')));
  await refuses(shop.raw(), /across partition 1 of the table that is there/);
});
