// What a script may not do unasked, and what the Updater's document says where our language once differed.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { batch, plan, verify } from '../../../dist/index.js';
import { BLOCK, MiB, PLAIN, project } from '../../support/boards.js';
import { binOf, byteSum, romImage } from '../../support/ce-files.js';
import { isBlank } from '../../support/raw-chip.js';
import {
  action,
  device,
  entity,
  nand,
  partition,
  region,
  reservedRegion,
  script,
  setField,
} from '../../support/scripts.js';
import { assertSameBytes, refuses, workshop } from '../../support/workshop.js';

const shopOf = (t, text, files) => project(t, { 'script.xml': text, a: 'data', ...files }, PLAIN);
const create = (id, type = 'dos4_fat') => action('create_partition', id, { part_type: type });
const os = (...entities) => region('os', { type: 'os' }, entities);

async function planned(t, text, more) {
  const { devices, warnings } = await plan(shopOf(t, text).options(more));
  assert.deepEqual(warnings, []);
  const blocks = devices[0].layout.map(({ id, start, length }) => [id, [start / BLOCK, (start + length) / BLOCK]]);
  return Object.fromEntries(blocks);
}

test("a script's allow holds for build, verify and batch, and for that fault alone", async (t) => {
  const text = (allow) =>
    script(device('d', { allow }, [region('r', { length: '0100' })]), [setField('r', 'string', '${id}', 0, 4)]);
  const shop = shopOf(t, text('unique-region, leading-zeros'), { units: 'id\n1\n' });
  const options = shop.options({ set: { id: '1' } });
  assert.ok((await verify({ ...options, image: await shop.build('a.flash', options) })).ok);
  assert.ok((await batch(shop.options({ units: shop.path('units'), output: shop.path('lot') }))).ok);
  await refuses(planned(t, text('unique-region')), /length: 0100 has leading zeros.*Write 0x0100 or 100/);
  await refuses(planned(t, text('leading-zero')), /script\.xml:\d+:\d+: unknown fault.*"leading-zeros"/);
});

test('leading zeros pass where they cannot mislead, and in a value from outside', async (t) => {
  const field = (value) => nand([region('r', { start: '000', length: '08' })], [setField('r', 'number', value, 0, 2)]);
  const chip = await shopOf(t, field('${n}')).raw({ set: { n: '000998' }, badBlocks: '007' });
  assert.equal(chip.data(0).readUInt16LE(), 998);
  await refuses(planned(t, field('000998')), /param_value has leading zeros/);
});

test('what has no length gives way to the free blocks of the flash layer', async (t) => {
  const volume = partition('p', { length: 8 * BLOCK });
  const afterVolume = (...regions) => nand(regions, [create('p'), action('reserve', 'last')]);
  const readOnly = nand([os(volume, partition('q'))], [create('p'), create('q', 'binfs')]);
  assert.deepEqual((await planned(t, readOnly)).q, [9, 28]);
  assert.deepEqual((await planned(t, afterVolume(os(volume), region('last', {})))).last, [9, 28]);
  assert.deepEqual((await planned(t, afterVolume(os(volume), region('last', { type: 'reserved' })))).last, [13, 32]);
  const beforeRaw = afterVolume(os(partition('p'), entity('last', { offset: 31 * BLOCK, length: BLOCK })));
  assert.deepEqual((await planned(t, beforeRaw)).p, [1, 27]);
});

test('three free blocks are enough, and neither a reserve nor bad blocks may take them', async (t) => {
  const sized = (blocks, ...actions) =>
    nand([os(partition('p', { length: blocks * BLOCK })), reservedRegion(2)], [...actions, create('p')]);
  const reserve = action('reserve', 'reserve');
  await planned(t, sized(26, reserve), { badBlocks: [5, 6] });
  await refuses(planned(t, sized(27, reserve)), /leaves 2 free blocks.*--allow few-free-blocks$/);
  await planned(t, sized(27), { badBlocks: [5] });
  await refuses(planned(t, sized(27), { badBlocks: [5, 6] }), /bad block/);
});

test('a partition whose table is erased after it was made is not listed', async (t) => {
  const steps = (...actions) => planned(t, nand([os(partition('p', {}, 'a'))], actions));
  const [store, erase] = [action('store raw', 'p'), action('erase', 'os')];
  await refuses(steps(create('p'), erase, store), /--allow unlisted-partition$/);
  await steps(store, create('p'));
  await steps(store, erase);
});

