import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gatherData, spreadData } from '../../../dist/media/hardware/chip.js';
import { allocate } from '../../../dist/media/ecc/memory.js';
import { noise } from '../../support/random.js';

const PAGES = 5;
const plain = (size) => Buffer.alloc(size);

for (const [memory, makeData, makeRaw] of [
  ["the kernels' memory", allocate, allocate],
  ['plain buffers', plain, plain],
  ['two memories', plain, allocate],
]) {
  test(`data is spread and gathered in ${memory}, and the spare is left alone`, () => {
    for (const [pageSize, spareSize] of [
      [512, 0],
      [512, 16],
      [4096, 218],
    ]) {
      const chip = { pageSize, spareSize, blockSize: PAGES * pageSize };
      const pages = Array.from({ length: PAGES }, (_, page) => noise(pageSize, page));
      const data = makeData(chip.blockSize).fill(Buffer.concat(pages));
      const raw = makeRaw(PAGES * (pageSize + spareSize)).fill(0x5a);
      spreadData(chip, data, raw);
      assert.deepEqual(raw, Buffer.concat(pages.flatMap((page) => [page, Buffer.alloc(spareSize, 0x5a)])));
      gatherData(chip, raw, data.fill(0));
      assert.deepEqual(data, Buffer.concat(pages));
      gatherData(chip, raw, raw);
      assert.deepEqual(raw.subarray(0, data.length), data);
    }
  });
}
