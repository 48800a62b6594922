import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { gunzipChunks } from '../../../dist/codecs/archive/gzip.js';
import { mixedData, refusal, saved } from '../../support/archives.js';
import { needs, tool } from '../../support/environment.js';
import { fuzz, FUZZ_CAP } from '../../support/fuzz.js';
import { noise } from '../../support/random.js';

const [A, B] = [mixedData(1_500_000), noise(1000)];
const [PART_A, PART_B] = [gzipSync(A), gzipSync(B)];

async function gunzipped(t, ...pieces) {
  const chunks = [];
  for await (const chunk of gunzipChunks({ path: saved(t, Buffer.concat(pieces)), name: 'x.gz' }))
    chunks.push(Buffer.from(chunk));
  return Buffer.concat(chunks);
}

test('all parts are read, past zeros between them and up to padding', async (t) => {
  for (const gap of [0, 1, 512, 300_000].map((size) => Buffer.alloc(size))) {
    for (const fill of [0, 0xff, 0x1a]) {
      const bytes = await gunzipped(t, PART_A, gap, gzipSync(''), PART_B, Buffer.alloc(gap.length, fill));
      assert.ok(bytes.equals(Buffer.concat([A, B])));
    }
  }
});

test('a part may end just where a read does', async (t) => {
  const sizes = Array.from({ length: 100 }, (_, less) => 2 ** 18 - less);
  const data = noise(2 ** 18);
  for (const size of sizes)
    assert.equal((await gunzipped(t, gzipSync(data.subarray(0, size), { level: 0 }), PART_B)).length, size + B.length);
});

test("a header's optional fields are passed over", needs('gzip'), async (t) => {
  const named = tool('gzip', ['-c', 'name'], { cwd: dirname(saved(t, B, 'name')), encoding: 'buffer' });
  assert.deepEqual(await gunzipped(t, named), B);
  const header = Buffer.from('\x1f\x8b\x08\x1c\0\0\0\0\0\x03\x04\0AB\0\0name\0comment\0', 'latin1');
  assert.deepEqual(
    tool('gzip', ['-d'], { input: Buffer.concat([header, PART_B.subarray(10)]), encoding: undefined }),
    B,
  );
  assert.deepEqual(await gunzipped(t, header, PART_B.subarray(10)), B);
});

test('damage, and other data after the end, are refused', async (t) => {
  const flipped = (at) => Buffer.from(PART_B.map((byte, index) => (index === PART_B.length + at ? byte ^ 1 : byte)));
  for (const [pieces, pattern] of [
    [
      [PART_B, Buffer.alloc(9), B],
      new RegExp(`^x.gz: the gzip data ends at 0x${PART_B.length.toString(16)}, but other`, 'i'),
    ],
    [[PART_B, Buffer.alloc(9, 0xff), PART_B], /other data follows/],
    [[PART_B, PART_B.subarray(0, 500)], /from 0x\w+ on is damaged or truncated/],
    [[PART_B.subarray(0, -1)], /cut short/],
    [[flipped(-8)], /incorrect data check/],
    [[flipped(-4)], /incorrect length check/],
  ])
    await assert.rejects(gunzipped(t, ...pieces), refusal(pattern));
});

test('fuzz: gzip', FUZZ_CAP, async (t) => {
  const plain = mixedData(1000);
  const parse = async (bytes) => assert.deepEqual(await gunzipped(t, bytes), plain);
  assert.ok((await fuzz(t.name, gzipSync(plain), parse, { rounds: 100 })) > 0);
});