test("on a larger chip, nothing is placed, pushed or erased past the device's length", async (t) => {
  const limited = (regions, actions) => script(device('d', { length: 2 * MiB }, regions), actions);
  const filled = limited([os(partition('p')), reservedRegion(1)], [create('p')]);
  const { p, reserve } = await planned(t, filled, { badBlocks: [3, 20, 21] });
  assert.deepEqual([...p, ...reserve], [1, 11, 15, 16]);
  await refuses(planned(t, filled, { badBlocks: [3, 4] }), /bad block/);
  await refuses(planned(t, limited([region('r', { length: 3 * MiB })], [])), /the device's length is 0x200000/);
  const shop = shopOf(t, filled);
  await shop.raw({ badBlocks: [3] });
  assert.ok((await verify(shop.options({ image: shop.path('out.raw') }))).ok);

  const regions = [region('low', { length: BLOCK }, [], 'a'), region('high', { start: 3 * MiB }, [], 'a')];
  shop.write('script.xml', nand(regions, [action('store raw', 'low'), action('store raw', 'high')]));
  const base = await shop.build();
  shop.write('script.xml', limited([], [action('erase', 'd')]));
  const chip = await shop.raw({ base });
  assert.deepEqual([isBlank(chip.block(0)), chip.data(24).toString('latin1', 0, 4)], [true, 'data']);
});

test('the parameters tell an update_parameter without a subtype', async (t) => {
  const update = (params) => nand([region('r', { length: BLOCK })], [action('update_parameter', 'r', params)]);
  const first = async (params) => (await shopOf(t, update(params)).raw()).data(0).toString('latin1');
  const named = { param_name: 'bootcmd', param_type: 'string', param_value: 'go' };
  assert.match(await first({ ...named, param_offset: 0, param_length: 3 }), /^go\0\xff/);
  assert.match(await first({ ...named, env_size: 512 }), /^.{4}bootcmd=go\0\0/s);
  await refuses(first({ param_value: 'go' }), /needs a subtype/);
});

test('an upload to format="bin" has the records of the ROM, and of what follows it', async (t) => {
  const start = 0x80100000;
  const flat = Buffer.concat([romImage(start, 20_000), Buffer.from('signature')]);
  const steps = [action('store raw', 'r'), action('upload raw', 'r', undefined, { file: 'b.bin', format: 'bin' })];
  const shop = shopOf(t, nand([region('r', { length: MiB }, [], 'nk')], steps), { nk: binOf(start, flat) });
  await shop.build();
  const bin = shop.read('b.bin');
  assert.deepEqual([bin.toString('latin1', 0, 7), bin.readUInt32LE(7)], ['B000FF\n', start]);
  const loaded = Buffer.alloc(bin.readUInt32LE(11));
  for (let at = 15; bin.readUInt32LE(at) !== 0; at += 12 + bin.readUInt32LE(at + 4)) {
    const bytes = bin.subarray(at + 12, at + 12 + bin.readUInt32LE(at + 4));
    assert.equal(byteSum(bytes), bin.readUInt32LE(at + 8));
    loaded.set(bytes, bin.readUInt32LE(at) - start);
  }
  assertSameBytes(loaded, flat);
  shop.write('nk', 'no ROM');
  await refuses(shop.build(), /the address that a \.bin needs is unknown/);
});

test('no message repeats a value or a password', async (t) => {
  const secret = '98765432109876543210';
  const isHidden = ({ message }) => /the value of \$\{key\}/.test(message) && !message.includes('9876');
  for (const type of ['string', 'utf16', 'number', 'hex', 'mac']) {
    const text = nand([region('r', { length: BLOCK })], [setField('r', type, '${key}', 0, 6)]);
    for (const key of [secret, ` ${secret}x`.repeat(5)])
      await assert.rejects(planned(t, text, { set: { key } }), isHidden);
  }
  const shop = workshop(t);
  for (const words of [
    `redis://:${secret}@host`,
    `s --set ${secret}`,
    `s --set key= ${secret}`,
    `s --set key=1 --set key=${secret}`,
  ]) {
    const { status, stderr } = shop.run(`plan ${words}`);
    assert.deepEqual([status, stderr.includes(secret)], [2, false], stderr);
  }
});
