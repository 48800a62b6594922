import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { test } from 'node:test';
import { bufferSource } from '../../../../dist/codecs/bytes.js';
import { expand } from '../../../../dist/codecs/rom/frame.js';
import { regText } from '../../../../dist/codecs/registry/reg-text.js';
import { readRegistry } from '../../../../dist/codecs/registry/registry.js';
import { convert, diff, extract, inspect } from '../../../../dist/index.js';
import { binOf, words } from '../../../support/ce-files.js';
import { corpus, needs } from '../../../support/environment.js';
import { fuzz, FUZZ_CAP } from '../../../support/fuzz.js';
import { noise } from '../../../support/random.js';
import { workshop } from '../../../support/workshop.js';
import { buildRom, chainOf, fdf, FILES, frameOf, hive, manifestOf, packed, prose, REGISTRY } from './rom-builder.js';

const BASE = 0x80200000;
const ROM = buildRom({ files: FILES, room: 9000, summary: [[BASE, 0x20000]] });

test('damaged frames', FUZZ_CAP, async () => {
  for (const method of ['lz', 'lz1024', 'lzx']) {
    const frame = packed(prose(9000), method);
    assert.ok(
      (await fuzz(method, frame, expand, {
        rounds: 600,
        hotSpots: [
          [0, 90],
          [0, frame.length],
        ],
      })) > 100,
    );
  }
});

test('damaged XPRESS pages', { ...FUZZ_CAP, ...needs('corpus') }, async () => {
  const vector = JSON.parse(readFileSync(corpus('rom-compression.json'), 'utf8')).vectors.find(({ xpress }) => xpress);
  for (const key of ['xpress', 'xpress_huffman'])
    assert.ok((await fuzz(key, Buffer.from(vector[key], 'hex'), (page) => expand(frameOf(vector.size, [page])))) > 50);
});

test('damaged registries', FUZZ_CAP, async () => {
  const parse = (bytes) => regText(readRegistry(bufferSource(bytes)));
  assert.ok((await fuzz('fdf', fdf(REGISTRY), parse, { rounds: 1500 })) > 100);
  const sample = hive(REGISTRY);
  const hotSpots = [
    [0x1000, 0x1008],
    [0x5000, 0x5040],
    [0x6010, sample.length],
  ];
  assert.ok((await fuzz('hive', sample, parse, { rounds: 1500, hotSpots })) > 100);
});

test('damaged ROMs, chains and manifests, through every command', FUZZ_CAP, async (t) => {
  const shop = workshop(t, { 'good.nb0': ROM, new: noise(5000) });
  const chain = chainOf([['NK', BASE, ROM.length, 0x20000]]);
  const afterName = (name) => [
    ROM.lastIndexOf(name, 0x3000 + ROM.indexOf('ui.dll')),
    ROM.lastIndexOf(name, 0x3000 + ROM.indexOf('ui.dll')) + 200,
  ];
  for (const [name, sample, hotSpots, rounds] of [
    ['a.nb0', ROM, [[0x40, 0x4c], [ROM.length - 420, ROM.length], afterName('nk.exe'), afterName('ui.dll')], 200],
    [
      'a.msb',
      manifestOf([
        ['chain', 0x1000, chain],
        ['nk', BASE, binOf(BASE, ROM)],
      ]),
      [
        [7, 30],
        [551, 610],
        [1211, 1240],
      ],
      60,
    ],
  ]) {
    let turn = 0;
    const commands = [
      (file) => extract({ archive: file, output: shop.path('out') }),
      (file) => convert({ input: file, output: shop.path('out.bin'), replace: { 'unit.cfg': shop.path('new') } }),
      (file) => diff({ a: file, b: shop.path('good.nb0') }),
    ];
    const refused = await fuzz(
      name,
      sample,
      async (bytes) => {
        rmSync(shop.path('out'), { recursive: true, force: true });
        await inspect({ file: shop.write(name, bytes) });
        await commands[turn++ % commands.length](shop.path(name));
      },
      { rounds, hotSpots },
    );
    assert.ok(refused > 0 && turn > 0);
  }
});

test('a file of nothing but signatures ends the search, and says so', async (t) => {
  const shop = workshop(t, {
    'a.nb0': Buffer.alloc(2 ** 21, Buffer.concat([Buffer.from('ECEC'), words(0x80000000, 0)])),
  });
  assert.match((await inspect({ file: shop.path('a.nb0') })).warnings.join(), /too many ROM signatures/);
});

test('a hive whose links loop is refused', () => {
  const looped = hive({ 'HKLM\\A': {} });
  looped.writeUInt32LE(1, 0x6010 + 12);
  assert.throws(() => readRegistry(bufferSource(looped)), /linked twice/);
});
