// A large dump is written while it is surveyed. A stream cannot go back, so what that gets has been surveyed first.
import assert from 'node:assert/strict';
import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { importDump, upload } from '../../../dist/index.js';
import { BLOCK, MiB, project } from '../../support/boards.js';
import { noise } from '../../support/random.js';
import { action, nand, region } from '../../support/scripts.js';
import { assertSameBytes } from '../../support/workshop.js';

const [RAW_PAGE, RAW_BLOCK, FAR] = [2112, 64 * 2112, 2000];
const CHIP = { size: 320 * MiB, pageSize: 2048, spareSize: 64, blockSize: BLOCK, ecc: 'linux-bch4' };
const [NEAR_DATA, FAR_DATA] = [noise(9 * BLOCK, 'near'), noise(40.5 * BLOCK, 'far')];

async function dumpWith(t, far) {
  const regions = [region('near', { length: 'auto' }, [], 'a'), region('far', { start: FAR * BLOCK, ...far }, [], 'b')];
  const script = nand(regions, [action('store raw', 'near'), action('store raw', 'far')]);
  const shop = project(t, { 'script.xml': script, a: NEAR_DATA, b: FAR_DATA }, CHIP);
  const dump = await shop.build('dump.raw', { badBlocks: [3, FAR + 9] });
  function change(position, mask) {
    const [fd, byte] = [openSync(dump, 'r+'), Buffer.alloc(1)];
    readSync(fd, byte, 0, 1, position);
    writeSync(fd, Buffer.of(byte[0] ^ mask), 0, 1, position);
    closeSync(fd);
  }
  async function imported(options) {
    const [passes, stream] = [[], new PassThrough()];
    const onProgress = ({ phase, doneBytes, totalBytes }) =>
      doneBytes === totalBytes && totalBytes > 64 * MiB && passes.push(phase);
    const result = await importDump({ dump, size: CHIP.size, ...options, output: shop.path('a.flash'), onProgress });
    const [piped, { path: _, ...theirs }] = await Promise.all([
      buffer(stream),
      importDump({ dump, size: CHIP.size, ...options, output: stream }),
    ]);
    assertSameBytes(shop.read('a.flash'), piped);
    assert.deepEqual(result, { ...theirs, path: shop.path('a.flash') });
    return { ...result, passes };
  }
  return { ...shop, change, imported };
}

test('it is read once, with its bad blocks, flips and losses wherever they lie', async (t) => {
  const shop = await dumpWith(t, {});
  const { length } = [5, FAR + 2, FAR + 30].map((block) => shop.change(block * RAW_BLOCK + 40 * RAW_PAGE + 7, 0x10));
  const { passes, flips, device, ok } = await shop.imported({ repair: true });
  assert.deepEqual([passes, flips, device.badBlocks, ok], [['repair'], length, [3, FAR + 9], true]);
  await upload({ image: shop.path('a.flash'), target: 'nand', output: shop.path('back') });
  assert.ok(shop.read('back').includes(FAR_DATA, (FAR - 1) * BLOCK));

  shop.change((FAR + 20) * RAW_BLOCK + 50 * RAW_PAGE, 0xff);
  const asRead = await shop.imported({});
  assert.deepEqual([asRead.passes, asRead.ok], [['import'], false]);
  assert.match(asRead.warnings.join(), new RegExp(`block ${FAR + 20} page 50`));
});

test('it is written again if its far end has another code than its head', async (t) => {
  const shop = await dumpWith(t, { ecc: 'linux-hamming-256' });
  shop.change((FAR + 2) * RAW_BLOCK + 99, 0x01);
  const { flips, uncorrectable, ok } = await shop.imported({ repair: true });
  assert.deepEqual([flips, uncorrectable, ok], [1, [], true]);
});
