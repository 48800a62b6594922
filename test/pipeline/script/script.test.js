import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { test } from 'node:test';
import { plan } from '../../../dist/index.js';
import { BLOCK, board, boardScript, MiB, project } from '../../support/boards.js';
import { noise } from '../../support/random.js';
import { isBlank, readOnlyInfo, writtenInfo } from '../../support/raw-chip.js';
import {
  action,
  device,
  entity,
  nand,
  partition,
  region,
  reservedRegion,
  script,
  wholeDevice,
} from '../../support/scripts.js';
import { SYMLINKS } from '../../support/environment.js';
import { assertSameBytes, refuses, workshop } from '../../support/workshop.js';

const planned = (t, text, options, files) =>
  plan(project(t, { 'script.xml': text, a: noise(1000), ...files }).options(options));

async function places(t, regions, actions = []) {
  const { devices } = await planned(t, nand(regions, actions));
  return Object.fromEntries(devices[0].layout.map(({ id, start, length }) => [id, [start, length]]));
}

test('a size is length times replication, plus the reserve, rounded up to the alignment', async (t) => {
  const entities = [
    entity('a', { length: 1000, replication: 3, reserve: '10%' }),
    entity('b', { length: 'auto', reserve: '2.5%', alignment: 'sectorsize' }, 'a'),
    entity('c', { offset: '0x10000', length: '1KiB' }),
  ];
  const regions = [
    region('r', { alignment: 'blocksize' }, entities),
    region('open', {}, [entity('rest', {})]),
    region('fixed', { start: '4MiB' }),
    reservedRegion(2),
  ];
  assert.deepEqual(await places(t, regions), {
    r: [0, BLOCK],
    a: [0, 3300],
    b: [4096, 2048],
    c: [0x10000, 1024],
    open: [BLOCK, 4 * MiB - BLOCK],
    rest: [BLOCK, 4 * MiB - BLOCK],
    fixed: [4 * MiB, 4 * MiB - 2 * BLOCK],
    reserve: [8 * MiB - 2 * BLOCK, 2 * BLOCK],
  });
});

test('partitions follow directly, but on a block boundary where the read-only state changes', async (t) => {
  const entities = [
    partition('ro1', { length: 4096 }),
    partition('ro2', { length: 4096 }),
    partition('rw1', { length: 6144 }),
    partition('rw2', {}, 'a'),
  ];
  const create = (id, params) => action('create_partition', id, params);
  const actions = [
    create('ro1', { part_type: 'binfs' }),
    create('ro2', { part_type: 'binary', part_readonly: true, part_active: true }),
    create('rw1', { part_type: 'dos3_fat' }),
    create('rw2', { part_type: 'dos4_fat' }),
    action('store raw', 'rw2'),
  ];
  const chip = await project(t, {
    'script.xml': nand([region('os', { type: 'os' }, entities)], actions),
    a: 'x',
  }).raw();
  const entries = [0, 1, 2, 3].map((slot) => chip.data(0).subarray(446 + slot * 16));
  assert.deepEqual(
    entries.map((entry) => [entry[0], entry[4], entry.readUInt32LE(8), entry.readUInt32LE(12)]),
    [
      [2, 0x21, 1, 2],
      [3, 0x26, 3, 2],
      [0, 4, 64, 3],
      [0, 6, 67, 60 * 64 - 67],
    ],
  );
  assert.deepEqual(chip.info(0, 4), readOnlyInfo(4));
  assert.deepEqual(
    [0, 1, 2, 3].map((page) => chip.info(1, page)),
    [64, 65, 66, 67].map(writtenInfo),
    'a block is filled from page 0',
  );
  assert.ok(isBlank(chip.page(1, 4)));
});

