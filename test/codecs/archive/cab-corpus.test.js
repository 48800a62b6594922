import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { digestsOf, saved, unpacked, withArchive } from '../../support/archives.js';
import { corpus, needs } from '../../support/environment.js';

const expectations = () => JSON.parse(readFileSync(corpus('cab', 'expected.json'), 'utf8'));

test('every public test cabinet gives its members, from any part of a set', needs('corpus'), async () => {
  const all = expectations();
  assert.ok(Object.keys(all).length >= 34);
  for (const [name, { partOf, nameEncoding }] of Object.entries(all)) {
    const { members, set } = all[partOf?.replace('files/', '') ?? name];
    assert.deepEqual(await digestsOf(corpus('cab', name), { encoding: nameEncoding }), members, name);
    const files = (set ?? [name]).map((part) => corpus('cab', part.replace('files/', '')));
    assert.deepEqual(await withArchive(corpus('cab', name), (archive) => archive.files), files);
  }
});

test('the headers of the nested cabinet give its 2 GB members', needs('corpus'), async (t) => {
  const name = 'cabextract/large-files-cab.cab';
  const inner = saved(t, (await unpacked(corpus('cab', name)))['large-files.cab']);
  assert.deepEqual(
    await withArchive(inner, ({ entries }) => entries.map(({ path, size }) => [path, size])),
    Object.entries(expectations()[name].nested['large-files.cab']).map(([path, { size }]) => [path, size]),
  );
});
