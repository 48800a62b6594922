// For each row of the same file of the table, a job that reaches it. It gets the test, and the options to add.
import { utimesSync } from 'node:fs';
import { convert, extract, verify } from '../../../../dist/index.js';
import { BLOCK, board, project } from '../../../support/boards.js';
import { noise } from '../../../support/random.js';
import { action, nand, region, reservedRegion, wholeDevice } from '../../../support/scripts.js';
import { workshop } from '../../../support/workshop.js';
import { buildRom } from '../../tree/rom/rom-builder.js';

/** The table and the OS lie in blocks 7-9, and a file runs through block 11. */
const verifying = (harm) => async (t, options) => {
  const shop = board(t);
  const chip = await shop.raw();
  harm(chip);
  return verify({ image: shop.write('dump', chip.bytes), ...options });
};

const extracting = (bytes) => (t, options) => extract({ archive: bytes, output: workshop(t).path('out'), ...options });

const replacing = (rom, name, bytes) => (t, options) =>
  convert({ input: rom, output: workshop(t).path('a.nb0'), replace: { [name]: bytes }, ...options });

const small = (t) => project(t, { 'script.xml': wholeDevice('a'), a: noise(5000) });
const ONE_FILE = {
  files: [
    { name: 'default.fdf', bytes: noise(99) },
    { name: 'a', bytes: noise(99) },
  ],
};

export const JOBS = {
  'uncorrectable-page': verifying((chip) => chip.flip(11, 1, 2)),
  'marked-block': verifying((chip) => chip.spare(8).fill(0, 0, 1)),
  'missing-sector': verifying((chip) => chip.page(11, 1).fill(0xff)),
  'doubled-sector': verifying((chip) => chip.block(10).copy(chip.block(30))),
  'damaged-sector-info': verifying((chip) => (chip.spare(8)[14] ^= 4)),
  'wipe-flag': verifying((chip) => (chip.spare(11, 1)[18] ^= 0x20)),
  'worn-block': verifying((chip) => chip.flip(11, 1, 1)),
  'interrupted-write': verifying((chip) => {
    noise(1000).copy(chip.data(30));
    chip.spare(30).set([200, 0, 0, 0, 0xfd], 14);
  }),
  'rewritten-read-only': verifying((chip) => (chip.spare(8, 1)[18] ^= 1)),
  'damaged-rom': extracting(buildRom({ files: [{ name: 'a', bytes: noise(99), compressed: true, stored: noise(9) }] })),
  'rom-item': extracting(buildRom({ files: [{ name: 'a:b', bytes: noise(9) }] })),
  'unreadable-registry': replacing(buildRom(ONE_FILE), 'default.fdf', noise(9)),
  'stale-chain': replacing(
    buildRom({ ...ONE_FILE, ram: 0x84000000, summary: [[0x80200000, 0x100000]] }),
    'a',
    noise(9000),
  ),
  async 'unreplaced-block'(t, options) {
    const script = nand([region('r', { start: BLOCK }, [], 'a'), reservedRegion(4)], [action('store raw', 'r')]);
    const shop = project(t, { 'script.xml': script, a: noise(3 * BLOCK) });
    const chip = await shop.raw({ badBlockPolicy: 'relocate' });
    chip.spare(2).fill(0, 0, 2);
    return verify({ image: chip.bytes, ...options });
  },
  async 'bad-crc'(t, options) {
    const shop = small(t);
    await shop.build();
    const bytes = shop.read('out.flash');
    bytes[bytes.indexOf(noise(5000).subarray(0, 16))] ^= 1;
    return verify({ image: bytes, ...options });
  },
  unchecked: async (t, options) =>
    verify({ image: (await small(t).raw()).bytes, board: 'cm-t3530', size: 64 * BLOCK, ecc: 'none', ...options }),
  async 'partly-read'(t, options) {
    const shop = project(t, { 'script.xml': nand([region('r', { length: BLOCK })], [action('erase', 'r')]) });
    return verify({ image: await shop.build(), ...options });
  },
  async 'differs-from-script'(t, options) {
    const shop = small(t);
    const image = await shop.build();
    shop.write('a', noise(5000, 'other'));
    return verify(shop.options({ image, ...options }));
  },
  async 'harmless-difference'(t, options) {
    const shop = board(t);
    const image = await shop.build();
    utimesSync(shop.path('apps/readme.txt'), 1e9, 1e9);
    return verify(shop.options({ image, ...options }));
  },
};