test('each OS region has its own table, and counts its own sectors', async (t) => {
  const os = (id) => region(id, { type: 'os' }, [partition(`${id}p`, { length: BLOCK })]);
  const actions = ['a', 'b'].map((id) => action('create_partition', `${id}p`, { part_type: 'bootsection' }));
  const chip = await project(t, { 'script.xml': nand([os('a'), os('b')], actions) }).raw();
  assertSameBytes(chip.bytes.subarray(2 * chip.stride, 4 * chip.stride), chip.bytes.subarray(0, 2 * chip.stride));
  assert.deepEqual(chip.info(3, 0), readOnlyInfo(64));
});

test('a script gives the same image however an editor saved it', async (t) => {
  const shop = board(t, {}, { 'Ünï côde.raw': 'x' });
  const text = boardScript({ actions: [action('store raw', 'settings', undefined, 'ünï CÔDE.raw')] });
  shop.write('script.xml', text);
  const expected = (await shop.raw()).bytes;
  const utf16 = Buffer.from(`\ufeff<?xml version="1.0" encoding="utf-8"?>${text}`, 'utf16le');
  for (const [name, variant] of Object.entries({
    bom: `\ufeff${text.replaceAll('\n', '\r\n')}`,
    utf16,
    utf16be: Buffer.from(utf16).swap16(),
    declared: Buffer.from(`\n<?xml version="1.0" encoding="ISO-8859-1"?>${text}\x1a`, 'latin1'),
    upper: text.toUpperCase(),
    rootless: text.replace(/<\/?script>/g, '<!-- no root -->'),
    spaces: text.replace(/="([^"]*)"/g, ' = " $1 "'),
    spellings: text
      .replaceAll('create_partition', 'partition_create')
      .replace('format_partition', 'partition_format')
      .replace('type="reserved"', 'type="reserve"')
      .replace('partition_table', 'partition table')
      .replace('"apps"', String.raw`".\APPS\"`),
  })) {
    shop.write('script.xml', variant);
    assertSameBytes((await shop.raw()).bytes, expected, name);
  }
});

test('an unknown word is an error with its place and the nearest valid one', async (t) => {
  const text =
    '<target_storage>\n  <device id="d"><config type="nand"\n    blocksize="0x20000"/></device>\n</target_storage><actions><action type="erase"><target id="d"/></action></actions>';
  for (const [from, to, pattern] of [
    [
      'blocksize',
      'blocksise',
      /script\.xml:3:5: in <config>: unknown attribute "blocksise"\. Did you mean "blocksize"\?/,
    ],
    ['"nand"', '"nadn"', /script\.xml:2:26: unknown type "nadn"\. Did you mean "nand"\?/],
    ['<target ', '<traget ', /script\.xml:4:48: .*unknown element "traget"\. Did you mean "target"\?/],
    ['<target id="d"', '<target id="e"', /:4:56: unknown target "e"\. Did you mean "d"/],
    ['0x20000', '128Kb', /:3:5: blocksize="128Kb" is not a number/],
    ['</device>', '</devise>', /script\.xml:3:\d+: this is not well-formed XML/],
    ['<target_storage>', '<!DOCTYPE x [<!ENTITY a "b">]><target_storage>', /:1:1: a DOCTYPE that declares entities/],
    ['<actions>', `<actions>${'<a>'.repeat(100_000)}`, /nested more than 16 deep/],
  ]) {
    await refuses(planned(t, text.replace(from, to)), pattern);
  }
});

