// Linux's on-flash bad-block table, against pages that Linux 6.1 wrote on nandsim's chips.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { build, exportImage, importDump } from '../../../dist/index.js';
import { BLOCKS, CHIPS } from '../../linux/trials.js';
import { noise } from '../../support/random.js';
import { isBlank, RawChip } from '../../support/raw-chip.js';
import { assertSameBytes, refuses, workshop } from '../../support/workshop.js';

/**
 * For a chip and a form, the main table and the mirror in each state: the block, and its first page's data and spare
 * without their trailing 0xFF. `worn` is `old` after Linux has marked block 4.
 */
const TABLES = JSON.parse(readFileSync(new URL('../../fixtures/linux-tables.json', import.meta.url), 'utf8'));
const MARKED = { old: [2, 17, 31], worn: [2, 17, 31], new: [1, 6, 7, 30], flawless: [] };

const SCRIPT = `<target_storage><device id="nand1"><config type="nand" chipid="1"/><region id="all">
  <config type="boot" start="0" length="auto"/><source file="payload" format="raw"/></region></device></target_storage>
  <actions><action type="store" subtype="raw"><target id="all"/></action></actions>`;

/** Six blocks of data around the bad blocks, which have no marker unless they are in `marked`. */
async function chipWith(shop, chip, badBlocks, marked, blocks = BLOCKS) {
  const { pageSize, spareSize, blockSize, ecc } = chip;
  shop.write('payload', noise(6 * blockSize));
  const geometry = { size: blocks * blockSize, pageSize, spareSize, blockSize };
  await build({
    script: shop.write('script.xml', SCRIPT),
    ...geometry,
    ecc,
    badBlocks,
    output: shop.path('built.raw'),
  });
  const raw = new RawChip(shop.read('built.raw'), chip);
  for (const block of badBlocks) if (!marked.includes(block)) raw.block(block).fill(0xff);
  return raw;
}

function putTables(raw, copies) {
  for (const [block, data, spare] of copies.map((copy) => copy.split(' '))) {
    raw.data(Number(block), 0).write(data, 'hex');
    raw.spare(Number(block), 0).write(spare, 'hex');
  }
  return raw;
}

function bench(t, name) {
  const [shop, chip] = [workshop(t), CHIPS.find((own) => own.name === name.split(' ')[0])];
  return {
    shop,
    chip,
    dump: async (state) => {
      const badBlocks = state === 'worn' ? [2, 4, 17, 31] : MARKED[state];
      return putTables(await chipWith(shop, chip, badBlocks, MARKED[state]), TABLES[name][state]);
    },
    read: async (raw) => {
      const dump = shop.write('dump.bin', raw.bytes);
      const { detections, warnings } = await importDump({ dump, output: shop.path('dump.flash') });
      return { badBlocks: detections.find(({ setting }) => setting === 'bad blocks').value, warnings };
    },
    copy: async (raw, options) => {
      const image = shop.write('dump.bin', raw.bytes);
      const { warnings } = await exportImage({ image, ...options, output: shop.path('copy.raw') });
      return { raw: new RawChip(shop.read('copy.raw'), chip), warnings: warnings.join('\n') };
    },
  };
}

for (const name of Object.keys(TABLES)) {
  test(`${name}: a block that only the table lists is bad`, async (t) => {
    const { dump, read } = bench(t, name);
    assert.deepEqual(await read(await dump('worn')), { badBlocks: '2, 4, 17, 31', warnings: [] });
  });

  test(`${name}: a table that lists nothing is no sign of another ECC`, async (t) => {
    const { dump, read } = bench(t, name);
    assert.deepEqual(await read(await dump('flawless')), { badBlocks: 'none', warnings: [] });
  });

  test(`${name}: a copy has the table that Linux makes on the new chip`, async (t) => {
    const { dump, copy } = bench(t, name);
    for (const state of ['new', 'flawless']) {
      const { raw, warnings } = await copy(await dump('old'), { badBlocks: MARKED[state] });
      assertSameBytes(raw.bytes, (await dump(state)).bytes, state);
      assert.equal(warnings, '');
    }
  });
}

