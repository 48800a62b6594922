// Whatever befalls a chip, a reading command gives the original bytes, or fails and names each file that differs.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { test } from 'node:test';
import { build, diff, extract, inspect, upload, verify } from '../../../dist/index.js';
import { board, boardScript } from '../../support/boards.js';
import { binOf } from '../../support/ce-files.js';
import { noise, randomIntegers } from '../../support/random.js';
import { isBlank, RawChip } from '../../support/raw-chip.js';
import { action } from '../../support/scripts.js';
import { buildRom } from '../tree/rom/rom-builder.js';

const ROUNDS = 16;
const ROM_FILES = ['font.ttf', 'logo.bmp', 'help.htm'].map((name) => ({ name, bytes: noise(90_000, name) }));
const MORE = {
  'loaders.raw': Buffer.alloc(1, 0xff),
  'apps/Meter/log.csv': noise(90_000, 'log'),
  'apps/cal.dat': noise(30_000, 'cal'),
};

const HARMS = [
  (chip, block, page) => chip.flip(block, page, 1, { step: 1 }),
  (chip, block, page) => chip.flip(block, page, 2),
  (chip, block, page) => chip.page(block, page).fill(0xff),
  (chip, block) => chip.block(block).fill(0xff),
  (chip, block) => (chip.spare(block)[0] = 0),
  (chip, block, page, random) => chip.block(block).copy(chip.block(20 + random(30))),
  // The sector's number, and then the flags or the OEM byte.
  (chip, block, page, random) => (chip.spare(block, page)[14 + random(2)] ^= 1 << random(8)),
  (chip, block, page, random) => (chip.spare(block, page)[[18, 18, 21][random(3)]] ^= 1 << random(6)),
];

/** A command that can give nothing at all fails as damage. */
async function outcome(running) {
  try {
    const result = await running;
    const losses = result.findings.filter(({ level }) => level === 'loss');
    assert.equal(result.ok, losses.length === 0);
    return { ...result, told: losses.map(({ message }) => message).join('\n') };
  } catch (error) {
    if (error.kind !== 'damage') throw error;
    return { ok: false, told: error.message };
  }
}

/** Damage to tables loses the names themselves, so it stands for all that they list. */
const TABLES = /any file there may be wrong|no partition table|the header at|ROM region at|a part of the folder/;

test('no damage passes unnamed', async (t) => {
  const shop = board(t, {}, { ...MORE, 'nk.bin': binOf(0x80100000, buildRom({ base: 0x80100000, files: ROM_FILES })) });
  const good = await shop.raw();
  const a = shop.write('good', good.bytes);
  const uploads = [action('upload filesystem', 'storage', undefined, 'files')];
  shop.write('read.xml', boardScript().replace(/<actions>[^]*<\/actions>/, `<actions>${uploads.join('')}</actions>`));
  const readers = {
    files: (image, output) => upload({ image, target: 'p2', as: 'filesystem', output }),
    os: (image, output) => upload({ image, target: 'p1', as: 'filesystem', output }),
    rom: (archive, output) => extract({ archive, output }),
    script: (base, uploadDir) =>
      build(shop.options({ script: shop.path('read.xml'), base, uploadDir, output: shop.path('x.flash') })),
  };
  const originals = {};
  for (const [name, read] of Object.entries(readers)) {
    assert.deepEqual((await read(a, shop.path(name))).findings, []);
    originals[name] = shop.tree(name);
  }
  const written = Array.from({ length: 7 * good.pages }, (_, page) => page).filter(
    (page) => !isBlank(good.page(7, page)),
  );

  for (let round = 0; round < ROUNDS; round++) {
    const [chip, random] = [new RawChip(Buffer.from(good.bytes)), randomIntegers(`damage ${round}`)];
    for (const harm of [round, ...(random(2) ? [random(HARMS.length)] : [])]) {
      const page = written[random(written.length)];
      HARMS[harm % HARMS.length](chip, 7 + Math.floor(page / chip.pages), random(4) ? page % chip.pages : 0, random);
    }
    const image = shop.write('dump', chip.bytes);
    const checks = { verify: await outcome(verify({ image })), diff: await outcome(diff({ a, b: image })) };
    const inspected = await outcome(inspect({ file: image }));
    assert.ok(inspected.ok || !checks.verify.ok, `round ${round}: only inspect fails: ${inspected.told}`);
    for (const [name, read] of Object.entries(readers)) {
      const folder = `${name}${round}`;
      const result = await outcome(read(image, shop.path(folder)));
      const tree = existsSync(shop.path(folder)) ? shop.tree(folder) : {};
      const wrong = Object.keys(originals[name]).filter((path) => !tree[path]?.equals(originals[name][path]));
      for (const [command, { ok, told }] of Object.entries({ [name]: result, ...checks })) {
        const unnamed = wrong.filter(
          (path) => ok || !(told.includes(basename(path)) || TABLES.test(told) || path.endsWith('.tsv')),
        );
        assert.deepEqual(unnamed, [], `round ${round}, ${command}: ${told}`);
      }
    }
  }
});
