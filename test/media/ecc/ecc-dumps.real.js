import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { toPlain } from '../../../dist/media/ecc/engine.js';
import { resolveEcc, schemesToTry } from '../../../dist/media/ecc/schemes.js';
import { corpus, realFile } from '../../support/environment.js';
import { corrected } from './ecc-pages.js';

for (const dump of JSON.parse(readFileSync(corpus('real-dumps.json'), 'utf8')).dumps) {
  const { page, spare, scheme, dataSha256 } = dump.answer;
  test(`${dump.path} is clean under ${scheme}, and has the expected data`, () => {
    assert.ok(schemesToTry(page, spare).includes(scheme));
    const layout = resolveEcc(scheme, page, spare);
    const file = readFileSync(realFile(dump));
    const raw = dump.path.endsWith('.gz') ? gunzipSync(file) : file;
    const hash = createHash('sha256');
    for (let at = 0; at < raw.length; at += page + spare) {
      const { bytes, flips } = corrected(layout, raw.subarray(at, at + page + spare));
      assert.deepEqual(flips, Array(layout.steps).fill(0));
      toPlain(layout, bytes);
      hash.update(bytes.subarray(0, page));
    }
    assert.equal(hash.digest('hex'), dataSha256);
  });
}
