// For each row of the same file of the table, a job that reaches it. It gets the test, and the options to add.
import { rmSync } from 'node:fs';
import { batch, exportImage, verify } from '../../../../dist/index.js';
import { project } from '../../../support/boards.js';
import { TINY } from '../../../support/dumps.js';
import { noise } from '../../../support/random.js';
import { action, entity, nand, region, setField } from '../../../support/scripts.js';

const SCRIPT = nand(
  [
    region('r', { start: 0 }, [
      entity('os', { length: 'blocksize', replication: 6 }, 'os'),
      entity('id', { length: 512 }),
    ]),
  ],
  [action('store raw', 'os'), setField('id', 'string', '${unit}', 0, 8)],
);

async function tinyLot(t, format) {
  const shop = project(t, { 'script.xml': SCRIPT, os: noise(20_000), 'units.csv': 'unit\na\nb\n' }, TINY);
  await batch(shop.options({ units: shop.path('units.csv'), output: shop.path('lot'), format }));
  return shop;
}

/** `change` gets a chip of that unit, and may give the read-backs. */
const readBack = (unit, change, flags) => async (t, options) => {
  const shop = await tinyLot(t);
  const chip = await shop.raw({ set: { unit } });
  return verify({ dump: change(chip) ?? chip.bytes, lot: shop.path('lot'), ...flags, ...options });
};

export const JOBS = {
  async 'differs-from-manifest'(t, options) {
    const shop = await tinyLot(t);
    rmSync(shop.path('lot/a.flash'));
    return verify({ lot: shop.path('lot'), ...options });
  },
  'differs-from-lot': readBack('a', (chip) => void chip.page(0).fill(0xff)),
  'missing-values': readBack('a', (chip) => void chip.block(6).fill(0xff)),
  'unknown-unit': readBack('stranger', () => {}),
  'repeated-unit': readBack('a', ({ bytes }) => [bytes, Buffer.from(bytes)]),
  'unusable-chip': readBack('a', (chip) => [4, 5].forEach((block) => chip.block(block).fill(0))),
  'too-many-flips': readBack('a', (chip) => chip.flip(0, 3, 1), { maxFlips: 0 }),
  async 'detected-layout'(t, options) {
    const shop = await tinyLot(t, 'raw');
    const { devices: _, ...manifest } = JSON.parse(shop.read('lot/manifest.json'));
    shop.write('lot/manifest.json', JSON.stringify(manifest));
    return exportImage({ image: shop.path('lot'), output: shop.path('h.zip'), blockSize: TINY.blockSize, ...options });
  },
};
