// Every kind of input, in every packing, through every command, as a file, a pipe and a stream.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createWriteStream, rmSync } from 'node:fs';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import * as library from '../../../dist/index.js';
import { BLOCK, project } from '../../support/boards.js';
import { binOf } from '../../support/ce-files.js';
import { findTool } from '../../support/environment.js';
import { cabOf, gzip, hexOf, sparseOf, srecOf, xprsOf, zipOf } from '../../support/packings.js';
import { noise } from '../../support/random.js';
import { action, nand, partition, region, RESERVED, setField, wholeDevice } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';
import { buildRom, manifestOf } from '../tree/rom/rom-builder.js';

const flashkiln = { ...library };
const START = 0x80200000;
const CHIP = { size: 2 * BLOCK, pageSize: 2048, spareSize: 64, blockSize: BLOCK, ecc: 'linux-bch8' };
/** A sparse image holds whole words, and this size suits no page with a spare, which keeps detection short. */
const padded = (bytes, fill = 0) => Buffer.concat([bytes, Buffer.alloc(-bytes.length & 0x1fff, fill)]);
const ROM = padded(buildRom({ modules: [], files: [{ name: 'app.cfg', bytes: noise(90) }] }));
const HEADER = noise(28, 'header');

const KINDS = {
  'a .flash image': (shop) => padded(shop.read('chip.flash')),
  'a dump': (shop) => shop.read('chip.raw'),
  'a .bin': () => padded(binOf(START, ROM)),
  'a .bin behind a header': () => padded(Buffer.concat([HEADER, binOf(START, ROM)])),
  'a manifest': () => padded(manifestOf([['nk.bin', START, binOf(START, ROM)]])),
  'a flat ROM': () => ROM,
  'a flat ROM behind a header': () => padded(Buffer.concat([HEADER, ROM])),
  'Intel HEX': () => padded(hexOf(START, ROM), '\n'),
  'S-records': () => padded(srecOf(START, ROM), '\n'),
  'a script': () => padded(Buffer.from(wholeDevice('data')), '\n'),
  'a list of units': () => padded(Buffer.from('unit,serial\na,1\n'), '\n'),
};

const PACKINGS = {
  plain: (bytes) => bytes,
  gzip,
  'gzip in two parts, padded': (bytes) =>
    Buffer.concat([gzip(bytes.subarray(0, 9)), Buffer.alloc(7), gzip(bytes.subarray(9)), Buffer.alloc(99, 0x1a)]),
  XPRS: xprsOf,
  sparse: sparseOf,
  ZIP: (bytes) => zipOf([['in', bytes]]),
  cabinet: (bytes) => cabOf([['in', bytes]]),
  'gzip in a ZIP file in gzip': (bytes) => gzip(zipOf([['folder/in.gz', gzip(bytes)]])),
};
const isArchive = (packing) => /ZIP|cabinet/.test(packing);

const REFUSED = [
  [
    (bytes) => Buffer.concat([Buffer.from('fd377a585a00', 'hex'), bytes]),
    /: it is xz data\. Unpack it first, as with xz -d\./,
  ],
  [(bytes) => gzip(Buffer.concat([Buffer.alloc(257), Buffer.from('ustar\0'), bytes])), /: it holds a tar archive\./],
  [
    (bytes) => Buffer.from(`${'?'.repeat(300)}${bytes.toString('hex', 0, 9999)}\r\n`),
    /: it is binary data that has been turned into text/,
  ],
  [(bytes) => Buffer.concat([gzip(bytes), noise(9)]), /: the gzip data ends at 0x\w+, but other data follows it/],
  [(bytes) => Buffer.concat([Buffer.from('B000FF\r\n'), bytes]), /: it is a \.bin image that was copied in text mode/],
  [(bytes) => [1, 2, 3, 4, 5].reduce(gzip, bytes), /: it is packed more than 3 times over/],
];

/** Each gets the input, and a function for the paths of the workshop. */
const COMMANDS = {
  inspect: (file) => ({ file }),
  extract: (archive, path) => ({ archive, output: path('out/x') }),
  verify: (image) => ({ image }),
  boot: (image) => ({ image }),
  diff: (a, path) => ({ a, b: path('chip.flash') }),
  exportImage: (image, path) => ({ image, output: path('out/x.simg') }),
  importDump: (dump, path) => ({ dump, repair: true, output: path('out/x.flash') }),
  upload: (image, path) => ({ image, target: 'nand', output: path('out/x') }),
  convert: (input, path) => ({ input, format: 'bin', output: path('out/x') }),
  init: (from, path) => ({ from, output: path('out/x') }),
  plan: (script, path) => ({ script, source: path('.'), ...CHIP }),
  batch: (units, path) => ({ script: path('lot.xml'), units, ...CHIP, output: path('out/x') }),
  'build on a base': (base, path) => ({ script: path('update.xml'), base, output: path('out/x.flash') }),
  // A script names its source, so a stream must be the package that holds it.
  'build from a source': (given, path, bytes) => ({
    script: path('source.xml'),
    source: typeof given === 'string' ? path('.') : Readable.from([zipOf([['in', bytes]])]),
    ...CHIP,
    output: path('out/x.raw'),
  }),
};
/** To these, an archive is no packing, but what they are asked about. */
const TAKE_ARCHIVES = /inspect|extract/;