test('layout errors name both sides and the numbers', async (t) => {
  for (const [regions, pattern] of [
    [
      [region('r', {}, [entity('a', { length: 4096 }), entity('b', { offset: 4095, length: 1 })])],
      /nand1\/r\/b \(0xFFF-0xFFF\) overlaps nand1\/r\/a \(0x0-0xFFF\)/,
    ],
    [
      [region('r', { length: 2 * BLOCK }), region('s', { start: BLOCK, length: 1 })],
      /nand1\/s \(0x20000-0x20000\) overlaps nand1\/r/,
    ],
    [[region('r', { length: 8 * MiB }), reservedRegion(1)], /nand1\/reserve .* overlaps nand1\/r/],
    [
      [region('r', { length: 8 * MiB + 1 })],
      /ends at 0x800001 bytes \(8388609\), but the chip holds 0x800000 bytes \(8 MiB\)/,
    ],
    [[region('r', { length: 10 }, [entity('a', { length: 11 })])], /need 0xB bytes \(11\), but nand1\/r holds 0xA/],
    [[region('r', {}, [entity('a', {}), entity('b', { length: 1 })])], /nand1\/r\/a: it has no length, but b follows/],
    [[region('r', { start: 5 })], /not a multiple of the block size/],
    [[region('r', { length: 1 }), region('R', { length: 1 })], /the id "R" is already used at/],
    [
      [region('r', { type: 'os' }, [partition('p', { offset: 2048 })])],
      /read-only and writable pages cannot share a block/,
    ],
    [
      [region('r', {}, [entity('a', { length: 1, ecc: 'none' }), entity('b', { length: 1 })])],
      /its own ECC, but shares a page/,
    ],
  ]) {
    await refuses(places(t, regions), pattern);
  }
});

test('settings come from flags, then the script, then the board, and are never guessed', async (t) => {
  const text = script(
    device('d', { length: '16MiB', ecc: 'linux-bch4', board: 'am335x-evm', sparelayout: 'none' }),
    [],
  );
  const settings = async (options) => {
    const { size, spareSize, ecc } = (await planned(t, text, { board: undefined, size: undefined, ...options }))
      .devices[0];
    return [size / MiB, spareSize, ecc];
  };
  assert.deepEqual(await settings(), [16, 64, 'linux-bch4']);
  assert.deepEqual(await settings({ chip: 's34ml02g200tfi', ecc: 'OMAP-BCH16' }), [256, 128, 'omap-bch16']);
  await refuses(
    planned(t, wholeDevice('a'), { board: undefined, chip: 'K9F2G08U0' }),
    /nothing states the ECC scheme[^]*--ecc linux-hamming-256\|/,
  );
  await refuses(
    plan(board(t).options({ board: undefined, chip: 'K9F2G08U0', ecc: 'none' })),
    /the spare layout[^]*none\|ti-legacy/,
  );
  await refuses(
    planned(t, wholeDevice('a'), { board: 'cm-x300', size: undefined }),
    /the chip size, the ECC scheme.*not published/,
  );
  await refuses(planned(t, text, { board: 'cm-t3503' }), /Did you mean "cm-t3530"/);
  await refuses(planned(t, text, { board: undefined, size: 2 ** 41 }), /The limits are/);
});

test("a board file gives a user's own geometry, ECC placement and spare layout", async (t) => {
  const text = `// ours\r\n{ "Page-Size": 2048, "spareSize": 64, "blockSize": "128KiB", "size": "0x100000", "ecc": "omap-ham1-x16@40",
    "spareLayout": { "sector": 2, "oem": 6, "badBlock": 7, "flags": 8 }, }`;
  const regions = [region('os', { type: 'os' }, [partition('p', { length: 2048 })])];
  const shop = project(
    t,
    { 'script.xml': nand(regions, [action('create_partition', 'p', { part_type: 'binfs' })]) },
    {},
  );
  const options = { board: shop.write('my board.json', Buffer.from(`\ufeff${text}`, 'utf16le')) };
  assert.equal(
    (await shop.raw(options)).spare(0, 1).toString('hex'),
    `ffff01000000fdfffbff${'ff'.repeat(30)}${'00'.repeat(12)}${'ff'.repeat(12)}`,
  );
  for (const [from, to, pattern] of [
    ['"oem": 6', '"oem": 5', /two fields on spare byte 5/],
    ['"flags": 8', '"flags": 40', /collides with SectorInfo/],
    ['"size"', '"sise"', /board\.json:2:\d+: unknown setting "sise"\. Did you mean "size"/],
    ['2048,', '2048', /board\.json:2:\d+: this is not JSON: comma expected/],
  ]) {
    shop.write('my board.json', text.replace(from, to));
    await refuses(shop.raw(options), pattern);
  }
});

