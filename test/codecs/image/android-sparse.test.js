import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { bufferSource } from '../../../dist/codecs/bytes.js';
import { isSparse, sparseChunks, sparseSize } from '../../../dist/codecs/image/android-sparse.js';
import { refusal, saved } from '../../support/archives.js';
import { needs, tool } from '../../support/environment.js';
import { fuzz, FUZZ_CAP } from '../../support/fuzz.js';
import { noise } from '../../support/random.js';

const [BLOCK, MiB] = [4096, 2 ** 20];
const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);
const decoded = (...pieces) => Buffer.concat([...sparseChunks(bufferSource(Buffer.concat(pieces)))]);

const [DATA, FILL] = [noise(BLOCK), Buffer.alloc(2 * BLOCK, 'abcd')];
const plain = (skipped) => Buffer.concat([DATA, Buffer.alloc(BLOCK, skipped), FILL]);
/** A chunk of each type: raw, skipped, fill and CRC. */
const IMAGE = Buffer.concat([
  words(0xed26ff3a, 1, 28 | (12 << 16), BLOCK, 4, 4, 0),
  words(0xcac1, 1, 12 + BLOCK),
  DATA,
  words(0xcac3, 1, 12, 0xcac2, 2, 16, FILL.readUInt32LE(), 0xcac4, 0, 16, crc32(plain(0))),
]);

test('what img2simg makes is read back, in chunks of at most a mebibyte', needs('img2simg'), (t) => {
  const data = Buffer.concat([
    noise(2 * MiB + BLOCK),
    Buffer.alloc(3 * MiB + BLOCK, 'wxyz'),
    Buffer.alloc(BLOCK),
    DATA,
  ]);
  const path = saved(t, data);
  tool('img2simg', [path, `${path}.simg`]);
  const image = readFileSync(`${path}.simg`);
  assert.deepEqual([isSparse(image), isSparse(data), sparseSize(image)], [true, false, data.length]);
  assert.ok(decoded(image, Buffer.alloc(99)).equals(data));
  for (const chunk of sparseChunks(bufferSource(image))) assert.ok(chunk.length <= MiB);
});

test('skipped blocks are erased, where simg2img has zeros', needs('simg2img'), (t) => {
  const path = saved(t, IMAGE);
  tool('simg2img', [path, `${path}.raw`]);
  assert.deepEqual([readFileSync(`${path}.raw`), decoded(IMAGE)], [plain(0), plain(0xff)]);
});

test('damage is refused with its offset', () => {
  const changed = (at, byte) => Buffer.from(IMAGE).fill(byte, at, at + 1);
  for (const [bytes, pattern] of [
    [changed(99, IMAGE[99] ^ 1), /the CRC at 0x1044/],
    [changed(4, 2), /version 2/],
    [changed(16, 3), /chunk at 0x1034 goes past the last block/],
    [changed(16, 5), /with 4 of its 5 blocks/],
    [changed(28, 0xc9), /chunk at 0x1C has the unknown type 0xCAC9/],
    [changed(32, 2), /chunk at 0x1C has sizes/],
    [IMAGE.subarray(0, 999), /cut short at 0x3E7/],
    [Buffer.concat([IMAGE, IMAGE]), /ends at 0x1054, but other data follows/],
  ])
    assert.throws(() => decoded(bytes), refusal(pattern));
});

test('fuzz: sparse image', FUZZ_CAP, async (t) => {
  const hotSpots = [
    [0, 40],
    [IMAGE.length - 44, IMAGE.length],
  ];
  assert.ok((await fuzz(t.name, IMAGE, decoded, { hotSpots })) > 0);
});
