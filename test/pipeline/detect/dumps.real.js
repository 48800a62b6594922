// Pages that other people have read off real chips, through the whole product and with no description.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { importDump } from '../../../dist/index.js';
import { corpus, realFile } from '../../support/environment.js';
import { workshop } from '../../support/workshop.js';

for (const dump of JSON.parse(readFileSync(corpus('real-dumps.json'), 'utf8')).dumps) {
  test(dump.path, async (t) => {
    const shop = workshop(t);
    const { page, spare, scheme, flips, dataSha256 } = dump.answer;
    const result = await importDump({ dump: realFile(dump), repair: true, output: shop.path('a.data') });
    assert.deepEqual(
      [result.device.pageSize, result.device.spareSize, result.device.ecc, result.flips],
      [page, spare, scheme, flips],
    );
    assert.equal(createHash('sha256').update(shop.read('a.data')).digest('hex'), dataSha256);
  });
}
