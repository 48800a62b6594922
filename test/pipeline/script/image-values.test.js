// image_length and the TOC describe the OS that ends up on the chip.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { board, boardScript, MiB, OS } from '../../support/boards.js';
import { binOf } from '../../support/ce-files.js';
import { noise } from '../../support/random.js';
import { RawChip } from '../../support/raw-chip.js';
import { stopOf, tenbyten } from '../../support/samsung.js';
import { action, RESERVED, setField, setVariable } from '../../support/scripts.js';
import { refuses } from '../../support/workshop.js';
import { buildRom, FILES } from '../tree/rom/rom-builder.js';

const BASE = 0x80200000;
const ROM = buildRom({ files: [...FILES, { name: 'app.dat', bytes: noise(100) }], ram: 0x84000000 });
const GROWING = { 'nk.bin': binOf(BASE, ROM), 'new/app.dat': noise(30_000, 'new') };
const REPLACE = action('store filesystem', 'nk', undefined, 'new');
const LENGTHS = ['image_length', 'kernel_length'].map((word, index) =>
  setField('settings', 'reserved', word, 4 * index, 4),
);
const only = (script, ...actions) => script.replace(/(<actions>)[^]*(<\/actions>)/, `$1${actions.join('')}$2`);

/** As the ROM header of the OS at this page gives it. */
function lengthOfRom(chip, block, page) {
  const os = chip.dataFrom(block, MiB).subarray(page * 2048);
  const header = os.subarray(os.readUInt32LE(0x48));
  return header.readUInt32LE(12) - header.readUInt32LE(8);
}

function assertDescribed(chip) {
  const length = lengthOfRom(chip, 7, 1);
  assert.ok(length > ROM.length + 20_000);
  assert.deepEqual([chip.data(6).readUInt32LE(0), chip.data(6).readUInt32LE(4)], [length, length]);
}

test('the lengths follow a ROM that grows, before or after their action, and the OS of a base', async (t) => {
  const nk = { length: MiB, reserve: '0%' };
  for (const actions of [
    [REPLACE, ...LENGTHS],
    [...LENGTHS, REPLACE],
  ])
    assertDescribed(await board(t, { nk, actions }, GROWING).raw());
  const shop = board(t, { nk, actions: [REPLACE] }, GROWING);
  const base = await shop.build();
  shop.write('script.xml', only(boardScript({ nk }), ...LENGTHS));
  assertDescribed(await shop.raw({ base }));
});

test('a TOC follows a ROM that grows, with its action or without', async (t) => {
  const shop = await tenbyten(t, { size: 16 * MiB, files: GROWING, edits: [['length="auto"', 'length="1MiB"']] });
  const [script, base] = [shop.read('script.xml', 'utf8'), await shop.make()];
  for (const [text, options] of [[script.replace('</actions>', `${REPLACE}$&`)], [only(script, REPLACE), { base }]]) {
    shop.write('script.xml', text);
    assert.equal(await stopOf(await shop.make('b.raw', options)), undefined);
    const chip = new RawChip(shop.read('b.raw'));
    assert.ok(lengthOfRom(chip, 53, 0) > ROM.length + 20_000);
    assert.equal(chip.data(1).readUInt32LE(240), Math.ceil(lengthOfRom(chip, 53, 0) / 2048));
  }
});

test("the Updater's words need no type and no entity, and stand for themselves only as strings", async (t) => {
  const variables = [['a'], ['b', { param_type: 'string' }], ['bootcmd', { param_value: 'boot' }]].map(([name, more]) =>
    setVariable('settings', name, 'image_length', { env_size: 2048, ...RESERVED, ...more }),
  );
  const text = (await board(t, { actions: variables }).raw()).data(6).toString('latin1');
  assert.ok(text.includes(`a=0x${OS.length.toString(16)}\0`) && text.includes('b=image_length\0'), text.slice(0, 80));
  const two = boardScript({ actions: LENGTHS })
    .replace('loaders.raw', 'nk.bin')
    .replace('type="partition" length="auto"', 'type="raw" length="auto"');
  await refuses(
    board(t, {}, { 'script.xml': two.replace(/<action type="create_partition"><target id="nk"\/>.*/, '') }).build(),
    /needs image_entity.*loaders, nk/,
  );
});
