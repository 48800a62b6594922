import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodePages, encodePages } from '../../../../dist/streams.js';
import { modelOf } from '../../../media/ecc/ecc-model.js';
import { project } from '../../../support/boards.js';
import { randomDescriptor } from '../../../support/descriptors.js';
import { noise, randomIntegers } from '../../../support/random.js';
import { RawChip } from '../../../support/raw-chip.js';
import { wholeDevice } from '../../../support/scripts.js';
import { through } from '../../../support/transforms.js';
import { assertSameBytes, refuses } from '../../../support/workshop.js';

const BLOCK = 0x20000;
const CHIP = { pageSize: 2048, spareSize: 64, blockSize: BLOCK, ecc: 'linux-bch8' };
const padded = (data, page) => Buffer.concat([data, Buffer.alloc(-data.length & (page - 1), 0xff)]);
const encoded = async (data, options) => new RawChip(await through(data, encodePages(options)), options);

for (const [index, [ecc, pageSize, spareSize, flips]] of [
  ['linux-bch8', 2048, 64, 8],
  ['linux-hamming-256', 512, 16, 1],
  ['omap-ham1-x16', 2048, 64, 1],
  ['omap-bch16', 4096, 224, 16],
  ['gpmi-bch8', 2048, 64, 8],
  ['gpmi-bch8-2048-noswap', 2048, 64, 8],
  ['marvell-bch16', 4096, 128, 16],
  ['davinci-rs4-infix', 2048, 64, 4],
  ['s3c6410-1bit', 2048, 64, 1],
  ['none', 2048, 64, 0],
].entries()) {
  test(`${ecc} gives the bytes of build, and comes back corrected and without bad blocks`, async (t) => {
    const chip = { pageSize, spareSize, blockSize: BLOCK, ecc, workers: 1 + (index % 3) };
    const data = Buffer.concat([
      noise(9.5 * BLOCK),
      Buffer.alloc(2 * BLOCK),
      Buffer.alloc(2 * BLOCK, 0xff),
      noise(7e5),
    ]);
    const badBlocks = [0, 7, 8, 17];
    const shop = project(t, { 'script.xml': wholeDevice('a'), a: data }, { ...chip, size: 32 * BLOCK });
    const built = await shop.raw({ badBlocks });
    const raw = await encoded(data, { ...chip, badBlocks: [...badBlocks, 30] });
    const pages = Math.ceil(data.length / pageSize) + badBlocks.length * raw.pages;
    assertSameBytes(raw.bytes, built.bytes.subarray(0, pages * (pageSize + spareSize)));

    for (const block of [1, 9, 22]) raw.flip(block, 3, flips, { stepSize: 250 });
    raw.block(8).fill(0);
    const decoder = decodePages(chip);
    assertSameBytes(await through(raw.bytes, decoder), padded(data, pageSize));
    assert.deepEqual(decoder.result, {
      ok: true,
      flips: 3 * flips,
      uncorrectablePages: 0,
      badBlocks,
      findings: [],
      warnings: [],
    });
  });
}

test('random page formats agree with the model, in both directions', async () => {
  const random = randomIntegers('transforms');
  for (let round = 0, done = 0; done < 25; round++) {
    assert.ok(round < 100, 'too many formats were refused');
    const descriptor = randomDescriptor(random);
    const { page, spare } = descriptor;
    const chip = { pageSize: page, spareSize: spare, blockSize: 2 * page, ecc: JSON.stringify(descriptor) };
    const data = noise(page, round);
    const ours = await through(data, encodePages(chip)).catch((error) => assert.match(error.message, /collides/));
    if (!ours) continue;
    const model = modelOf(descriptor);
    const raw = model.encode(model.toRaw(Buffer.concat([data, Buffer.alloc(spare, 0xff)])));
    assertSameBytes(ours, raw, chip.ecc);
    const address = model.onChip[random(8 * page)];
    raw[address >> 3] ^= 1 << (address & 7);
    assertSameBytes(await through(raw, decodePages(chip)), data, chip.ecc);
    const more = noise(20 * page, round);
    const decoder = decodePages(chip);
    assertSameBytes(await through(more, encodePages({ ...chip, badBlocks: '2' }), decoder), more, chip.ecc);
    assert.deepEqual(decoder.result.badBlocks, [2]);
    done++;
  }
});

