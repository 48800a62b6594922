import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isXprs, xprsChunks, xprsSize } from '../../../dist/codecs/archive/xprs.js';
import { bufferSource } from '../../../dist/codecs/bytes.js';
import { refusal } from '../../support/archives.js';
import { fuzz, FUZZ_CAP } from '../../support/fuzz.js';

/** A full block of one literal and one long match, then a short one: the "abc" example of [MS-XCA]. */
const FILE = Buffer.from(
  '58505253 2c010100  0b000000 ffffff7f 78 0700 0f ff fcff  0d000040 2c010000 ffffff1f 616263 1700 0f ff 2601'.replaceAll(
    ' ',
    '',
  ),
  'hex',
);
const PLAIN = 'x'.repeat(65_536) + 'abc'.repeat(100);

const decoded = (...pieces) => Buffer.concat([...xprsChunks(bufferSource(Buffer.concat(pieces)))]).toString();

test('full and short blocks are decoded, up to padding', () => {
  assert.deepEqual([isXprs(FILE), isXprs(Buffer.from('XPRS')), xprsSize(FILE)], [true, false, PLAIN.length]);
  assert.equal(decoded(FILE), PLAIN);
  assert.equal(decoded(FILE, Buffer.alloc(99, 0x1a)), PLAIN);
});

test('damage is refused with its offset', () => {
  const changed = (at, byte) => Buffer.from(FILE).fill(byte, at, at + 1);
  for (const [bytes, pattern] of [
    [FILE.subarray(0, -1), /block at 0x17: the file is cut short/],
    [changed(11, 0x80), /block at 0x8: it starts with 0x8000000B/],
    [changed(4, 0x2b), /block at 0x17: it claims 0x12C bytes/],
    [changed(17, 0x0f), /block at 0x8: .*a match starts before/],
    [Buffer.concat([FILE, FILE]), /ends at 0x2C, but other data follows/],
  ])
    assert.throws(() => decoded(bytes), refusal(pattern));
});

test('fuzz: XPRS', FUZZ_CAP, async (t) => assert.ok((await fuzz(t.name, FILE, decoded)) > 0));
