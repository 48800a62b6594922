import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { recordFormat } from '../../../dist/codecs/image/records/format.js';
import { build, convert, exportImage } from '../../../dist/index.js';
import { BLOCK, MiB, project } from '../../support/boards.js';
import { binOf } from '../../support/ce-files.js';
import { needs, tool } from '../../support/environment.js';
import { fuzz, FUZZ_CAP } from '../../support/fuzz.js';
import { noise, randomIntegers } from '../../support/random.js';
import { isBlank } from '../../support/raw-chip.js';
import { action, nand, region, wholeDevice } from '../../support/scripts.js';
import { assertSameBytes, refuses, workshop } from '../../support/workshop.js';

const SREC_CAT = needs('srec_cat');
const srec = (shop, line) => tool('srec_cat', line.split(' '), { cwd: shop.folder });
const THEIR_NAMES = { bin: '-msbin', hex: '-intel', srec: '-motorola' };
const HEX = ':0400100001020304E2\n:02001600AABB83\n:00000001FF\n';
const SREC = 'S0030000FC\nS107001001020304DE\nS1050016AABB7F\nS5030002FA\nS9030000FC\n';
const FLAT = Buffer.from('01020304ffffaabb', 'hex');

const run = (shop, input, output, options) =>
  convert({ input: shop.path(input), output: shop.path(output), ...options });

async function flatten(t, text, options) {
  const shop = workshop(t, { in: text });
  const result = await run(shop, 'in', 'out.nb0', options);
  return { ...result, bytes: shop.read('out.nb0') };
}

async function stored(t, source, files, options) {
  const script = nand([region('r', { start: 0, length: MiB }, [], source)], [action('store raw', 'r')]);
  const shop = project(t, { 'script.xml': script, ...files });
  const { warnings } = await build(shop.options({ output: shop.path('out.flash') }));
  return { chip: await shop.raw(options), warnings: warnings.join('\n') };
}

test('each format with addresses becomes each other, as srec_cat has it', SREC_CAT, async (t) => {
  const shop = workshop(t, { flat: noise(200_000) });
  for (const start of [0x1235, 0x8000fff1]) {
    const gap = `-exclude ${start + 999} ${start + 70_001}`;
    for (const [from, flag] of Object.entries(THEIR_NAMES)) {
      srec(shop, `flat -binary -offset ${start} ${gap} -execution-start-address ${start + 4} -o theirs ${flag}`);
      for (const to of ['bin', 'hex', 'srec']) {
        const result = await run(shop, 'theirs', 'ours', { format: to });
        assert.deepEqual([result.start, result.length, result.entry, result.warnings], [start, 200_000, start + 4, []]);
        tool('srec_cmp', ['theirs', flag, 'ours', THEIR_NAMES[to]], { cwd: shop.folder });
      }
      await run(shop, 'theirs', 'ours.nb0');
      assertSameBytes(shop.read('ours.nb0'), noise(200_000).fill(from === 'bin' ? 0 : 0xff, 999, 70_001));
    }
  }
});

test("reads srec_cat's segments, widths and line lengths, and it reads our flat images", SREC_CAT, async (t) => {
  const flat = noise(150_001);
  const shop = workshop(t, { flat });
  for (const form of [
    '-intel -address-length=3',
    '-intel -obs=255',
    '-motorola -obs=1',
    '-motorola -address-length=4',
  ]) {
    srec(shop, `flat -binary -offset 0xFFF3 -o theirs ${form}`);
    const { start, warnings } = await run(shop, 'theirs', 'back');
    assert.deepEqual([start, warnings], [0xfff3, []]);
    assertSameBytes(shop.read('back'), flat);
  }
  for (const [name, flag, line] of [
    ['a.IHX', '-intel', /^:20000000/m],
    ['a.mot', '-motorola', /^S224000000/m],
    ['a.s37', '-motorola', /^S32500000000/m],
  ]) {
    await run(shop, 'flat', name);
    assert.match(shop.read(name, 'latin1'), line);
    srec(shop, `${name} ${flag} -o back -binary`);
    assertSameBytes(shop.read('back'), flat);
  }
  await refuses(run(shop, 'flat', 'a.s19'), /16 bits, but 0x249F0 needs 24/);
  await refuses(run(shop, 'flat', 'a.hex', { start: 0xffff0000 }), /pass 4 GiB/);
});

