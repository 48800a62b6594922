import assert from 'node:assert/strict';
import { test } from 'node:test';
import { EccEngine } from '../../../dist/peripherals/soc/s3c6410/ecc-engine.js';
import { noise } from '../../support/random.js';

function engineOn(bytes) {
  const engine = new EccEngine();
  for (const byte of bytes) engine.see(byte);
  return engine;
}

function flipped(bytes, ...bits) {
  const copy = Buffer.from(bytes);
  for (const bit of bits) copy[bit >> 3] ^= 1 << (bit & 7);
  return copy;
}

test('the 1-bit engine gives the known answers', () => {
  for (const [message, code] of [
    [flipped(Buffer.alloc(512), 1234), '66699afa'],
    [Buffer.from('00fffffffffc', 'hex'), 'fffff3ff'],
    [Buffer.from('ff00000000fd', 'hex'), '99aaa6fa'],
    [Buffer.alloc(512, 0xff), 'ffffffff'],
  ])
    assert.equal(engineOn(message).code, Buffer.from(code, 'hex').readInt32LE());
});

test('it places one flip anywhere, and tells two, and one in the code', () => {
  const data = noise(512);
  const { code } = engineOn(data);
  assert.equal(engineOn(data).result(code), 0);
  for (let bit = 0; bit < 4096; bit++) {
    assert.equal(engineOn(flipped(data, bit)).result(code), 1 | ((bit & 7) << 4) | ((bit >> 3) << 7));
    assert.equal(engineOn(flipped(data, bit, (bit * 7 + 1) % 4096)).result(code), 2);
  }
  for (let bit = 0; bit < 32; bit++) assert.equal(engineOn(data).result(code ^ (1 << bit)), 3);
});
