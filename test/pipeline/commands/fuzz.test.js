// Mutations of our own fixtures may succeed or be refused. Nothing but our own errors may come out.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { batch, convert, diff, exportImage, importDump, inspect, plan, upload, verify } from '../../../dist/index.js';
import { board, boardScript, project } from '../../support/boards.js';
import { binOf, romImage, tiLoaders } from '../../support/ce-files.js';
import { sealed, splitFlash } from '../../support/flash-file.js';
import { fuzz, FUZZ_CAP, FUZZ_SCALE } from '../../support/fuzz.js';
import { unitList } from '../../support/lots.js';
import { randomIntegers } from '../../support/random.js';
import { action, entity, nand, region, setField, setVariable, wholeDevice } from '../../support/scripts.js';
import { ROOT } from '../../support/workshop.js';

const TINY = {
  board: undefined,
  pageSize: 512,
  spareSize: 16,
  blockSize: 16_384,
  size: 2 ** 19,
  ecc: 'linux-hamming-512-smc@8',
  spareLayout: 's3c',
};
const SMALL_FILES = {
  'loaders.raw': tiLoaders(16_384).subarray(0, 80_000),
  'nk.bin': binOf(0x80100000, romImage(0x80100000, 20_000)),
  'apps/Meter/meter.exe': 'x',
};

async function fuzzFile(shop, name, sample, work, options) {
  assert.ok((await fuzz(name, Buffer.from(sample), (bytes) => work(shop.write(name, bytes)), options)) > 0);
}

test('scripts, byte by byte', FUZZ_CAP, (t) => {
  const shop = board(t);
  return fuzzFile(shop, 'script.xml', boardScript(), () => plan(shop.options()));
});

test('scripts, value by value', FUZZ_CAP, async (t) => {
  const actions = [
    setField('settings', 'number', 1, 0, 4),
    setVariable('settings', 'bootcmd', 'b', { env_size: 512 }),
    action('upload raw', 'nk', undefined, 'up'),
    action('erase', 'storage'),
  ];
  const text = boardScript({ actions: [actions[1], actions[0], ...actions.slice(2)] });
  const shop = board(t, {}, SMALL_FILES);
  const values = [
    ...new Set([...text.matchAll(/="([^"]*)"/g)].map((match) => match[1])),
    '0',
    '1',
    '511',
    '4GiB',
    '9007199254740991',
    '999999%',
    '',
    '.',
    'unique',
    'processed',
  ];
  const places = [...text.matchAll(/(?<==")[^"]*(?=")/g)];
  const random = randomIntegers('values');
  let built = 0;
  for (let round = 0; round < 600 * FUZZ_SCALE; round++) {
    const { index, 0: old } = places[random(places.length)];
    const alike = values.filter((value) => /^\d/.test(value) === /^\d/.test(old) || /size|auto/.test(old + value));
    shop.write('script.xml', text.slice(0, index) + alike[random(alike.length)] + text.slice(index + old.length));
    const image = await shop.build('a.flash', TINY).catch((error) => assert.equal(error.kind, 'input', error.stack));
    if (!image) continue;
    const { findings } = await verify(shop.options({ ...TINY, image }));
    assert.deepEqual(
      findings.filter(({ name }) => name !== 'no-bootcmd'),
      [],
      shop.read('script.xml', 'utf8'),
    );
    built++;
  }
  assert.ok(built > 20);
});

test('NK.bin files and their ROM headers', FUZZ_CAP, async (t) => {
  const shop = project(t, { 'script.xml': wholeDevice('a.bin') });
  const flat = romImage(0x80100000, 0x2100);
  await fuzzFile(
    shop,
    'a.bin',
    binOf(0x80100000, flat, 60),
    (file) => inspect({ file }).then(() => plan(shop.options())),
    { hotSpots: [[0, 200]] },
  );
  const hotSpots = [
    [0x40, 0x4c],
    [0x1000, 0x10a0],
  ];
  await fuzzFile(
    shop,
    'a.nb0',
    flat,
    (input) => inspect({ file: input }).then(() => convert({ input, output: shop.path('b.bin') })),
    { hotSpots },
  );
});

test('environments, board files, and lists of bad blocks and of units', FUZZ_CAP, async (t) => {
  const regions = [region('r', {}, [entity('e', { length: 1024 }, 'env')])];
  const shop = project(t, { 'script.xml': nand(regions, [setVariable('e', 'a', 'b', { env_size: 64 })]) }, TINY);
  const environment = (await shop.raw()).dataFrom(0, 64);
  shop.write('script.xml', nand(regions, [action('store raw', 'e'), setVariable('e', 'c', 'd')]));
  await fuzzFile(shop, 'env', environment, () => plan(shop.options()));
  shop.write('script.xml', nand(regions, [setField('e', 'mac', '${mac}', 0, 6)]));
  const set = { mac: '020000000001' };
  const boardFile =
    '{"extends": "cm-t3530", "chip": "K9F1G08U0", "ecc": "linux-bch4@2/8", "spareLayout": {"sector": 40, "flags": 44, "oem": 46}}';
  await fuzzFile(shop, 'board.json', boardFile, (path) => plan({ script: shop.path('script.xml'), board: path, set }));
  await fuzzFile(shop, 'bad.txt', '# list\nnand1: 3, 0x11; 20-22\n', (path) =>
    plan(shop.options({ badBlocks: `@${path}`, set })),
  );
  await fuzzFile(
    shop,
    'units.csv',
    unitList(3),
    (units) => batch(shop.options({ units, output: shop.path('lot'), unique: ['mac'] })),
    { rounds: 150 },
  );
});

test('.flash files whose checksums are made right again', FUZZ_CAP, (t) => {
  const shop = project(t, {});
  const plain = join(ROOT, 'test', 'fixtures', 'version-1', 'plain.flash');
  const file = readFileSync(plain);
  const work = async (bytes) => {
    const image = shop.write('a.flash', bytes.length > 40 ? sealed(bytes) : bytes);
    await verify({ image, boot: true, report: shop.path('report') });
    await inspect({ file: image });
    await diff({ a: image, b: plain });
    await exportImage({ image, format: 'raw', badBlocks: [9], output: shop.path('raw') });
  };
  return fuzz('flash', file, work, { rounds: 1000, hotSpots: [[16, splitFlash(file).end]] }).then((refused) =>
    assert.ok(refused > 0),
  );
});

test('dumps: their spare bytes, partition table and file system', FUZZ_CAP, async (t) => {
  const shop = board(t, {}, SMALL_FILES);
  for (const ecc of ['none', TINY.ecc]) {
    const chip = await shop.raw({ ...TINY, ecc });
    const hotSpots = [
      [0, 600],
      [7 * chip.stride + 440, 7 * chip.stride + 528],
      [9 * chip.stride, 9 * chip.stride + 3000],
      [0, chip.bytes.length],
    ];
    const work = async (image) => {
      const phases = new Set();
      const onProgress = ({ phase }) => phases.add(phase);
      const { device } = await verify({ image, boot: true, report: shop.path('report'), onProgress });
      // A search for a code takes seconds, and would give each job the same answer.
      const found = phases.has('search') ? { ecc: device.ecc } : {};
      await diff({ ...found, a: image, b: shop.path('out.raw') });
      await importDump({ ...found, dump: image, repair: true, output: shop.path('a.flash') });
      await upload({ ...found, image, target: 'p2', as: 'filesystem', output: shop.path('files.zip') });
    };
    await fuzzFile(shop, `dump-${ecc}`, chip.bytes, work, { rounds: 40, hotSpots });
  }
});
