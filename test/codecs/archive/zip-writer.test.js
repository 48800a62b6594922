import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { zipChunks } from '../../../dist/codecs/archive/zip/writer.js';
import { mixedData, newMember, saved } from '../../support/archives.js';
import { needs, scratch, tool } from '../../support/environment.js';
import { noise } from '../../support/random.js';

const [KiB, MiB] = [2 ** 10, 2 ** 20];

test('the bytes do not depend on the chunks, which may share their memory', needs('unzip'), async (t) => {
  const data = mixedData(600_000);
  const sizes = [data.length, 0, 1, 1024, 256 * KiB - 1, 256 * KiB, 256 * KiB + 1, 70];
  async function* reusing(bytes, step) {
    const chunk = Buffer.alloc(step);
    for (let at = 0; at < bytes.length; at += step) yield chunk.subarray(0, bytes.copy(chunk, 0, at));
  }
  const zipped = (more) =>
    buffer(zipChunks(sizes.map((size) => newMember(`m${size}`, data.subarray(0, size), more(size)))));
  const whole = await zipped(() => ({}));
  assert.ok(
    tool('unzip', ['-p', saved(t, whole)], { encoding: 'buffer' }).equals(
      Buffer.concat(sizes.map((size) => data.subarray(0, size))),
    ),
  );
  for (const step of [777, 300_000])
    assert.ok(
      whole.equals(await zipped((size) => ({ size: undefined, content: () => reusing(data.subarray(0, size), step) }))),
    );
});

test('names, folders, times and read-only are as zipinfo expects them', needs('unzip'), async (t) => {
  const members = [newMember('Папка'), newMember('a', 'x', { attributes: 1 }), newMember('b', 'x', { modified: 0 })];
  const listing = tool('unzip', ['-ZT', saved(t, await buffer(zipChunks(members)))]);
  assert.match(listing, /^drwxr-xr-x .* 20110701\.233004 Папка\/\n-r--r--r-- .* a\n-rw-r--r-- .* 19800101\.000000 b$/m);
});

test('DOS attributes and late dates are kept', needs('unzip'), async (t) => {
  const members = [newMember('d'), newMember('a', 'x', { attributes: 7, modified: Date.UTC(2099, 1, 3) })];
  const listing = tool('unzip', ['-Zv', saved(t, await buffer(zipChunks(members)))]);
  assert.match(listing, /attributes \(30 hex\)[^]*2099 Feb 3 00:00:00[^]*attributes \(07 hex\): +rdo hid sys/);
});

test('a slow reader holds the contents back, and one that stops ends them', async () => {
  const bytes = noise(64 * KiB);
  for (const [count, chunks] of [
    [1, 10_000],
    [10_000, 1],
  ]) {
    let [given, open] = [0, 0];
    function* content() {
      assert.equal(++open, 1);
      try {
        for (let left = chunks; left > 0; left--) yield ((given += bytes.length), bytes);
      } finally {
        open--;
      }
    }
    const zip = zipChunks(
      Array.from({ length: count }, (_, index) => newMember(`${index}`, '', { size: undefined, content })),
    );
    await zip.next();
    await setTimeout(50);
    assert.ok(given < 4 * MiB, `${given} bytes`);
    await zip.return();
    assert.equal(open, 0);
  }
});

test("a content's error passes unchanged from the middle of a member", async () => {
  const failure = new Error('the source failed');
  async function* content() {
    yield noise(MiB);
    throw failure;
  }
  await assert.rejects(
    buffer(zipChunks([newMember('a', '', { size: undefined, content })])),
    (error) => error === failure,
  );
});

test('more members than 16 bits count need ZIP64', needs('unzip'), async (t) => {
  const path = join(scratch(t), 'many.zip');
  await writeFile(path, zipChunks(Array.from({ length: 65_536 }, (_, index) => newMember(`f${index}`))));
  assert.match(tool('unzip', ['-Zt', path]), /^65536 files/);
});
