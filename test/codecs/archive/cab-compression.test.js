import assert from 'node:assert/strict';
import { test } from 'node:test';
import { mixedData, refusal, saved, unpacked } from '../../support/archives.js';
import { buildCabinet, cabinetOf, mszipFolder, storedFolder } from '../../support/cabinet.js';
import { needs, tool } from '../../support/environment.js';
import { lzxFolder } from '../../support/lzx-encoder.js';
import { quantumFolder } from '../../support/quantum-encoder.js';

const lzx = (options) => (bytes) => lzxFolder(bytes, options);
const MIXED_BLOCKS = [
  ['aligned', 5001],
  ['uncompressed', 40_001],
  ['verbatim', 50_000],
  ['uncompressed', 40_000],
];
const ODD_AT_FRAME_END = [
  ['verbatim', 32_001],
  ['uncompressed', 767],
];

const CASES = [
  ['MSZIP', 100_000, mszipFolder],
  ['LZX with verbatim blocks, past the slide of its window', 330_000, lzx({ windowBits: 15 })],
  ['LZX with aligned blocks and far matches', 600_000, lzx({ plan: [['aligned', 300_000]] })],
  ['LZX with every kind of block, and x86 calls', 300_007, lzx({ plan: MIXED_BLOCKS, imageSize: 400_000 })],
  ['LZX with padding before the end of a frame', 70_000, lzx({ plan: ODD_AT_FRAME_END })],
  ['LZX with padding after the end of a frame', 70_000, lzx({ plan: ODD_AT_FRAME_END, padsLate: true })],
  ...[16, 17, 18, 19, 20].map((windowBits) => [`LZX with a ${windowBits}-bit window`, 9000, lzx({ windowBits })]),
  ['Quantum with the smallest window', 20_000, (bytes) => quantumFolder(bytes, 10)],
  ['Quantum past the slide of its window', 330_000, (bytes) => quantumFolder(bytes, 15)],
  ['Quantum with the largest window', 100_000, (bytes) => quantumFolder(bytes, 21)],
];

for (const [name, size, compress] of CASES) {
  test(name, async (t) => {
    const data = mixedData(size, name);
    const path = saved(t, cabinetOf([['data', data]], compress));
    assert.ok((await unpacked(path)).data.equals(data));
    await t.test('cabextract agrees', needs('cabextract'), () => {
      assert.ok(tool('cabextract', ['-p', path], { encoding: 'buffer' }).equals(data));
    });
  });
}

test("MSZIP's dictionary reaches back over several short blocks", async (t) => {
  const data = mixedData(60_000);
  const path = saved(
    t,
    cabinetOf([['data', data]], (bytes) => mszipFolder(bytes, 1000)),
  );
  assert.ok((await unpacked(path)).data.equals(data));
});

test('a block that does not give its stated size is refused', async (t) => {
  const data = mixedData(5000);
  for (const [compress, size, pattern] of [
    [storedFolder, 5001, /should store 5001 bytes, but has 5000/],
    [mszipFolder, 5001, /MSZIP data gives 5000 bytes instead of 5001/],
    [mszipFolder, 4999, /MSZIP data is damaged: it gives more than 4999 bytes/],
    [lzxFolder, 9000, /LZX data is damaged: it ends early/],
    [quantumFolder, 30_000, /Quantum data is damaged/],
    [storedFolder, 40_000, /more than a block can have/],
  ]) {
    const folder = compress(data);
    folder.blocks[0].size = size;
    const path = saved(t, buildCabinet({ folders: [folder], files: [{ name: 'data', size: 10 }] }));
    await assert.rejects(unpacked(path), refusal(pattern));
  }
});

test('an unknown method or window is refused', async (t) => {
  for (const [compression, pattern] of [
    [0x0007, /data: unknown compression method 7/],
    [0x1f03, /LZX window has 31 bits, but must have 15 to 21/],
    [0x0902, /Quantum window has 9 bits, but must have 10 to 21/],
  ]) {
    const bytes = cabinetOf([['data', 'text']], (data) => ({ ...storedFolder(data), compression }));
    await assert.rejects(unpacked(saved(t, bytes)), refusal(pattern));
  }
});