test('lists of bad blocks are read as people write them', async (t) => {
  const shop = workshop(t, {
    list: Buffer.from('\ufeffbad blocks\r\n# from the chip\r\n 3 ;0x11\r\n\r\n"20 - 22",3,\r\n', 'utf16le'),
    wrong: '3\n\nx7',
  });
  const blocks = async (badBlocks) => (await planned(t, wholeDevice('a'), { badBlocks })).devices[0].badBlocks;
  assert.deepEqual(await blocks(`@${shop.path('list')}`), [3, 17, 20, 21, 22]);
  assert.deepEqual(await blocks('NAND1: 10,02'), [2, 10]);
  await refuses(blocks('2,010'), /010 has leading zeros/);
  await refuses(blocks(`@${shop.path('wrong')}`), /wrong:3: "x7" is not a block number/);
  await refuses(blocks('64'), /bad block 64 is not on the chip, whose blocks are 0-63/);
  await refuses(blocks('0-99999999999'), /more than \d+ bad blocks/);
  await refuses(planned(t, script([device('a', {}), device('b', {})], []), { badBlocks: [1] }), /say which device/);
});

test('nothing outside the source is read', async (t) => {
  const shop = project(t, { secret: 'x', 'in/a': 'x' });
  if (!SYMLINKS.skip) symlinkSync(shop.path('secret'), shop.path('in/link'));
  for (const [file, pattern] of [
    ['..\\secret', /not a path inside/],
    ['C:\\secret', /not a path inside/],
    [shop.path('secret'), process.platform === 'win32' ? /not a path inside/ : /is missing/],
    ...(SYMLINKS.skip ? [] : [['link', /link to a place outside/]]),
  ]) {
    shop.write('script.xml', wholeDevice(file));
    await refuses(plan(shop.options({ source: shop.path('in') })), pattern);
  }
});

test('warns of what would not work on the board', async (t) => {
  const regions = [region('boot', { length: BLOCK }), region('os', { type: 'os' }, [partition('p', {}, 'a')])];
  const { warnings } = await planned(
    t,
    nand(regions, [action('store raw', 'p', { part_type: 'binfs' }), action('reset'), action('store raw', 'boot')]),
    { allow: ['unlisted-partition'] },
  );
  const patterns = [
    /part_type has no effect on store raw/,
    /store raw comes after reset/,
    /table does not list this partition/,
  ];
  assert.equal(warnings.length, patterns.length);
  for (const pattern of patterns) assert.match(warnings.join('\n'), pattern);
  await refuses(
    planned(t, nand(regions, [action('erase', 'boot'), action('reserve', 'boot')])),
    /reserve must be the first action/,
  );
});

test('warns of replication and reserve where there is no length to grow', async (t) => {
  const sizing = { replication: 2, reserve: '10%' };
  const unused = async (...regions) =>
    (await planned(t, nand(regions, []))).warnings.map((text) => /(\w+: \w+) has no effect/.exec(text)?.[1]);
  assert.deepEqual(await unused(region('r', sizing)), ['r: replication', 'r: reserve']);
  assert.deepEqual(await unused(region('r', { replication: 2 }, [entity('e', { reserve: '5%' })])), [
    'r: replication',
    'e: reserve',
  ]);
  assert.deepEqual(await unused(region('r', sizing, [entity('e', { length: BLOCK, ...sizing })])), []);
});

test("refuses a reserved entity in a partition's block", async (t) => {
  const regions = [
    region('os', { type: 'os' }, [partition('p', { length: BLOCK }), entity('e', { length: 'auto' }, 'a')]),
  ];
  const actions = [
    action('create_partition', 'p', { part_type: 'binfs' }),
    action('store raw', 'e', { oem_attribute: 'reserved' }),
  ];
  await refuses(planned(t, nand(regions, actions)), /block 1 holds a part of p or its table, but is marked reserved/);
});
