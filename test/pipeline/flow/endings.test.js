// However a job is stopped, it ends in the same way: with that very error, and with nothing left behind.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { PassThrough, Readable, Writable } from 'node:stream';
import { test } from 'node:test';
import * as library from '../../../dist/index.js';
import { board, MiB } from '../../support/boards.js';
import { binOf } from '../../support/ce-files.js';
import { needs } from '../../support/environment.js';
import { gzip, hexOf, zipOf } from '../../support/packings.js';
import { noise } from '../../support/random.js';
import { wholeDevice } from '../../support/scripts.js';
import { CLI, refuses } from '../../support/workshop.js';

const flashkiln = { ...library };
const LARGE = noise(9 * MiB);
const CHIP = { board: 'cm-t3530', size: 16 * MiB };

/** The function, its input's option and file, its other options, and its output's name. */
const JOBS = [
  ['build', 'script', 'script.xml', CHIP, 'x.raw'],
  ['build', 'script', 'script.xml', CHIP, 'x.simg'],
  ['build', 'script', 'packed.xml', CHIP, 'x.flash'],
  ['exportImage', 'image', 'a.flash', {}, 'x.raw.gz'],
  ['exportImage', 'image', 'a.flash', {}, 'x.raw.zip'],
  ['exportImage', 'image', 'a.flash', {}, 'x.hex'],
  ['importDump', 'dump', 'a.raw', {}, 'x.flash'],
  ['importDump', 'dump', 'a.raw.gz', { repair: true }, 'x.flash'],
  ['upload', 'image', 'a.flash', { target: 'storage' }, 'x.raw'],
  ['upload', 'image', 'a.flash', { target: 'storage', as: 'filesystem' }, 'x.zip'],
  ['upload', 'image', 'a.flash', { target: 'storage', as: 'filesystem' }, 'x.cab'],
  ['upload', 'image', 'a.flash', { target: 'storage', as: 'filesystem' }, 'x'],
  ['convert', 'input', 'large.bin', {}, 'x.nb0'],
  ['convert', 'input', 'large.hex', {}, 'x.srec'],
  ['extract', 'archive', 'a.zip', {}, 'x'],
  ['init', 'from', 'a.flash', {}, 'x'],
  ['verify', 'image', 'a.raw', {}],
  ['diff', 'a', 'a.flash', { b: 'a.raw' }],
];

async function prepared(t) {
  const shop = board(t, undefined, {
    'apps/large': LARGE.subarray(0, 3 * MiB),
    'packed.xml': wholeDevice('large'),
    'large.gz': gzip(LARGE),
    'large.bin': binOf(0, LARGE),
    'large.hex': hexOf(0, LARGE.subarray(0, 2 * MiB)),
    'a.zip': zipOf([['large', LARGE]]),
    'out/.keep': '',
  });
  for (const name of ['a.flash', 'a.raw', 'a.raw.gz']) await shop.build(name, CHIP);
  const jobs = JOBS.map(([name, key, file, { b, ...more }, output]) => ({
    name: `${name} ${file} ${output}`,
    key,
    output,
    run: (own) =>
      flashkiln[name]({
        [key]: shop.path(file),
        ...more,
        ...(key === 'script' && { source: shop.folder }),
        ...(b ? { b: shop.path(b) } : output && { output: shop.path('out', output) }),
        ...own,
      }),
  }));
  return { shop, jobs };
}

test('an abort or a failing callback ends every job with its own error, on one thread and on several', async (t) => {
  const { shop, jobs } = await prepared(t);
  for (const [index, { name, run }] of jobs.entries()) {
    const reason = Object.assign(new Error('enough'), { code: 'ENOSPC', syscall: 'write' });
    const stop = new AbortController();
    const ways = [
      { signal: stop.signal, onProgress: () => stop.abort(reason) },
      {
        onProgress() {
          throw reason;
        },
      },
    ];
    for (const [way, options] of ways.entries()) {
      await assert.rejects(run({ ...options, workers: 1 + ((index + way) % 2) }), (error) => error === reason, name);
      assert.deepEqual(shop.list('out'), ['.keep'], name);
    }
  }
});

test('a stream that fails or stalls ends every job, and is named', async (t) => {
  const { shop, jobs } = await prepared(t);
  for (const { name, key, output, run } of jobs) {
    const broken = new Readable({ read: () => broken.destroy(new Error('the line is down')) });
    await refuses(run({ [key]: broken }), new RegExp(`^<${key}>: the line is down`), 'io');
    const [silent, waiting] = [new PassThrough(), new AbortController()];
    setTimeout(() => waiting.abort('stop'), 5);
    await assert.rejects(run({ [key]: silent, signal: waiting.signal }), (error) => error === 'stop', name);
    assert.ok(silent.destroyed, name);
    if (!output?.includes('.')) continue;

    const format = name.startsWith('export') ? { format: 'raw' } : {};
    const failing = new Writable({ write: (_, __, done) => done(new Error('no more')) });
    await refuses(run({ ...format, output: failing }), /<output>: no more What <output> has got is incomplete/, 'io');
    const stop = new AbortController();
    const stalled = new Writable({ write: () => void setTimeout(() => stop.abort('stop'), 5) });
    await assert.rejects(run({ ...format, output: stalled, signal: stop.signal }), (error) => error === 'stop', name);
    assert.ok(failing.destroyed && stalled.destroyed, name);
  }
  assert.deepEqual(shop.list('out'), ['.keep']);
});

test('a full disk names the output, or says that it is scratch space', needs('bash'), async (t) => {
  const { shop } = await prepared(t);
  const flags = '--board cm-t3530 --size 16MiB';
  for (const [command, named] of [
    [`build script.xml ${flags} -o out/x.simg`, 'out/x.simg'],
    [`build packed.xml ${flags} -o out/x.flash`, 'out/x.flash'],
    ['export a.flash -o out/x.raw.gz', 'out/x.raw.gz'],
    ['export a.flash -o out/x.raw.zip', 'out/x.raw.zip'],
    ['import a.raw --repair -o out/x.data', 'out/x.data'],
    ['import a.raw.gz -o out/x.flash', 'a scratch file in out'],
    ['upload a.flash --target storage -o out/x.cab', 'out/x.cab'],
    ['upload a.flash --target storage -o out/x/', 'out/x/large'],
    ['convert large.bin -o out/x.nb0', 'out/x.nb0'],
    ['extract a.zip -o out/x', 'out/x/large'],
    ['init out/x --from a.flash', 'out/x/storage.raw'],
  ]) {
    const line = `ulimit -f 2048; trap '' XFSZ; exec "${process.execPath}" "${CLI}" ${command}`;
    const { status, stderr } = spawnSync('bash', ['-c', line], { cwd: shop.folder, encoding: 'utf8' });
    assert.deepEqual(
      [status, stderr],
      [3, `error: ${named}: the file is larger than the system allows here.\n`],
      command,
    );
    assert.deepEqual(shop.list('out'), ['.keep'], command);
  }
});
