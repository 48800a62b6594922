import assert from 'node:assert/strict';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { build, inspect } from '../../../dist/index.js';
import { BLOCK, project } from '../../support/boards.js';
import { needs, tool } from '../../support/environment.js';
import { action, nand, region, setVariable } from '../../support/scripts.js';
import { refuses } from '../../support/workshop.js';

const SIZE = 0x2000;
const STEP = 2 * BLOCK;
const STALE = 'stale-environment-copy';

function copy(strings, flag = 1) {
  const bytes = Buffer.alloc(SIZE).fill(flag, 4, 5);
  bytes.write(strings.join('\0'), 5, 'latin1');
  bytes.writeUInt32LE(crc32(bytes.subarray(5)));
  return bytes;
}

/** Builds a region of two blocks for each of `contents`, named r0, r1 and so on. */
async function built(t, contents, actions, allow = []) {
  const ids = contents.map((_, index) => `r${index}`);
  const shop = project(t, {
    ...Object.fromEntries(ids.map((id, index) => [id, contents[index] ?? ''])),
    'script.xml': nand(
      ids.map((id, index) => region(id, { start: index * STEP, length: STEP }, [], id)),
      [...ids.filter((_, index) => contents[index]).map((id) => action('store raw', id)), ...actions],
    ),
  });
  const { warnings } = await build(shop.options({ output: shop.path('chip.data'), format: 'data', allow }));
  const data = shop.read('chip.data');
  const strings = ids.map(
    (_, index) => data.toString('latin1', index * STEP + 5, index * STEP + SIZE).split('\0\0')[0],
  );
  return { shop, data, strings, warnings: warnings.join('\n') };
}

test('the other copy is found in the region before or after', needs('fw_printenv'), async (t) => {
  for (const target of ['r0', 'r1']) {
    const copies = [copy(['ip=old', 'age=stale'], 4), copy(['ip=old', 'age=current'], 5)];
    const { shop, data } = await built(t, copies, [setVariable(target, 'ip', 'new')]);
    const config = shop.write(
      'config',
      [0, STEP].map((at) => `${shop.path('chip.data')} 0x${at.toString(16)} 0x2000\n`).join(''),
    );
    assert.equal(tool('fw_printenv', ['-c', config]), 'age=current\nip=new\n');
    assert.equal(data[BLOCK], 0xff);
  }
});

test("an erased copy takes its neighbour's variables only if two copies are asked for", async (t) => {
  const update = (more, allow) => built(t, [undefined, copy(['a=1'], 7)], [setVariable('r0', 'b', '2', more)], allow);
  assert.deepEqual((await update({ env_redundant: true })).strings, ['a=1\0b=2', 'a=1\0b=2']);
  const { strings, warnings } = await update({ env_size: SIZE }, [STALE]);
  assert.equal(strings[1], 'a=1');
  assert.match(warnings, /r1 holds a redundant environment too/);
});

test('copies of another environment stay, and one far off is named until its place is given', async (t) => {
  const [a, b] = [copy(['a=1']), copy(['b=1'])];
  const pairs = await built(t, [a, a, b, b], [setVariable('r1', 'a', '2')]);
  assert.deepEqual(pairs.strings, ['a=2', 'a=2', 'b=1', 'b=1']);
  const both = Buffer.concat([b, Buffer.alloc(BLOCK - SIZE), b]);
  assert.deepEqual((await built(t, [a, both], [setVariable('r0', 'a', '2')])).strings, ['a=2', 'b=1']);
  const apart = (more, allow) => built(t, [a, 'kernel', a], [setVariable('r0', 'a', '2', more)], allow);
  const guessed = await apart({}, [STALE]);
  assert.equal(guessed.strings[2], 'a=1');
  assert.match(guessed.warnings, /r2 holds a redundant environment too.*env_second_offset="0x80000"/);
  assert.equal((await apart({ env_second_offset: '0x80000' })).strings[2], 'a=2');
});

test('a copy in blocks that the script does not describe is found, and a lone one needs no word', async (t) => {
  const a = copy(['a=1']);
  const { shop } = await built(t, [a, undefined, a], []);
  const base = await shop.build();
  shop.write('script.xml', nand([region('r0', { length: BLOCK })], [setVariable('r0', 'a', '2')]));
  await refuses(
    shop.build('new.flash', { base: shop.path('chip.data') }),
    /at 0x80000.*--allow stale-environment-copy$/,
  );
  await refuses(shop.build('new.flash', { base }), /r2 holds a redundant environment too/);
  assert.equal((await built(t, [a], [setVariable('r0', 'a', '2')])).warnings, '');
});

test('values are stored and shown as U-Boot reads them, and the strings that are not set keep their bytes', async (t) => {
  const kept = ['one=a\\b', 'two=a\\\\b', 'last=a\\', '#note=1', ' \tspaced=1', 'gone=1', 'gone', 'osx=1', 'o.=1'];
  const updates = [
    setVariable('r0', 'os', '\\Windows\\$&amp;'),
    setVariable('r0', 'o.', '1'),
    setVariable('r0', '#n', '1'),
  ];
  const { shop, strings, warnings } = await built(t, [copy(['os=1', ...kept, ' os=2'])], updates);
  assert.deepEqual(strings[0].split('\0'), ['os=\\\\Windows\\\\$&', ...kept, '#n=1']);
  assert.deepEqual((await inspect({ file: shop.path('chip.data') })).variables, {
    os: '\\Windows\\$&',
    one: 'ab',
    two: 'a\\b',
    last: 'a\\',
    spaced: '1',
    osx: '1',
    'o.': '1',
  });
  assert.match(warnings, /U-Boot will not see #n/);
  assert.doesNotMatch(warnings, /built-in/);
});

test('a new environment without bootcmd gets a note that it hides the built-in one', async (t) => {
  const { warnings } = await built(t, [undefined], [setVariable('r0', 'a', '1', { env_size: SIZE })]);
  assert.match(warnings, /U-Boot then uses none of its built-in variables/);
});