test('files as people save them', async (t) => {
  for (const text of [HEX, SREC]) {
    const wide = Buffer.from(`\uFEFF${text}`, 'utf16le');
    for (const saved of [
      text.replaceAll('\n', '\r\n'),
      text.replaceAll('\n', '\r'),
      text.replaceAll('\n', ' \t\n\n  '),
      text.toLowerCase().trim(),
      `\uFEFF\n${text}\x1a`,
      `${'; Лицензия\n'.repeat(99)}${text}\0\0`,
      wide,
      Buffer.concat([wide, wide.subarray(0, 2)]),
      Buffer.from(Uint32Array.from(`\uFEFF${text}`, (letter) => letter.codePointAt(0)).buffer),
      Buffer.from(wide).swap16(),
      gzipSync(text),
    ]) {
      const { bytes, start, warnings } = await flatten(t, saved);
      assert.deepEqual([bytes, start, warnings], [FLAT, 0x10, []]);
    }
    for (const unmarked of [wide.subarray(2), Buffer.from(wide.subarray(2)).swap16()])
      await refuses(flatten(t, unmarked), /line 1 has a NUL.*UTF-16 with no byte-order mark/);
  }
  for (const text of ['S1234567890', ':-) hello', 'S100\nS200\n', ''])
    assert.equal(recordFormat(Buffer.from(text)), undefined);
});

test('a damaged or doubtful file is refused by its line, and joined ones are read whole', async (t) => {
  await refuses(flatten(t, HEX.replace('E2', 'E3')), /in: line 1 has checksum 0xE3, but its bytes call for 0xE2/);
  await refuses(flatten(t, SREC.replace('7F', '70').replaceAll('\n', '\r\n\r\n')), /line 5 has checksum 0x70/);
  await refuses(flatten(t, HEX.replace('AABB', 'AAB')), /line 2 has 13 digits/);
  await refuses(flatten(t, HEX.replace('0304', '03O4')), /line 1 has a character/);
  await refuses(flatten(t, HEX.replace(':02', '02')), /line 2 does not start with a colon/);
  await refuses(flatten(t, HEX.slice(0, -12)), /truncated: it ends at line 2/);
  await refuses(flatten(t, SREC.replace('S1050016AABB7F\n', '')), /line 3 counts 2 data records, but 1/);
  await refuses(flatten(t, `:0100110009E5\n${HEX}`), /0x00000011 gets 0x02 .* line 2, and 0x09 .* line 1/);
  await refuses(flatten(t, ':00000001FF\n'), /no data/);
  await refuses(flatten(t, SREC.slice(0, -22)), /line 3 with no end record.*--allow no-end-record/);
  await refuses(flatten(t, `${HEX}more`), /line 4.*--allow trailing-data/);
  const twice = await flatten(t, HEX + HEX);
  assert.deepEqual([twice.bytes, twice.findings], [FLAT, []]);
});

test('a record wraps round at the end of its segment', async (t) => {
  const { bytes, start } = await flatten(t, ':020000021000EC\n:02FFFF00AABB9B\n:00000001FF\n');
  assert.deepEqual([start, bytes.length, bytes[0], bytes.at(-1)], [0x10000, 0x10000, 0xbb, 0xaa]);
});

test('records in any order, and given again, make the same image', async (t) => {
  for (let seed = 0; seed < 10; seed++) {
    const [random, data, expected] = [randomIntegers(seed), noise(1000, seed), Buffer.alloc(1000, 0xff)];
    const lines = Array.from({ length: 30 }, () => {
      const [address, length] = [random(900), 1 + random(99)];
      data.copy(expected, address, address, address + length);
      const record = [length, address >> 8, address & 255, 0, ...data.subarray(address, address + length)];
      return `:${Buffer.from([...record, -record.reduce((sum, byte) => sum + byte)]).toString('hex')}\n`;
    });
    assertSameBytes((await flatten(t, `${lines.join('')}:00000001FF`, { start: 0, length: 1000 })).bytes, expected);
  }
});

test('fuzzing gives our own errors', FUZZ_CAP, async (t) => {
  for (const text of [HEX, SREC])
    assert.ok((await fuzz(text, Buffer.from(text), (bytes) => flatten(t, bytes), { rounds: 40 })) > 0);
});

