// Targets that another program has open. On Windows they are really held. Elsewhere the calls fail as on a Windows share.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { test } from 'node:test';
import { checkOutputPath } from '../../../dist/pipeline/job/host-names.js';
import { board } from '../../support/boards.js';
import { lot, unitList } from '../../support/lots.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

/** libuv's flag for sharing a file with nobody. */
const EXCLUSIVE = 0x1000_0000;

/** Puts `around(call, paths)` in the place of every rename and removal, and gives the function that undoes that. */
function intercept(t, around) {
  const mocks = ['renameSync', 'rmSync'].map((name) => {
    const original = fs[name];
    return t.mock.method(fs, name, (...args) => around(() => original(...args), args));
  });
  syncBuiltinESMExports();
  return () => {
    for (const { mock } of mocks) mock.restore();
    syncBuiltinESMExports();
  };
}

/** Holds a file while `work` runs, or only until `tries` changes to it have failed. */
async function holding(t, path, work, tries = Infinity) {
  let fd = fs.openSync(path, process.platform === 'win32' ? EXCLUSIVE : 'r');
  const release = () => void (fd &&= fs.closeSync(fd));
  const restore = intercept(t, (call, paths) => {
    if (!paths.includes(path)) return call();
    if (tries-- === 0) release();
    if (!fd || process.platform === 'win32') return call();
    throw Object.assign(new Error('resource busy or locked'), { code: 'EBUSY', syscall: 'rename' });
  });
  try {
    await work();
  } finally {
    restore();
    release();
  }
}

const held = (name) => new RegExp(`${name}: another program, such as Excel or a virus scanner, has it open`);

test('a target that is soon let go is replaced', async (t) => {
  const shop = board(t, {}, { 'a.flash': 'old' });
  await holding(t, shop.path('a.flash'), () => shop.build('a.flash'), 3);
  await shop.build('b.flash');
  assertSameBytes(shop.read('a.flash'), shop.read('b.flash'));
});

test('a target that stays open is named, and left as it was', async (t) => {
  const shop = board(t, {}, { 'out/a.flash': 'old' });
  await holding(t, shop.path('out/a.flash'), () => refuses(shop.build('out/a.flash'), held('a.flash'), 'io'));
  assert.deepEqual(shop.tree('out'), { 'a.flash': Buffer.from('old') });
});

for (const name of ['manifest.csv', 'manifest.json']) {
  test(`with ${name} held open, a rerun changes nothing`, async (t) => {
    const shop = lot(t, unitList(2));
    await shop.batch();
    const before = shop.tree('lot');
    shop.write('units.csv', unitList(3));
    await holding(t, shop.path('lot', name), () => refuses(shop.batch(), held(name), 'io'));
    assert.deepEqual(shop.tree('lot'), before);
  });
}

test("a rejected unit's image that cannot be removed is named", async (t) => {
  const shop = lot(t, unitList(1));
  await shop.batch();
  shop.write('units.csv', unitList(1).replace(/,\n$/, ',20-40\n'));
  await holding(t, shop.path('lot/u0.flash'), () => refuses(shop.batch(), held('u0.flash'), 'io'));
});

test('at no step of a rerun do the manifests disagree', async (t) => {
  const shop = lot(t, unitList(2));
  await shop.batch();
  shop.write('units.csv', unitList(3));
  const seen = new Set();
  const restore = intercept(t, (call) => {
    call();
    const json = JSON.parse(shop.read('lot/manifest.json')).units.map(({ unit, status }) => `${unit},${status}`);
    if (!shop.list('lot').includes('manifest.csv')) return;
    const csv = shop.read('lot/manifest.csv', 'utf8').match(/^u\d,\w+/gm);
    seen.add(String(json) === String(csv) ? json.at(-1) : `${json} against ${csv}`);
  });
  await shop.batch().finally(restore);
  assert.deepEqual([...seen], ['u2,pending', 'u2,ok']);
});

test("an output's path has no name that Windows forbids", () => {
  for (const [path, cause] of [
    ['CON', /"CON".*device/],
    ['out/aux.flash', /"aux.flash".*device/],
    ['C:\\lot\\Com1\\a.raw', /"Com1".*device/],
    ['C:nul.raw', /"nul.raw".*device/],
    ['\\\\server\\share\\a.flash.', /ends in a dot/],
    ['out \\a', /"out ".*a space/],
    ['image.raw:stream', /one of/],
    ['12:30/a?.raw', /one of/],
  ]) {
    assert.throws(() => checkOutputPath(path, 'win32'), cause, path);
    checkOutputPath(path, 'linux');
  }
  for (const path of ['.', '..\\..\\a', 'C:\\', 'C:a', 'out/', '\\\\?\\C:\\a', '\\\\server\\c$\\console', 'com10.raw'])
    checkOutputPath(path, 'win32');
});
