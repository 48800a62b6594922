import assert from 'node:assert/strict';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { allocate, byteSum, checksumsOf, isErased } from '../../../dist/media/ecc/memory.js';
import { MiB } from '../../../dist/quantities.js';
import { noise } from '../../support/random.js';

const first = allocate(10_001).fill(0x42);
const large = allocate(160 * MiB);

test('buffers have their size, are aligned and apart, and stay valid as more are made', () => {
  const more = [5, 4096, 0, 20 * MiB, 20 * MiB + 1, 7].map((size) => ({ size, bytes: allocate(size) }));
  more.forEach(({ bytes }, index) => bytes.fill(index + 1));
  more.forEach(({ size, bytes }, index) => {
    assert.deepEqual([bytes.length, bytes.byteOffset % 4096, byteSum(bytes)], [size, 0, size * (index + 1)]);
  });
  assert.equal(large.length, 160 * MiB);
  assert.deepEqual(first, Buffer.alloc(10_001, 0x42));
});

test('a size that is no byte count is refused', () => {
  for (const size of [-1, 0.5, NaN, 2 ** 32]) assert.throws(() => allocate(size), /Cannot allocate/);
});

test('isErased sees one zero bit anywhere in its range, and none outside', () => {
  for (let length = 0; length < 200; length++) {
    large.fill(0, 0, 256);
    const bytes = large.subarray(1 + (length % 17), 1 + (length % 17) + length).fill(0xff);
    assert.equal(isErased(bytes), true);
    for (let index = 0; index < length; index++) {
      bytes[index] ^= 1 << (index & 7);
      assert.equal(isErased(bytes), false);
      bytes[index] = 0xff;
    }
  }
});

test('byteSum is exact for any length and alignment, and past 2^32', () => {
  large.set(noise(20_000));
  for (const length of [...Array(100).keys(), 4095, 4096, 4097, 4127, 4128, 19_000]) {
    const bytes = large.subarray(length % 19, (length % 19) + length);
    const expected = bytes.reduce((sum, byte) => sum + byte, 0);
    assert.equal(byteSum(bytes), expected);
  }
  assert.equal(byteSum(large.subarray(0, 20 * MiB).fill(0xff)), 255 * 20 * MiB);
});

test("checksumsOf gives zlib's CRC for any length and alignment, and changes nothing", () => {
  const data = noise(MiB);
  large.set(data);
  const around = (length) => Array.from({ length: 40 }, (_, index) => length - 20 + index);
  const spread = Array.from({ length: 700 }, (_, index) => 17 * index);
  for (const length of [...spread, ...[20, 304, 608, 4800, 9600, 14_400].flatMap(around), 135_168, MiB - 19]) {
    const bytes = large.subarray(length % 19, (length % 19) + length);
    const expected = { crc: crc32(bytes), sum: bytes.reduce((sum, byte) => sum + byte, 0) };
    assert.deepEqual(checksumsOf(bytes), expected, `${length} bytes`);
  }
  assert.ok(large.subarray(0, MiB).equals(data));
});

test('checksumsOf is exact on constant blocks, and past a sum of 2^32', () => {
  for (const byte of [0, 0xff]) {
    for (const length of [528, 16_896, 135_168, 20 * MiB]) {
      const bytes = large.subarray(0, length).fill(byte);
      assert.deepEqual(checksumsOf(bytes), { crc: crc32(bytes), sum: byte * length });
    }
  }
});
