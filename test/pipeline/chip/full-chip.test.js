// A board's own formatter gives the last partition the whole chip. A copy must still fit one with more bad blocks.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exportImage, upload, verify } from '../../../dist/index.js';
import { APPS, BLOCK, board, boardScript, MiB, SMALL, wear } from '../../support/boards.js';
import { needs, tool } from '../../support/environment.js';
import { noise, randomIntegers } from '../../support/random.js';
import { RawChip } from '../../support/raw-chip.js';
import { refuses } from '../../support/workshop.js';

function fullBoard(t, format = '', files = {}) {
  const text = boardScript()
    .replace(/<region id="reserve">.*?<\/region>/s, '')
    .replace(/<action type="reserve"><target id="reserve".*/, '')
    .replace('"format_partition"><target id="storage"/>', `$&<params ${format}/>`);
  return board(t, {}, { 'script.xml': text, ...files });
}

async function copied(shop, bytes, badBlocks) {
  const image = shop.path('copy.raw');
  const { warnings } = await exportImage({ image: shop.write('dump', bytes), badBlocks, output: image });
  const result = await verify({ image, boot: true });
  assert.deepEqual([result.ok, result.device.badBlocks], [true, badBlocks]);
  await upload({ image, target: 'p2', as: 'filesystem', output: shop.path('files') });
  assert.deepEqual(shop.tree('files'), APPS);
  await upload({ image, target: 'p2', output: shop.path('volume') });
  return warnings.join();
}

for (const [format, size, checker] of [
  ['fat_bits="12"', 8, 'fsck.fat'],
  ['fat_bits="16"', 16, 'fsck.fat'],
  ['fat_bits="32"', 144, 'fsck.fat'],
  ['format_exfat="true"', 8, 'fsck.exfat'],
]) {
  test(`a volume with ${format} gives up its free end`, needs(checker), async (t) => {
    const shop = fullBoard(t, format);
    const { bytes } = await shop.raw({ size: size * MiB });
    assert.match(
      await copied(shop, bytes, [2, 9, 20, 21, 22, 40, 41]),
      /partition 2 gives up the last \d+ KiB of its free space/,
    );
    assert.doesNotMatch(tool(checker, ['-n', shop.path('volume')]), /wrong|differ|error|corrupt/i);
  });
}

test('free blocks are used up first, also where sectors have moved into them', async (t) => {
  const shop = fullBoard(t);
  const chip = await shop.raw();
  wear(chip, randomIntegers('wear'), { endBlock: 64 });
  assert.equal(await copied(shop, chip.bytes, [30]), '');
});

test('a copy never has fewer than three blocks that are neither bad, reserved nor in a partition', async (t) => {
  for (const shop of [fullBoard(t), board(t)]) {
    const image = await shop.build('dump.raw');
    for (const count of [1, 2, 5, 6, 7]) {
      const badBlocks = Array.from({ length: count }, (_, index) => 20 + index);
      const chip = new RawChip(await shop.exported(image, { badBlocks }), SMALL);
      const usable = Array.from({ length: 64 }, (_, block) => block).filter(
        (block) => !badBlocks.includes(block) && chip.info(block, 0)[1] & 1,
      );
      const table = chip.data(7);
      const free = usable.length - (table.readUInt32LE(470) + table.readUInt32LE(474)) / 64;
      assert.ok(free === 3 || free === 4, `${count} bad blocks leave ${free}`);
    }
  }
});

test('a volume whose end is in use is refused with the numbers', async (t) => {
  const shop = fullBoard(t, '', { 'apps/big': noise(47 * BLOCK) });
  const image = await shop.build('dump.raw');
  await refuses(
    shop.exported(image, { badBlocks: '20-27' }),
    /8 bad blocks.*Partition 2 cannot give up \d+ KiB: the end of its volume is in use/,
  );
});