const IN_SPARE = 'small-hamming bbt=1';

test('the newer copy counts, whichever it is, and versions wrap', async (t) => {
  const { dump, read } = bench(t, IN_SPARE);
  for (const stale of [0, 1]) {
    const raw = await dump('worn');
    putTables(raw, [TABLES[IN_SPARE].old[stale]]);
    assert.equal((await read(raw)).badBlocks, '2, 4, 17, 31');
    [raw.spare(30 - stale, 0)[12], raw.spare(29 + stale, 0)[12]] = [0xff, 0];
    assert.equal((await read(raw)).badBlocks, '2, 4, 17, 31');
  }
});

test('the mirror stands in for an uncorrectable table, and the loss of both is named', async (t) => {
  const { dump, read } = bench(t, IN_SPARE);
  const raw = await dump('worn');
  raw.flip(30, 0, 2, { stepSize: 256 });
  assert.equal((await read(raw)).badBlocks, '2, 4, 17, 31');
  raw.flip(29, 0, 2, { stepSize: 256 });
  const { badBlocks, warnings } = await read(raw);
  assert.equal(badBlocks, '2, 17, 31');
  assert.match(warnings.join(), /table in block 30 cannot be read/);
});

test('a copy with a flip in its signature is replaced, and not moved as data', async (t) => {
  const { dump, copy } = bench(t, IN_SPARE);
  const expected = await dump('new');
  for (const block of [29, 30]) {
    const raw = await dump('old');
    raw.spare(block, 0)[9] ^= 0x10;
    assertSameBytes((await copy(raw, { badBlocks: MARKED.new })).raw.bytes, expected.bytes);
  }
});

test('a table that the new code would overwrite is left out, with a warning', async (t) => {
  const { dump, copy } = bench(t, 'large-hamming bbt=1');
  const { raw, warnings } = await copy(await dump('old'), { ecc: 'linux-bch8', badBlocks: [] });
  assert.match(warnings, /table cannot be written on the new chip, and is left out/);
  assert.ok(isBlank(raw.bytes.subarray(6 * raw.stride)));
});

test('a table runs on into a second page', async (t) => {
  const { shop, chip, read } = bench(t, IN_SPARE);
  const raw = await chipWith(shop, chip, [2, 2027, 2028, 2040], [], 2048);
  for (const [block, signature, code] of [
    [2047, 'Bbt0', 'ffcf0355ffff555b'],
    [2046, '1tbB', 'aa955755ffff555b'],
  ]) {
    raw.data(block, 0).write(`${signature}\x05\xef`, 'latin1');
    raw.page(block, 0).write(`bf${code}`, 511, 'hex');
    raw.data(block, 1).write('fefffffe', 'hex');
    raw.spare(block, 1).write('fff0', 'hex');
  }
  assert.deepEqual(await read(raw), { badBlocks: '2, 2027, 2028, 2040', warnings: [] });
});

test('on a smaller chip, the table moves to its end', async (t) => {
  const { chip, dump, copy } = bench(t, IN_SPARE);
  const { raw } = await copy(await dump('old'), { size: 16 * chip.blockSize, badBlocks: [1] });
  assert.deepEqual(
    [15, 14].map((block) => raw.spare(block, 0).toString('latin1', 8, 12)),
    ['Bbt0', '1tbB'],
  );
});

test('data that lands in the blocks that Linux keeps for its table is named', async (t) => {
  const { chip, dump, copy } = bench(t, IN_SPARE);
  const onChip = async (badBlocks) =>
    (await copy(await dump('old'), { size: 16 * chip.blockSize, badBlocks })).warnings;
  assert.doesNotMatch(await onChip([1, 2, 3, 4, 5, 6]), /data lands/);
  await refuses(onChip([1, 2, 3, 4, 5, 6, 7]), /data lands in block 12, but Linux keeps the last 4 blocks/);
});
