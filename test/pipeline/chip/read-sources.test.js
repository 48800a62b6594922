import assert from 'node:assert/strict';
import { test } from 'node:test';
import { clipEdits } from '../../../dist/media/blocks/edits.js';
import { readSources } from '../../../dist/pipeline/chip/read-sources.js';
import { run } from '../../../dist/workers/tasks/write.js';
import { BLOCK, MiB } from '../../support/boards.js';
import { noise, randomIntegers } from '../../support/random.js';
import { assertSameBytes, workshop } from '../../support/workshop.js';

test('sources that are read ahead into a slot are used before its blocks overwrite them', async (t) => {
  const source = noise(6 * MiB);
  const path = workshop(t).write('source', source);
  const random = randomIntegers('ahead');
  let fedBytes = 0;
  for (let round = 0; round < 40; round++) {
    const chip = { type: 'nand', pageSize: 2048, spareSize: 64 * random(2), blockSize: BLOCK, blocks: 99, busWidth: 8 };
    const rules = { chip, ecc: 'none', eccRanges: [], spareLayout: null };
    const expected = Buffer.alloc(16 * BLOCK, 0xff);
    const edits = Array.from({ length: 1 + random(3) }, () => {
      const [start, size, header, pieces] = [random(4) * random(3 * BLOCK), 300 << random(12), 12 * random(2), []];
      for (
        let offset = 0, position = random(4 * MiB - 99_999);
        start + offset < expected.length && offset < 10 * BLOCK + round * 2e4;
        offset += size
      ) {
        const length = Math.min(size, expected.length - start - offset);
        pieces.push({ offset, length, path, position });
        source.copy(expected, start + offset, position, position + length);
        position += length + header;
      }
      return { kind: 'data', start, end: start + pieces.at(-1).offset + pieces.at(-1).length, origin: start, pieces };
    });
    const orders = Array.from({ length: 16 }, (_, logical) => ({ physical: logical, logical }));
    const into = Buffer.alloc(16 * 64 * (2048 + chip.spareSize));
    const clipped = clipEdits(edits, { start: 0, end: expected.length });
    const fed = await readSources(chip, clipped, orders, into);
    fedBytes += fed.reduce((total, { bytes }) => total + bytes.length, 0);
    await run({
      rules,
      baseRules: rules,
      edits: clipped,
      orders,
      into,
      fed,
      form: { content: 'raw', isSparse: false },
    });
    const pages = Array.from({ length: 1024 }, (_, page) =>
      into.subarray(page * (2048 + chip.spareSize)).subarray(0, 2048),
    );
    assertSameBytes(Buffer.concat(pages), expected, `round ${round}`);
  }
  assert.ok(fedBytes > 10 * MiB);
});