const WAYS = {
  file: (shop, bytes) => shop.write('in', bytes),
  stream: (_, bytes) => Readable.from([bytes.subarray(0, 3), bytes.subarray(3)]),
  ...(findTool('mkfifo') && {
    pipe(shop, bytes) {
      execFileSync('ln', [shop.path('fifo'), shop.path('in')]);
      createWriteStream(shop.path('in')).end(bytes);
      return shop.path('in');
    },
  }),
};

async function bench(t) {
  const files = {
    'script.xml': wholeDevice('data').replaceAll('nand1', 'nand'),
    'source.xml': wholeDevice('in'),
    'update.xml': nand([], [setField('nand1', 'string', 'x', 0, 4)]),
    'lot.xml': nand([], [setField('nand1', 'string', '${serial}', 0, 4)]),
    data: noise(20_000),
  };
  const shop = project(t, files, CHIP);
  await shop.build('chip.flash');
  await shop.build('chip.raw');
  if (WAYS.pipe) execFileSync('mkfifo', [shop.path('fifo')]);
  return shop;
}

/** The result or the refusal, and the files, with one name for the input however it came. */
async function outcome(shop, command, way, bytes) {
  for (const name of ['in', 'out']) rmSync(shop.path(name), { recursive: true, force: true });
  shop.write('out/.keep', '');
  const options = COMMANDS[command](WAYS[way](shop, bytes), shop.path, bytes);
  const said = await flashkiln[command.split(' ')[0]](options).then(JSON.stringify, (error) => {
    assert.ok(error instanceof flashkiln.FlashkilnError, error.stack);
    return `refused: ${error.message}`;
  });
  // A manifest has the digest of the list as it was given.
  const files = Object.entries(shop.tree('out')).filter(([name]) => !/manifest/.test(name));
  const names = [JSON.stringify(shop.path('in')).slice(1, -1), shop.path('in'), /<[a-z]+>/g];
  const named = names.reduce((text, name) => text.replaceAll(name, 'in'), said);
  return `${named} ${files.map(([name, own]) => `${name} ${crc32(own)}`)}`;
}

/** Whether a refused input "is" or "holds" something depends on its packing. */
const unlayered = (text) => text.replace(/: it (is|holds) /, ': it is ');

for (const [kind, make] of Object.entries(KINDS)) {
  test(`${kind} is the same in every packing, to every command, from a file, a pipe or a stream`, async (t) => {
    const shop = await bench(t);
    const plain = make(shop);
    const packed = Object.entries(PACKINGS).map(([name, pack]) => [name, pack(plain)]);
    let [accepted, turn] = [0, 0];
    for (const command of Object.keys(COMMANDS)) {
      const expected = unlayered(await outcome(shop, command, 'file', plain));
      const isRefused = expected.startsWith('refused');
      accepted += Number(!isRefused);
      const pairs = packed
        .filter(([packing]) => !(isArchive(packing) && TAKE_ARCHIVES.test(command)))
        .flatMap(([packing, bytes]) => Object.keys(WAYS).map((way) => [packing, bytes, way]));
      // A failing detection is slow, so the commands that refuse a kind share its packings and ways among them.
      for (const [packing, bytes, way] of pairs.filter(() => !isRefused || turn++ % 7 === 0))
        assert.equal(unlayered(await outcome(shop, command, way, bytes)), expected, `${command}, ${packing}, ${way}`);
    }
    assert.ok(accepted >= 2, 'few commands take it');
  });
}

test('what cannot be unpacked gets one refusal from every command', async (t) => {
  const shop = await bench(t);
  const dump = shop.read('chip.raw');
  const several = zipOf([
    ['a.raw', dump],
    ['b.raw', dump.subarray(0, 99)],
  ]);
  for (const command of Object.keys(COMMANDS)) {
    const cases = [
      ...REFUSED.map(([pack, refusal]) => [pack(dump), refusal]).slice(command === 'inspect' ? 2 : 0),
      ...(TAKE_ARCHIVES.test(command) ? [] : [[several, /: it is an archive with several files \(a\.raw, b\.raw\)/]]),
    ];
    for (const [bytes, refusal] of cases) {
      for (const way of Object.keys(WAYS))
        assert.match(
          await outcome(shop, command, way, bytes),
          new RegExp(`^refused: .*in${refusal.source}`),
          `${command}, ${way}`,
        );
    }
  }
});

