import assert from 'node:assert/strict';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { readStored } from '../../../dist/codecs/boot/uboot-env.js';
import { noise } from '../../support/random.js';

/** The first word is the CRC of 8,188 bytes that start with `text`. */
function withCrc(text, fill) {
  const bytes = Buffer.alloc(20_000, fill);
  bytes.write(text, 4, 'latin1');
  bytes.writeUInt32LE(crc32(bytes.subarray(4, 8192)));
  return bytes;
}

test('a CRC that fits at some size makes no environment of other data', () => {
  for (const text of ['\0\0\0\0', '\x01\x02=\x03\0\0', 'text\0\0']) {
    assert.equal(readStored(withCrc(text, noise(999))), undefined);
    assert.equal(readStored(withCrc(text, noise(999)), 8192).size, 8192);
  }
});

test('an environment is found if it is empty, or has old bytes after its variables', () => {
  for (const [text, fill] of [
    ['\0\0', 0],
    ['\0\0', 0xff],
    ['a=b\0\0', noise(999)],
    ['# note\0a=b\0\0', 0],
  ])
    assert.equal(readStored(withCrc(text, fill)).size, 8192);
});
