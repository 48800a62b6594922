// Damage that could pass unseen, and wear that must not count as damage.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { diff, exportImage, importDump, upload, verify } from '../../../dist/index.js';
import { BLOCK, board, boardAllIn, boardScript, project, wear } from '../../support/boards.js';
import { noise, randomIntegers } from '../../support/random.js';
import { RawChip } from '../../support/raw-chip.js';
import { action, nand, region, reservedRegion, wholeDevice } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

/** A good board, and a way to write damaged copies of its dump. */
async function dumps(shop, options) {
  const good = Buffer.from((await shop.raw(options)).bytes);
  let count = 0;
  const damaged = (harm = () => {}) => {
    const chip = new RawChip(Buffer.from(good));
    harm(chip);
    return shop.write(`dump${count++}`, chip.bytes);
  };
  const repair = (...dump) => importDump({ dump, output: shop.path('in.flash'), repair: true });
  return { good, damaged, repair };
}

test('blocks of zeros, or without their codes, are not taken to have no ECC', async (t) => {
  const shop = project(t, { 'script.xml': wholeDevice('a'), a: Buffer.concat([noise(BLOCK)], 4 * BLOCK) });
  const { good, damaged, repair } = await dumps(shop, { ecc: 'linux-hamming-256' });
  assertSameBytes(await shop.exported((await repair(damaged((chip) => chip.flip(2, 0, 1)))).path), good);
  const lost = (await dumps(board(t))).damaged((chip) =>
    Array.from({ length: 64 }, (_, page) => chip.spare(8, page).fill(0xff, 2, 14)),
  );
  const { ok, device } = await verify({ image: lost });
  assert.deepEqual([ok, device.ecc], [false, 'omap-ham1-x8']);
});

test('a read that dropped out, was miscorrected or has flips in a marker does not spoil the others', async (t) => {
  const shop = board(t);
  const { good, damaged, repair } = await dumps(shop);
  const oneFlip = damaged((chip) => chip.flip(8, 1, 1));
  const erased = damaged((chip) => chip.block(8).fill(0xff));
  for (const [index, reads] of [
    [oneFlip, erased],
    [erased, oneFlip],
    [damaged((chip) => chip.page(8, 5).fill(0)), damaged(), damaged()],
    [damaged((chip) => chip.flip(8, 1, 3)), oneFlip, oneFlip],
    [damaged((chip) => (chip.spare(8)[0] = 0xf3)), damaged()],
  ].entries()) {
    assertSameBytes(await shop.exported((await repair(...reads)).path), good, `case ${index}`);
  }
  assert.match(
    String(
      (
        await repair(
          damaged((chip) => chip.flip(8, 1, 3)),
          oneFlip,
        )
      ).warnings,
    ),
    /block 8 page 1: the reads decode to different data/,
  );
  await refuses(repair(damaged(), shop.write('other', (await shop.raw({ badBlocks: [2] })).bytes)), /not of one chip/);
});

test('an export without the code, or for another chip, corrects flips and names what it cannot', async (t) => {
  const shop = board(t);
  const { good, damaged } = await dumps(shop);
  const image = (
    await importDump({
      dump: damaged((chip) => [chip.flip(8, 1, 1), chip.flip(30, 0, 2)]),
      output: shop.path('a.flash'),
    })
  ).path;
  const { warnings } = await exportImage({ image, format: 'data', output: shop.path('data') });
  assertSameBytes(shop.read('data').subarray(0, 30 * BLOCK), new RawChip(good).dataFrom(0, 30 * BLOCK));
  assert.match(String(warnings), /block 30 page 0 \(p2\): uncorrectable/);
  assertSameBytes(new RawChip(await shop.exported(image, { badBlocks: [2] })).block(9), new RawChip(good).block(8));
});

test('an upload names a damaged table, and the files whose sectors are damaged or lost', async (t) => {
  const shop = board(t);
  const { damaged } = await dumps(shop);
  const files = (image) => upload({ image, target: 'p2', as: 'filesystem', output: shop.path('files.zip') });
  const table = await upload({
    image: damaged((chip) => (chip.data(7)[458] ^= 0x03)),
    target: 'p1',
    output: shop.path('x'),
  });
  assert.deepEqual(table.uncorrectable, [{ block: 7, page: 0 }]);
  assert.match(
    String((await files(damaged((chip) => chip.flip(11, 0, 2)))).warnings),
    /block 11 page 0 .*uncorrectable.* hits the file "Meter\/meter\.exe"/,
  );
  assert.match(
    String((await files(damaged((chip) => (chip.spare(11, 0)[17] = 1)))).warnings),
    /no live copy of 1 sector \(256\).* hits the file "Meter\/meter\.exe"/,
  );
  assert.equal((await files(damaged((chip) => (chip.spare(7)[21] ^= 1)))).files, 3);
});