test('format="raw" and --input-format raw take the bytes as they are', async (t) => {
  const shop = await bench(t);
  const source = { file: 'in', format: 'raw' };
  shop.write('script.xml', wholeDevice(source));
  for (const bytes of [...Object.values(PACKINGS), ...REFUSED.map(([pack]) => pack)].map((pack) => pack(ROM))) {
    const input = shop.write('in', bytes);
    await shop.build('chip.data');
    assertSameBytes(shop.read('chip.data').subarray(0, bytes.length), bytes);
    await flashkiln.convert({ input, inputFormat: 'raw', output: shop.path('same.nb0') });
    assertSameBytes(shop.read('same.nb0'), bytes);
  }
});

test('notes beside the one image in an archive are named, and passed over', async (t) => {
  const shop = await bench(t);
  const members = [
    ['README', 'x'],
    ['board.jpg', noise(999_999)],
    ['__MACOSX/._chip', 'x'],
    ['chip', shop.read('chip.raw')],
  ];
  const { ok, warnings } = await flashkiln.verify({ image: zipOf(members) });
  assert.deepEqual([ok, warnings], [true, ['<image>: of its 3 files, chip is read, and not README, board.jpg.']]);
});

test("a vendor's header comes off an OS, and stays on a first loader", async (t) => {
  const script = nand(
    [
      region('boot', { length: BLOCK }, [], 'in'),
      region('os', { type: 'os' }, [partition('nk', { length: BLOCK }, 'in')]),
    ],
    [
      action('store raw', 'boot', RESERVED),
      action('create_partition', 'nk', { part_type: 'bootsection' }),
      action('store raw', 'nk'),
    ],
  );
  const headed = Buffer.concat([HEADER, ROM]);
  const shop = project(t, { 'script.xml': script, in: headed });
  for (const [target, bytes] of Object.entries({ boot: headed, nk: ROM })) {
    await flashkiln.upload({ image: await shop.build(), target, output: shop.path('back') });
    assertSameBytes(shop.read('back').subarray(0, bytes.length), bytes, target);
  }
  for (const [start, bytes] of [
    [undefined, ROM],
    [START, ROM],
    [START - HEADER.length, headed],
  ]) {
    const { path } = await flashkiln.convert({ input: headed, start, output: shop.path('nk.bin') });
    const flat = await flashkiln.convert({ input: path, output: shop.path('nk.nb0') });
    assert.equal(flat.start, start ?? START);
    assertSameBytes(shop.read('nk.nb0'), bytes);
  }
});

test('what follows a .bin is refused, kept or read, and never dropped', async (t) => {
  const shop = await bench(t);
  const second = buildRom({ base: 0x81000000, files: [{ name: 'other.cfg', bytes: noise(9) }] });
  const both = shop.write(
    'in',
    Buffer.concat([HEADER, binOf(START, ROM), Buffer.alloc(99, 0xff), binOf(0x81000000, second)]),
  );
  const options = { script: shop.path('source.xml'), ...CHIP, output: shop.path('x.data') };
  await refuses(flashkiln.build(options), /in: 0x\w+ bytes .* follow after its end .* give --allow trailing-data$/);
  await refuses(flashkiln.convert({ input: both, output: shop.path('x.nb0') }), /--allow trailing-data/);
  assert.match((await flashkiln.build({ ...options, allow: ['trailing-data'] })).warnings[0], /follow after its end/);
  assertSameBytes(shop.read('x.data').subarray(0, ROM.length), ROM);

  const { files } = await flashkiln.extract({ archive: both, output: shop.path('out') });
  assert.deepEqual(
    files.map(({ path }) => path).filter((path) => path.endsWith('.cfg')),
    ['region1/files/app.cfg', 'region2/files/other.cfg'],
  );

  await flashkiln.convert({
    input: both,
    replace: { 'app.cfg': Buffer.from('new') },
    allow: ['vendor-wrapper'],
    output: shop.path('edited.bin'),
  });
  const [edited, kept] = [shop.read('edited.bin'), 99 + binOf(0x81000000, second).length];
  assertSameBytes(edited.subarray(0, HEADER.length), HEADER);
  assertSameBytes(edited.subarray(-kept), shop.read('in').subarray(-kept));
});

test('convert gives no sound checksums to a flat ROM that is cut short', async (t) => {
  const input = buildRom({ files: [{ name: 'app.dat', bytes: noise(90_000) }] }).subarray(0, 40_000);
  const options = { input, start: START, output: project(t, {}).path('nk.bin') };
  await refuses(flashkiln.convert(options), /^<input> has 0x9C40 bytes.* cut short.*--allow os-cut-short$/);
  assert.equal((await flashkiln.convert({ ...options, allow: ['os-cut-short'] })).length, 40_000);
});
