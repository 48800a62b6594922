// Whether a packed source is unpacked on the way or first, the image and the warnings are those of the plain file.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { build, init, upload } from '../../../dist/index.js';
import { BLOCK, MiB, project } from '../../support/boards.js';
import { romImage } from '../../support/ce-files.js';
import { gzip, sparseOf, zipOf } from '../../support/packings.js';
import { noise, randomIntegers } from '../../support/random.js';
import { action, entity, nand, partition, region, setField, setVariable } from '../../support/scripts.js';
import { assertSameBytes, workshop } from '../../support/workshop.js';

const SIZE = 8 * MiB + 4096;
const CHIP = { board: 'cm-t3530', size: 32 * MiB };

/** With its header near the end, as romimage lays it out. It claims more than it has. */
function shortRom() {
  const rom = romImage(0x80100000, SIZE, { claimed: SIZE + MiB });
  const offset = SIZE - 3000;
  rom.copy(rom, offset, 0x1000, 0x1100);
  rom.writeUInt32LE(0x80100000 + offset, 0x44);
  rom.writeUInt32LE(offset, 0x48);
  return rom;
}

const SOURCES = { os: shortRom(), tail: noise(SIZE).fill(0xff, 5 * BLOCK + 77) };
const LATER = [
  action('store raw', 'nk'),
  action('store raw', 'last'),
  action('store raw', 'nk', undefined, 'tail'),
  action('erase', 'last'),
  action('erase', 'nk'),
  action('upload raw', 'nk', undefined, 'back'),
  setField('last', 'string', 'x', 7 * MiB, 4),
  setField('nk', 'string', 'x', 100, 4),
  setField('env', 'integer', 'image_length', 0x10000, 4, { image_entity: 'nk' }),
  setField('env', 'integer', 'image_start', 0x10010, 4, { image_entity: 'nk' }),
  setVariable('env', 'a', 'b', { env_size: 4096 }),
];
const scriptWith = (later) =>
  nand(
    [
      region('env', { length: BLOCK }),
      region('os', { type: 'os' }, [
        entity('t', { type: 'partition_table' }),
        partition('nk', { length: 9 * MiB }, 'os'),
      ]).replace('type="os"', `type="os" length="${10 * MiB}"`),
      region('last', {}, [], 'tail'),
    ],
    [action('create_partition', 'nk', { part_type: 'bootsection' }), LATER[0], LATER[1], ...later],
  );

test('seeded scripts give the same from packed sources as from plain ones', async (t) => {
  const plain = project(t, SOURCES, CHIP);
  const packed = [gzip, sparseOf, (bytes) => zipOf([['x', bytes]])].map((pack) =>
    project(t, { os: pack(SOURCES.os), tail: pack(SOURCES.tail) }, CHIP),
  );
  let streamed = 0;
  for (let seed = 0; seed < 18; seed++) {
    const random = randomIntegers(seed);
    const script = scriptWith(Array.from({ length: Math.min(seed, 1 + random(2)) }, () => LATER[random(LATER.length)]));
    // With 150 bad blocks, only the blank end of the last source lets the chip pass.
    const badBlocks = [[], [3, 90], Array.from({ length: 150 }, (_, index) => 100 + index)][seed % 5] ?? [];
    const phases = new Set();
    const [expected, found] = await Promise.all(
      [plain, packed[seed % 3]].map(async (shop, side) => {
        shop.write('script.xml', script);
        const onProgress = ({ phase }) => side === 1 && phases.add(phase);
        const options = shop.options({
          output: shop.path('a.flash'),
          badBlocks,
          workers: 1 + (seed % 2),
          onProgress,
          allow: ['os-cut-short'],
        });
        const said = await build(options).then(
          ({ images, warnings }) => [images[0].device, warnings.toSorted()],
          ({ message }) => message,
        );
        return { said: JSON.stringify(said).replaceAll(JSON.stringify(shop.folder).slice(1, -1), ''), shop };
      }),
    );
    assert.equal(found.said, expected.said, `seed ${seed}`);
    if (seed === 0) assert.match(found.said, /likely cut short/);
    if (found.said.startsWith('[')) assertSameBytes(found.shop.read('a.flash'), plain.read('a.flash'), `seed ${seed}`);
    streamed += Number(!phases.has('unpack'));
  }
  assert.ok(streamed >= 4, `only ${streamed} builds unpacked nothing first`);
});

test("a large archive goes into any board's volume without being unpacked first", async (t) => {
  const contents = noise(SIZE);
  for (const board of ['omap3-evm', 'tenbyten6410']) {
    const shop = workshop(t);
    const { script } = await init({ board, output: shop.path('b') });
    shop.write('b/files.zip', zipOf([['big.dat', contents]]));
    shop.write('b/script.xml', shop.read('b/script.xml', 'utf8').replace('file="files"', 'file="files.zip"'));
    const phases = new Set();
    await build({ script, output: shop.path('a.flash'), onProgress: ({ phase }) => phases.add(phase) });
    assert.deepEqual([...phases], ['write'], board);
    await upload({ image: shop.path('a.flash'), target: 'storage', output: shop.path('back/') });
    assertSameBytes(shop.read('back/big.dat'), contents);
  }
});