test('the boot stops where a block of the image is lost, or the driver would call it bad', async (t) => {
  const { damaged } = await dumps(board(t));
  for (const [harm, pattern] of [
    [(chip) => (chip.spare(8)[0] = 0xfe), /block 9 should start with sector 64, but starts with sector 128/],
    [(chip) => chip.block(8).fill(0xff), /block 8 should start with sector 64, but is erased/],
    [(chip) => (chip.spare(9)[21] ^= 1), /block 9 holds a part of the image, but is marked reserved/],
    [(chip) => (chip.spare(7)[21] ^= 1), /the MBR is in block 7, but that is marked reserved/],
  ]) {
    assert.match((await verify({ image: damaged(harm), boot: true })).boot.at(-1).message, pattern);
  }
});

test("a free block that went bad, and a flip in an erased page's spare, are no difference", async (t) => {
  const shop = board(t);
  const { damaged } = await dumps(shop);
  const a = await shop.build();
  for (const harm of [
    (chip) => chip.spare(40).fill(0, 0, 2),
    (chip) => (chip.spare(40, 3)[15] ^= 8),
    (chip) => [wear(chip, randomIntegers(1), { endBlock: 50 }), chip.spare(52).fill(0, 0, 2)],
  ]) {
    const image = damaged(harm);
    assert.deepEqual([(await verify(shop.options({ image }))).ok, (await diff({ a, b: image })).same], [true, true]);
  }
});

test("an imported image with another ECC than its script's fails, and so does a bad block without a replacement", async (t) => {
  const shop = board(t);
  const image = (
    await importDump({
      dump: (await dumps(boardAllIn(t, 'linux-hamming-512'))).damaged(),
      output: shop.path('a.flash'),
    })
  ).path;
  assert.match(
    (await verify(shop.options({ image }))).findings.find(({ check }) => check === 'script').message,
    /the ECC is linux-hamming-512, but the script or its board has omap-ham1-x8/,
  );
  const other = project(t, {
    'script.xml': nand([region('r', { start: BLOCK }, [], 'a'), reservedRegion(4)], [action('store raw', 'r')]),
    a: noise(3 * BLOCK),
  });
  const unlisted = (await dumps(other, { badBlockPolicy: 'relocate' })).damaged((chip) => chip.spare(2).fill(0, 0, 2));
  assert.match(
    (await verify({ image: unlisted })).findings[0].message,
    /block 2 is bad, but the relocation table gives no replacement/,
  );
});

test('with its script, an anchored dump moves to another chip', async (t) => {
  const shop = board(
    t,
    {},
    {
      'script.xml': boardScript()
        .replace('<config type="os"', '<config type="os" start="0x140000"')
        .replace('type="nand"', '$& allow="reserved-marks"'),
    },
  );
  const dump = (await dumps(shop, { badBlocks: [1, 12] })).damaged();
  const image = (await importDump({ dump, script: shop.path('script.xml'), output: shop.path('a.flash') })).path;
  assertSameBytes(await shop.exported(image, { badBlocks: 'none' }), (await shop.raw()).bytes);
});

test('what a truncated dump still holds can be had, by the flag that its error names', async (t) => {
  const shop = board(t);
  const { good } = await dumps(shop);
  for (const length of [16 * 135_168, 16 * 135_168 + 999]) {
    const image = shop.write('cut', good.subarray(0, length));
    const { ok, warnings } = await verify({ image });
    assert.equal(ok, false);
    assert.match(warnings.join(), /likely truncated.*--size 0x200000/);
    const { boot, findings } = await verify({ image, size: 0x200000, boot: true });
    assert.ok(boot.at(-1).ok);
    assert.deepEqual(
      findings.filter(({ level }) => level === 'loss').map(({ name }) => name),
      ['damaged-volume'],
    );
  }
});
