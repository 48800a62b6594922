import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { compress, expand } from '../../../dist/codecs/rom/frame.js';
import { codeLengths } from '../../../dist/codecs/rom/huffman.js';
import { encodeLzx } from '../../../dist/codecs/rom/lzx-encoder.js';
import { decodeXpress, decodeXpressHuffman } from '../../../dist/codecs/rom/xpress.js';
import { buildCabinet } from '../../support/cabinet.js';
import { corpus, needs, tool } from '../../support/environment.js';
import { noise, randomIntegers } from '../../support/random.js';
import { assertSameBytes, workshop } from '../../support/workshop.js';
import { frameOf, packed, prose } from '../../pipeline/tree/rom/rom-builder.js';
import { unpack } from '../../pipeline/tree/rom/rom-reader.js';

const METHODS = {
  lz: { method: 'LZ', pageSize: 4096 },
  lz1024: { method: 'LZ', pageSize: 1024 },
  lzx: { method: 'LZX', pageSize: 4096 },
};
const vectors = () => JSON.parse(readFileSync(corpus('rom-compression.json'), 'utf8')).vectors;
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Runs, text, noise and repeats at every distance. */
function mixture(length, seed) {
  const random = randomIntegers(seed);
  let bytes = prose(40, seed);
  while (bytes.length < length) {
    const size = 1 + random([6, 40, 700][random(3)]);
    const parts = [
      Buffer.alloc(size, random(256)),
      prose(size, seed),
      noise(size, bytes.length),
      bytes.subarray(-1 - random(4096)).subarray(0, size),
    ];
    bytes = Buffer.concat([bytes, parts[random(4)]]);
  }
  return bytes.subarray(0, length);
}

test("every output of Microsoft's compressors expands to its plain data", needs('corpus'), () => {
  let checked = 0;
  for (const vector of vectors()) {
    const frames = ['lz', 'lz_1024', 'lzx'].map((key) => expand(Buffer.from(vector[key], 'hex')));
    assert.deepEqual(
      frames.map(({ bytes, method, pageSize }) => [sha256(bytes), method, pageSize]),
      [
        [vector.sha256, 'LZ', 4096],
        [vector.sha256, 'LZ', vector.size < 1024 ? 4096 : 1024],
        [vector.sha256, 'LZX', 4096],
      ],
    );
    checked += frames.length;
    for (const key of ['xpress', 'xpress_huffman'].filter((name) => vector[name])) {
      assert.equal(sha256(expand(frameOf(vector.size, [Buffer.from(vector[key], 'hex')])).bytes), vector.sha256, key);
      checked++;
    }
  }
  assert.equal(checked, 14);
});

test("our compressors need no more room than Microsoft's, give or take 3%", needs('corpus'), (t) => {
  for (const vector of vectors().filter(({ size }) => size >= 4096)) {
    const { bytes } = expand(Buffer.from(vector.lz, 'hex'));
    for (const [name, key] of [
      ['lz', 'lz'],
      ['lz1024', 'lz_1024'],
      ['lzx', 'lzx'],
    ]) {
      const ratio = compress(bytes, METHODS[name]).length / (vector[key].length / 2);
      t.diagnostic(`${vector.name}, ${name}: ${ratio.toFixed(3)}`);
      assert.ok(ratio <= 1.03 || vector.lzx_block_types.includes(2), `${vector.name}, ${name}: ${ratio}`);
    }
  }
});

test('XPRESS takes lengths in a shared nibble, a byte and a word', () => {
  // The two examples of [MS-XCA]: the alphabet, and abc a hundred times.
  const page = Buffer.alloc(300);
  decodeXpress(Buffer.from('ffffff1f61626317000fff2601', 'hex'), page);
  assert.equal(page.toString(), 'abc'.repeat(100));
  const runs = Buffer.alloc(1 + 12 + 1 + 30);
  decodeXpress(Buffer.from('ffffff5f' + '61' + '0700f2' + '62' + '070005', 'hex'), runs);
  assert.equal(runs.toString(), 'a'.repeat(13) + 'b'.repeat(31));
  assert.throws(() => decodeXpressHuffman(Buffer.alloc(300, 0x11), page), /make no code/);
});

test('what we compress, an independent reader expands, and the other way round', () => {
  for (const [name, compression] of Object.entries(METHODS)) {
    for (const size of [1023, 1024, 1025, 4095, 4096, 4097, 8192, 20_001]) {
      for (const bytes of [
        mixture(size, `${name}${size}`),
        Buffer.alloc(size),
        Buffer.concat([Buffer.alloc(size), noise(4097)]),
      ]) {
        const frame = compress(bytes, compression);
        if (frame) assertSameBytes(unpack(frame, name), bytes, `${name} ${size}`);
        else assert.ok(size < 4096 && bytes.some(Boolean));
        assertSameBytes(expand(packed(bytes, name)).bytes, bytes, `${name} ${size}`);
      }
    }
    assert.equal(compress(noise(9000), compression), undefined);
    assert.equal(compress(Buffer.alloc(2 ** 24), compression), undefined);
  }
});

test('cabextract expands our LZX pages', needs('cabextract'), (t) => {
  const pages = [
    Buffer.of(7),
    Buffer.alloc(4096),
    noise(4095),
    ...Array.from({ length: 40 }, (_, seed) => mixture(4096 - seed * 97, seed)),
  ];
  const folders = pages.map((page) => ({
    compression: 0x1003,
    blocks: [{ packed: encodeLzx(page), size: page.length }],
  }));
  const files = pages.map((page, folder) => ({ name: `p${folder}`, size: page.length, folder }));
  const shop = workshop(t, { 'a.cab': buildCabinet({ folders, files }) });
  assertSameBytes(tool('cabextract', ['-qp', shop.path('a.cab')], { encoding: 'buffer' }), Buffer.concat(pages));
});

test('a code is complete and within its longest length, however skewed the counts', () => {
  for (const counts of [Array.from({ length: 30 }, (_, index) => 2 ** index), [0, 0, 5], [0, 0, 0]]) {
    const lengths = codeLengths(counts, 15);
    assert.equal(
      lengths.reduce((sum, length) => sum + (length && 2 ** -length), 0),
      1,
    );
    assert.ok(lengths.every((length, symbol) => length <= 15 && (length > 0 || counts[symbol] === 0)));
  }
});
