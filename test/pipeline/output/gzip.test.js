import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gunzipSync, gzipSync } from 'node:zlib';
import { convert } from '../../../dist/index.js';
import { mixedData } from '../../support/archives.js';
import { MiB } from '../../support/boards.js';
import { noise } from '../../support/random.js';
import { assertSameBytes, workshop } from '../../support/workshop.js';

test('a .gz output is one part that zlib reads, nearly as small as its own, and the same on any threads', async (t) => {
  const shop = workshop(t);
  for (const input of [Buffer.concat([mixedData(1.5 * MiB), noise(1.5 * MiB)]), noise(3), mixedData(MiB + 9)]) {
    const packed = [];
    for (const workers of [1, 3]) {
      await convert({ input, inputFormat: 'raw', output: shop.path('a.nb0.gz'), workers });
      packed.push(shop.read('a.nb0.gz'));
    }
    assertSameBytes(gunzipSync(packed[0]), input);
    assertSameBytes(packed[1], packed[0]);
    assert.equal(packed[0].readUInt32LE(packed[0].length - 4), input.length);
    assert.ok(packed[0].length < 1.01 * gzipSync(input).length + 16);
  }
});
