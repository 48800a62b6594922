import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { utimesSync } from 'node:fs';
import { test } from 'node:test';
import { DeviceState } from '../../../dist/pipeline/script/actions/device-state.js';
import { bytesEdit } from '../../../dist/media/blocks/edits.js';
import { lockFolder } from '../../../dist/pipeline/lot/folder-lock.js';
import { runJob } from '../../../dist/pipeline/commands/run-job.js';
import { sweep } from '../../../dist/pipeline/job/temporary.js';
import { BLOCK, board, SMALL_FLAGS } from '../../support/boards.js';
import { lot, unitList } from '../../support/lots.js';
import { action, setField, setVariable } from '../../support/scripts.js';
import { CLI, workshop } from '../../support/workshop.js';

test('an abort gets through between actions, before the last one fails', async (t) => {
  const updates = Array.from({ length: 4000 }, (_, index) =>
    setVariable('settings', `v${index}`, '1', { env_size: BLOCK }),
  );
  const shop = board(t, { actions: [...updates, setField('settings', 'number', 'bad', 0, 4)] });
  const controller = new AbortController();
  const add = Reflect.get(DeviceState.prototype, 'add');
  t.mock.method(DeviceState.prototype, 'add', function (edit) {
    if (edit.kind === 'data' && edit.start === 6 * BLOCK) setImmediate(() => controller.abort());
    add.call(this, edit);
  });
  await assert.rejects(shop.build('out.flash', { signal: controller.signal }), { name: 'AbortError' });
});

test('edits of one place do not pile up, but marks that differ all stay', () => {
  const state = new DeviceState({ chip: { blockSize: BLOCK } });
  for (let round = 0; round < 100; round++) {
    state.add(bytesEdit(0, Buffer.of(round)));
    for (const oem of [0xfe, 0xfd]) state.add({ kind: 'status', start: 0, end: BLOCK, oem });
  }
  assert.deepEqual(
    state.edits.map((edit) => edit.oem ?? edit.pieces[0].bytes[0]),
    [99, 0xfe, 0xfd],
  );
});

test('oversized text is refused within a small heap', (t) => {
  const shop = lot(t, unitList(1));
  const batch = `batch script.xml --units big -o lot ${SMALL_FLAGS}`;
  const build = `build big -o out.flash ${SMALL_FLAGS}`;
  const ranges = Array.from({ length: 99 }, (_, index) => `${index},0,0-999999\n`).join('');
  for (const [command, text, pattern] of [
    [build, '<a/>'.repeat(4e6), /big:1:480001: a script may have 120000 elements/],
    [build, `<a ${'b="" '.repeat(3e6)}/>`, /400000 attributes/],
    [build, `<a b="${'\t'.repeat(4e6)}"/>`.repeat(4), /values may have 4194304 characters/],
    [batch, `serial,mac\n${'1,2\n'.repeat(250_000)}`, /big:200002: a lot may have 200000 units/],
    [batch, `serial,mac\n${'\n'.repeat(11e5)}`, /a list may have 1048576 lines/],
    [batch, '1\n'.repeat(8e6), /2000000 lines/],
    [batch, `serial,mac\n1${','.repeat(16e6)}`, /big:2: a row may have 16384 cells/],
    [batch, `serial,mac,bad_blocks\n${ranges}`, /big:10: the rows up to here list more than/],
    ['build script.xml --board big -o out.flash', `[${'1,'.repeat(8e6)}]`, /a board file has at most/],
  ]) {
    shop.write('big', text);
    const { status, stderr } = shop.run(command, { env: { NODE_OPTIONS: '--max-old-space-size=256' } });
    assert.match(stderr, pattern);
    assert.equal(status, 2);
  }
});

test('markup in comments does not count', async (t) => {
  const shop = board(t, { actions: [`<!--${'<a b=""/>'.repeat(5e5)}-->`] });
  assert.ok((await shop.raw()).blockData(0).some((byte) => byte !== 0xff));
});

test('a Node that lacks what flashkiln needs is named', (t) => {
  const shop = workshop(t, {
    'old.cjs': `delete require('zlib').crc32;`,
    'a.zip': Buffer.from('PK\x05\x06'.padEnd(22, '\0')),
  });
  const { status, stderr } = shop.run('inspect a.zip', { env: { NODE_OPTIONS: '--require ./old.cjs' } });
  assert.match(stderr, /^error: Node [\d.]+ lacks zlib\.crc32\. flashkiln needs Node \^20/);
  assert.equal(status, 3);
});

const OWN_PIDS = ['--user', '--map-root-user', '--pid', '--fork'];
const NAMESPACES = { skip: spawnSync('unshare', [...OWN_PIDS, 'true']).status !== 0 && 'needs PID namespaces' };

test("a run in another PID namespace leaves a live batch's lock and files alone", NAMESPACES, async (t) => {
  const shop = lot(t, unitList(1));
  await runJob({}, shop.path('lot'), async (job) => {
    lockFolder(job, shop.path('lot'));
    job.scratchPath();
    const before = shop.list('lot');
    const words = `batch script.xml --units units.csv -o lot ${SMALL_FLAGS}`.split(' ');
    const { stderr } = spawnSync('unshare', [...OWN_PIDS, process.execPath, CLI, ...words], { cwd: shop.folder });
    assert.match(String(stderr), /another batch is at work/);
    assert.deepEqual(shop.list('lot'), before);
    return {};
  });
});

test("another machine's files stay for as long as it touches one of them", (t) => {
  const [scratch, lock, dead] = ['far-1-a', 'far-1-b_lock', 'far-2-c'].map((name) => `.flashkiln-${name}.tmp`);
  const shop = workshop(t, { [scratch]: '', [lock]: '', [dead]: '' });
  for (const name of [scratch, dead]) utimesSync(shop.path(name), 1, 1);
  sweep(shop.folder);
  assert.deepEqual(shop.list(), [scratch, lock]);
});

test('what earlier runs left in a lot is named, with --json too', async (t) => {
  const shop = lot(t, unitList(9));
  await shop.batch();
  for (const name of ['u0.raw', 'OLD.RAW.gz', 'lot.reg', 'notes.txt']) shop.write(`lot/${name}`, '');
  shop.write('units.csv', unitList(2));
  const { warnings } = JSON.parse(
    shop.ok(`batch script.xml --units units.csv -o lot --allow stale-units --json ${SMALL_FLAGS}`),
  );
  const left = warnings.filter((warning) => warning.includes('also holds'));
  assert.equal(left.length, 3);
  assert.match(warnings.join('\n'), /still holds u2\.flash, .* and 2 more files from an earlier run/);
  assert.match(left[0], /holds OLD\.RAW\.gz, .* no such unit/);
  assert.match(left[1], /holds u0\.raw, .* format is flash/);
  assert.match(left[2], /holds lot\.reg, /);
});

test('options that leave no trace in a lot get a warning', async (t) => {
  const units = 'unit,serial,mac,bad_blocks\na,1,,20\nb,2,020000000001,none\n';
  const shop = lot(t, units, [action('upload raw', 'settings', undefined, '${backup}')]);
  const set = { serial: '9', mac: '020000000002', backup: 'b', typo: '1' };
  const { warnings } = await shop.batch({ set, badBlocks: '30' });
  assert.deepEqual(
    warnings.flatMap(
      (warning) => /(--.*) has no effect|does not use (\S+),/.exec(warning)?.slice(1).find(Boolean) ?? [],
    ),
    ['${typo}', '--set serial', '--set backup', '--bad-blocks'],
  );
});
