import assert from 'node:assert/strict';
import { createHook } from 'node:async_hooks';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { mixedData, newMember, written } from '../../support/archives.js';
import { cut } from '../../support/cabinet.js';
import { needs, tool } from '../../support/environment.js';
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

for (const [kind, peer] of Object.entries({ cab: 'cabextract' })) {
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