for (const workers of [1, 3]) {
  test(`an uncorrectable page fails the stream, or is reported and given as read, with ${workers} workers`, async () => {
    const data = noise(20 * BLOCK);
    const raw = await encoded(data, { ...CHIP, badBlocks: [2], workers: 1 });
    raw.flip(12, 5, 20);
    raw.flip(12, 5, 2, { step: 1 });
    const offset = 11 * BLOCK + 5 * 2048;
    const strict = decodePages({ ...CHIP, workers });
    let given = 0;
    strict.on('data', (chunk) => (given += chunk.length));
    await refuses(through(raw.bytes, strict), /block 12 page 5 is uncorrectable/, 'damage');
    assert.ok(given <= offset);
    assert.equal(strict.result, undefined);

    const places = [];
    const lenient = decodePages({ ...CHIP, workers, onUncorrectable: (place) => places.push(place) });
    data.set(raw.data(12, 5), offset);
    assertSameBytes(await through(raw.bytes, lenient), data);
    assert.deepEqual([places, lenient.result.uncorrectablePages], [[{ block: 12, page: 5, offset }], 1]);
  });
}

test("data in the marker's place is never dropped as a bad block", async () => {
  const marvell = { ...CHIP, ecc: 'davinci-rs4-infix' };
  const raw = await encoded(noise(3 * BLOCK), marvell);
  await refuses(through(raw.bytes, decodePages(CHIP)), /block 0 has a bad-block mark, or else data/);
  raw.block(1).set(noise(raw.stride, 'damage'));
  await refuses(through(raw.bytes, decodePages(marvell)), /block 1 page 0 is uncorrectable/, 'damage');
});

test('worn and noisy blocks are skipped by their marks, and a list takes the place of the marks', async () => {
  const data = noise(5 * BLOCK);
  const blocks = (...numbers) => Buffer.concat(numbers.map((n) => data.subarray(n * BLOCK, (n + 1) * BLOCK)));
  const raw = await encoded(data, CHIP);
  raw.spare(0, 1)[0] = 0;
  raw.spare(2, 0)[0] = 0xfe;
  raw.block(3).set(noise(raw.stride, 'defect'));
  const [byMarks, byList] = [decodePages(CHIP), decodePages({ ...CHIP, badBlocks: 'nand1:3-4' })];
  assertSameBytes(await through(raw.bytes, byMarks), blocks(1, 2, 4));
  assert.match(byMarks.result.warnings.join(), /block 2: one bit/);
  assertSameBytes(await through(raw.bytes, byList), blocks(0, 1, 2));
  assert.match(byList.result.warnings.join(), /block 0: it has a bad-block mark, but is kept/);
});

test('input that does not suit the chip is refused', async () => {
  const small = { ...CHIP, size: 2 * BLOCK, badBlocks: [1] };
  assert.equal((await through(Buffer.alloc(0), encodePages(small), decodePages(small))).length, 0);
  assert.equal((await through(noise(BLOCK), encodePages(small))).length, 64 * 2112);
  await refuses(through(noise(BLOCK + 1), encodePages(small)), /goes on past .* 1 good block/);
  await refuses(through(Buffer.alloc(129 * 2112, 0xff), decodePages(small)), /past the end of the chip/);
  await refuses(through(Buffer.alloc(2113, 0xff), decodePages(CHIP)), /not a whole number of 2048\+64 pages/);
  await refuses(through(noise(1), encodePages({ pageSize: 2048 })), /nothing states the spare size, the block size/);
  await refuses(through(noise(1), encodePages({ ...CHIP, blockSize: 0 })), /block size/);
  await refuses(through(noise(1), encodePages({ ...CHIP, badBlockPolicy: 'relocate' })), /needs the whole chip/);
});