test('a name that could mislead is refused, until the format is given or the fault allowed', async (t) => {
  const shop = workshop(t, { 'a.hex': HEX, 'a.bin': binOf(0x1000, FLAT), 'flat.hex': FLAT });
  for (const [input, output, options, format, name, level] of [
    ['a.bin', 'b.bin', {}, 'nb0', 'misleading-name', 'fault'],
    ['a.hex', 'b.bin', {}, 'bin', 'bin-records', 'note'],
    ['a.hex', 'b.bin', { format: 'nb0' }, 'nb0'],
    ['a.hex', 'b.hex', { format: 'srec' }, 'srec', 'misleading-name', 'fault'],
    ['flat.hex', 'b.srec', {}, 'srec', 'misnamed-input', 'fault'],
    ['a.bin', 'b.img', { entry: 1 }, 'nb0', 'no-effect', 'note'],
  ]) {
    if (level === 'fault') await refuses(run(shop, input, output, options), new RegExp(`--allow ${name}`));
    const result = await run(shop, input, output, { ...options, allow: level === 'fault' ? [name] : [] });
    assert.deepEqual([result.format, result.findings.map((found) => found.name)], [format, name ? [name] : []]);
  }
});

test("a source's lowest address goes to the target's start, and its gaps stay erased", SREC_CAT, async (t) => {
  const flat = noise(300_000);
  const shop = workshop(t, { flat });
  for (const format of ['hex', 'srec']) {
    srec(shop, `flat -binary -exclude 1000 280000 -offset 0x80000000 -o text ${THEIR_NAMES[format]}`);
    const text = shop.read('text');
    for (const [source, files] of [
      ['a', { a: text }],
      ['a', { 'a.gz': gzipSync(text) }],
      [{ file: 'a', format }, { a: gzipSync(text) }],
    ]) {
      const { chip, warnings } = await stored(t, source, files, { ecc: 'omap-bch8', spareLayout: 'none' });
      assertSameBytes(chip.dataFrom(0, flat.length), Buffer.from(flat).fill(0xff, 1000, 280_000));
      assert.ok(isBlank(chip.page(0, 1)) && isBlank(chip.block(1)) && isBlank(chip.page(2, 7)));
      assert.doesNotMatch(warnings, /address/);
    }
  }
  const near = await stored(t, 'a', { a: HEX });
  assertSameBytes(near.chip.dataFrom(0, 24), Buffer.concat([Buffer.alloc(16, 0xff), FLAT]));
  assert.doesNotMatch(near.warnings, /address/);
  const kept = await stored(t, { file: 'a.hex', format: 'raw' }, { 'a.hex': HEX });
  assert.equal(kept.chip.dataFrom(0, HEX.length).toString(), HEX);
  await refuses(stored(t, { file: 'a', format: 'srec' }, { a: HEX }), /has Intel HEX lines/);
  await refuses(stored(t, 'a', { a: HEX.replace('\n', '\n:0200000480007A\n') }), /from 0x00000010 to 0x80000017/);
});

test('exports are the raw or data export at its offsets, and can be stored again', SREC_CAT, async (t) => {
  const layout = [region('r', { start: 2 * BLOCK, length: BLOCK }, [], 'a')];
  const chip = { board: 'cm-t3530', size: MiB };
  const shop = project(t, { 'script.xml': nand(layout, [action('store raw', 'r')]), a: noise(5000) }, chip);
  const image = await shop.build('a.flash', { badBlocks: [5] });
  for (const format of ['hex', 'srec']) {
    for (const content of ['raw', 'data']) {
      const expected = await shop.exported(image, { format: content });
      for (const skipErased of [false, true]) {
        await exportImage({ image, format, content, skipErased, output: shop.path('text') });
        assert.equal(shop.read('text').length < expected.length, skipErased);
        const fill = skipErased ? ` -fill 0xFF 0 ${expected.length}` : '';
        srec(shop, `text ${THEIR_NAMES[format]}${fill} -o back -binary`);
        assertSameBytes(shop.read('back'), expected);
      }
    }
  }
  const again = project(t, { 'script.xml': wholeDevice('text'), text: shop.read('text') }, chip);
  assertSameBytes((await again.raw()).dataFrom(2, 5000), noise(5000));
  const large = await shop.build('large.flash', { size: 4096 * MiB });
  await refuses(exportImage({ image: large, format: 'hex', output: shop.path('x') }), /addresses end at 4 GiB/);
});
