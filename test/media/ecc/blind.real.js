import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { corpus, realFile } from '../../support/environment.js';
import { searchToEnd } from './blind-dumps.js';

test('four pages read from a Marvell controller give its format', () => {
  const { dumps } = JSON.parse(readFileSync(corpus('real-dumps.json'), 'utf8'));
  const pages = dumps.filter(({ origin }) => origin.includes('Marvell')).map((dump) => readFileSync(realFile(dump)));
  assert.equal(pages.length, 4);
  const { descriptor, unknowns } = searchToEnd(Buffer.concat(pages)).found;
  assert.deepEqual(descriptor, {
    page: 2048,
    spare: 64,
    code: { kind: 'bch', poly: '0x8003', t: 16 },
    order: 'nibble',
    xor: 'none',
    steps: [{ data: [[0, 2048]], cover: [[0, 2080]], parity: [[2080, 30]] }],
  });
  assert.match(unknowns[0], /covers 32 bytes more than the data/);
});
