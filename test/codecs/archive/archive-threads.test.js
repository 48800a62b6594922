import assert from 'node:assert/strict';
import { createHook } from 'node:async_hooks';
import { execFileSync } from 'node:child_process';
import { closeSync, openSync, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { centralHeader, endRecords, localHeader, trailer } from '../../../dist/codecs/archive/zip/records.js';
import { mixedData, newMember, unpacked, withArchive, written } from '../../support/archives.js';
import { cut } from '../../support/cabinet.js';
import { needs, scratch, tool } from '../../support/environment.js';
import { noise } from '../../support/random.js';

const PIECE = 256 * 1024;
const DATA = Buffer.concat([mixedData(PIECE + 5000), noise(PIECE), Buffer.alloc(PIECE, noise(9000))]);
const SIZES = [DATA.length, 0, 1, 2047, 2048, PIECE - 1, PIECE, PIECE + 1, 2 * PIECE, 70];
const members = (chunkSize = DATA.length) =>
  SIZES.map((size) => DATA.subarray(DATA.length - size)).map((bytes) =>
    newMember(`m${bytes.length}`, bytes, { content: () => cut(bytes, chunkSize) }),
  );

/** Counts the calls of zlib that have come back from another thread. */
function watchZlib(t) {
  const seen = { finished: 0 };
  const ids = new Set();
  const hook = createHook({
    init: (id, type) => type === 'ZLIB' && ids.add(id),
    before: (id) => ids.has(id) && seen.finished++,
  }).enable();
  t.after(() => hook.disable());
  return seen;
}

for (const [kind, peer] of Object.entries({ cab: 'cabextract', zip: 'unzip' })) {
  test(`${kind}: the bytes depend neither on the threads nor on the chunks`, needs(peer), async (t) => {
    const path = await written(t, kind, members(), 1);
    const expected = Buffer.concat(SIZES.map((size) => DATA.subarray(DATA.length - size)));
    assert.ok(tool(peer, ['-p', path], { encoding: 'buffer' }).equals(expected));
    for (const threads of [2, 3, 64]) {
      const other = await written(t, kind, members(threads * 3333), threads);
      assert.ok(readFileSync(other).equals(readFileSync(path)), `${threads} threads`);
    }
  });

  test(`${kind}: one thread means this one`, async (t) => {
    const seen = watchZlib(t);
    await written(t, kind, members(), 1);
    assert.equal(seen.finished, 0);
    await written(t, kind, members(), 2);
    assert.ok(seen.finished > 0);
  });

  test(`${kind}: after a failure, nothing is still being compressed`, async (t) => {
    const seen = watchZlib(t);
    const failure = new Error('the source failed');
    const failing = newMember('bad', 'x', { content: () => assert.fail(failure) });
    await assert.rejects(written(t, kind, [members()[0], failing], 4), failure);
    const { finished } = seen;
    await new Promise((resolve) => setTimeout(resolve, 100));
    assert.ok(finished > 0);
    assert.equal(seen.finished, finished);
  });

  test(`${kind}: the event loop turns, so that a signal is seen`, async (t) => {
    for (const threads of [1, 2]) {
      let isStopped = false;
      function* content() {
        setImmediate(() => (isStopped = true));
        for (let left = 100; left > 0; left--) {
          if (isStopped) throw new Error('stopped');
          yield Buffer.alloc(PIECE);
        }
      }
      await assert.rejects(written(t, kind, [newMember('a', '', { size: 100 * PIECE, content })], threads), /stopped/);
    }
  });
}

test('a ZIP archive goes through a pipe', needs('sh', 'cat'), async (t) => {
  const script = join(scratch(t), 'write.mjs');
  writeFileSync(
    script,
    `import { writeArchive } from '${new URL('../../../dist/codecs/archive/archive.js', import.meta.url).href}';
     const member = { path: 'a', isFolder: false, size: 600000, modified: 0, attributes: 0 };
     await writeArchive('zip', 1, [{ ...member, content: () => [Buffer.alloc(600000, 'abc')] }], 2);`,
  );
  const path = join(scratch(t), 'piped.zip');
  writeFileSync(path, execFileSync('sh', ['-c', '"$0" "$1" | cat', process.execPath, script]));
  assert.ok((await unpacked(path)).a.equals(Buffer.alloc(600_000, 'abc')));
});

test('a ZIP archive keeps all attributes, and late times', async (t) => {
  const { content, ...entry } = newMember('a', 'x', { attributes: 0x07, modified: Date.UTC(2100, 0, 1) });
  const path = await written(t, 'zip', [{ ...entry, content }]);
  assert.deepEqual(await withArchive(path, ({ entries }) => entries), [entry]);
});

test('more members than 16 bits count need ZIP64', needs('unzip'), async (t) => {
  const folders = Array.from({ length: 65_536 }, (_, index) => newMember(`f${index}`));
  assert.match(tool('unzip', ['-Zt', await written(t, 'zip', folders)]), /^65536 files/);
});

test('a member past 4 GiB needs ZIP64', needs('unzip'), async (t) => {
  const [path, offset] = [join(scratch(t), 'far.zip'), 2 ** 32 + 5];
  const record = { entry: newMember('a', 'abc'), method: 0, isLarge: true, hasTrailer: true, packedSize: 3 };
  const [near, far] = [0, offset].map((at) => ({ ...record, offset: at, crc: 0x352441c2 }));
  const body = Buffer.concat([localHeader(near), Buffer.from('abc'), trailer(near)]);
  const directory = Buffer.concat([centralHeader(near), centralHeader(far)]);
  const start = offset + body.length;
  const rest = Buffer.concat([body, directory, endRecords(2, start, start + directory.length)]);
  const fd = openSync(path, 'w');
  writeSync(fd, body);
  writeSync(fd, rest, 0, rest.length, offset);
  closeSync(fd);
  assert.equal(tool('unzip', ['-p', path]), 'abcabc');
  assert.equal((await unpacked(path)).a.toString(), 'abc');
});
