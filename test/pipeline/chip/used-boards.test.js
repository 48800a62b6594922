// Chips that Windows CE's own drivers have aged, against what those drivers read from them.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { build, diff, upload, verify } from '../../../dist/index.js';
import { corpus, needs } from '../../support/environment.js';
import { action, entity, nand, partition, region } from '../../support/scripts.js';
import { workshop } from '../../support/workshop.js';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const digests = (tree) => Object.fromEntries(Object.entries(tree).map(([path, bytes]) => [path, sha256(bytes)]));
const filesOf = ({ files }) => Object.fromEntries(Object.entries(files).filter(([, digest]) => digest !== 'folder'));
const answers = () => JSON.parse(readFileSync(corpus('used-boards', 'answers.json'), 'utf8'));
const dumpOf = (answer) => gunzipSync(readFileSync(corpus('used-boards', answer.dump)));

const NOTICED = {
  'two-copies': ['interrupted-write'],
  'torn-write': ['interrupted-write'],
  'torn-erase': ['interrupted-write'],
  'table-rewritten': ['rewritten-read-only'],
  'wipe-flag': ['wipe-flag'],
};

test('used boards give the files and sectors that the real drivers read', needs('corpus'), async (t) => {
  // The chip of 256 MiB shows nothing more about the flash layer.
  for (const answer of answers().filter(({ chip_bytes: size }) => size <= 2 ** 26)) {
    const { dump, target } = answer;
    const shop = workshop(t, { dump: dumpOf(answer) });
    const image = shop.path('dump');
    assert.ok((await upload({ image, target, as: 'filesystem', output: shop.path('files') })).ok, dump);
    assert.deepEqual(digests(shop.tree('files')), filesOf(answer), dump);
    const chip = { image, board: answer.board, size: answer.chip_bytes };
    if (answer.page !== 2048) continue;
    await upload({ ...chip, target, as: 'raw', output: shop.path('sectors') });
    assert.equal(sha256(shop.read('sectors')), answer.partition_sha256, dump);
    const { ok, findings } = await verify(chip);
    assert.deepEqual(
      [ok, findings.map(({ name }) => name)],
      [!answer.mount_wipes, NOTICED[dump.split('.')[0]] ?? []],
      dump,
    );
  }
});

test(
  'an update of a used board keeps a table and an OS that are not where they were written',
  needs('corpus'),
  async (t) => {
    for (const answer of answers().filter(({ dump }) => /^(table-rewritten|grown-bad-before-os)/.test(dump))) {
      const script = nand(
        [region('os', { type: 'os', start: 26 * 0x20000 }, [partition('nk'), partition('data', {}, 'more')])],
        [action('store filesystem', 'data')],
      );
      const shop = workshop(t, { dump: dumpOf(answer), 'script.xml': script, 'more/new.txt': 'new' });
      const [base, output] = [shop.path('dump'), shop.path('new.raw')];
      await build({ script: shop.path('script.xml'), base, output, board: answer.board, size: answer.chip_bytes });
      await upload({ image: output, target: 'p2', as: 'filesystem', output: shop.path('files') });
      assert.deepEqual(digests(shop.tree('files')), { ...filesOf(answer), 'new.txt': sha256('new') });
      assert.deepEqual(
        (await diff({ a: base, b: output })).differences.filter(({ data }) => data).map(({ entity }) => entity),
        ['p2'],
      );
      assert.deepEqual((await verify({ image: output })).findings, []);
    }
  },
);

test('create_partition changes the table that the board reads, and not a stale copy', needs('corpus'), async (t) => {
  const answer = answers().find(({ dump }) => dump.startsWith('table-rewritten'));
  const shop = workshop(t, { dump: dumpOf(answer) });
  const [base, output] = [shop.path('dump'), shop.path('new.raw')];
  const chip = { board: answer.board, size: answer.chip_bytes };
  const entry = async (image) => {
    await upload({ ...chip, image, target: 'mbr', output: shop.path('table') });
    return shop.read('table').subarray(446, 512);
  };
  const before = await entry(base);
  const regions = [
    region('os', { type: 'os', start: 26 * 0x20000 }, [
      entity('table', { type: 'partition_table' }),
      partition('nk', { offset: before.readUInt32LE(8) * 2048, length: before.readUInt32LE(12) * 2048 }),
    ]),
  ];
  const script = nand(regions, [
    action('create_partition', 'nk', { part_type: 'bootsection', part_active: !(before[0] & 1) }),
  ]);
  await build({ ...chip, script: shop.write('script.xml', script), base, output });
  const after = await entry(output);
  assert.deepEqual([after[0] ^ before[0], after.subarray(8)], [1, before.subarray(8)]);
  await upload({ image: output, target: 'p2', as: 'filesystem', output: shop.path('files') });
  assert.deepEqual(digests(shop.tree('files')), filesOf(answer));
});
