import assert from 'node:assert/strict';
import { createHook } from 'node:async_hooks';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { mixedData, newMember, written } from '../../support/archives.js';
import { cut } from '../../support/cabinet.js';
import { needs, tool } from '../../support/environment.js';
import { noise } from '../../support/random.js';

const MiB = 2 ** 20;
const DATA = Buffer.concat([mixedData(300_000), noise(MiB), Buffer.alloc(MiB, noise(9000))]);
const CONTENTS = [DATA.length, 0, 1, 32_767, 32_768, MiB + 1, 70].map((size) => DATA.subarray(DATA.length - size));
const members = (chunkSize = DATA.length) =>
  CONTENTS.map((bytes) => newMember(`m${bytes.length}`, bytes, { content: () => cut(bytes, chunkSize) }));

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

test('the bytes depend neither on the threads nor on the chunks', needs('cabextract'), async (t) => {
  const path = await written(t, 'cab', members(), 1);
  assert.ok(tool('cabextract', ['-p', path], { encoding: 'buffer' }).equals(Buffer.concat(CONTENTS)));
  for (const workers of [undefined, 2, 3]) {
    const other = await written(t, 'cab', members((workers ?? 1) * 3333), workers);
    assert.ok(readFileSync(other).equals(readFileSync(path)), `${workers} workers`);
  }
});

test('the data may be empty, or end just where a task does', needs('cabextract'), async (t) => {
  for (const bytes of [0, MiB, 2 * MiB].map((size) => DATA.subarray(0, size))) {
    const path = await written(t, 'cab', [newMember('a', bytes)]);
    assert.ok(tool('cabextract', ['-p', path], { encoding: 'buffer' }).equals(bytes));
  }
});

test('one worker means this thread', async (t) => {
  const seen = watchZlib(t);
  await written(t, 'cab', members(), 1);
  assert.equal(seen.finished, 0);
  await written(t, 'cab', members().slice(1, 5), 2);
  assert.ok(seen.finished > 0);
});

test('after a failure, nothing is still being compressed', async (t) => {
  const seen = watchZlib(t);
  const failure = new Error('the source failed');
  const failing = newMember('bad', 'x', { content: () => assert.fail(failure) });
  await assert.rejects(written(t, 'cab', [...members(), failing]), failure);
  const { finished } = seen;
  await setTimeout(100);
  assert.equal(seen.finished, finished);
});
