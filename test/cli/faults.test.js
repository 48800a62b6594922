import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { appendFileSync, linkSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { verify } from '../../dist/index.js';
import { board, MiB, project, SMALL_FLAGS } from '../support/boards.js';
import { cabinetOf } from '../support/cabinet.js';
import { needs, posix, SYMLINKS } from '../support/environment.js';
import { lot, unitList } from '../support/lots.js';
import { noise } from '../support/random.js';
import { wholeDevice } from '../support/scripts.js';
import { assertSameBytes, CLI, refuses, ROOT } from '../support/workshop.js';

const POSIX = posix('POSIX signals');
const HOOK = `--require ${JSON.stringify(join(ROOT, 'test', 'support', 'inject-fault.cjs'))}`;
const faulty = (shop, command, fault) =>
  shop.run(command, { env: { FAULT: fault, NODE_OPTIONS: HOOK }, timeout: 60_000 });
const temporaries = (shop) => shop.list('out').filter((name) => name.endsWith('.tmp'));
const outputs = (shop) =>
  Object.fromEntries(Object.entries(shop.tree('out')).filter(([name]) => !name.includes('.tmp')));

/** Each writes below out/, where `old` names the files that an earlier run left. */
const COMMANDS = [
  [`build script.xml -o out/a ${SMALL_FLAGS} --set serial=1 --set mac=020000000001`, ['a']],
  ['export in.flash --format raw -o out/a', ['a']],
  ['export in.flash --format android-sparse -o out/a', ['a']],
  ['import in.raw.gz --repair -o out/a', ['a']],
  ['upload in.flash --target storage --as filesystem -o out/a.zip', ['a.zip']],
  ['upload in.flash --target storage --as filesystem -o out/files', []],
  ['verify in.flash --report out/a', ['a']],
  ['convert nk.bin -o out/a', ['a']],
  ['extract in.cab -o out/files', []],
  ['init out --board cm-t3530', []],
  [`emulate ${join('examples', 'spi')} --vcd out/a`, ['a']],
  [`batch script.xml --units units.csv -o out ${SMALL_FLAGS}`, ['u0.flash', 'u1.flash']],
];

for (const [command, old] of COMMANDS) {
  test(`killed, interrupted or out of disk: ${command.split(' ').slice(0, 6).join(' ')}`, POSIX, async (t) => {
    const shop = lot(t, unitList(2), [], {
      'in.cab': cabinetOf([
        ['a', noise(70_000)],
        ['b', 'x'],
      ]),
      'examples/spi': readFileSync(join(ROOT, 'examples/peripherals/cm-x300-spi.scenario')),
    });
    shop.write(
      'in.raw.gz',
      gzipSync(await shop.exported(await shop.build('in.flash', { set: { serial: '1', mac: '020000000001' } })), {
        level: 1,
      }),
    );
    const reset = () => {
      for (const name of shop.list('out').filter((entry) => !entry.endsWith('.tmp')))
        rmSync(shop.path('out', name), { recursive: true });
      for (const name of ['keep', ...old]) shop.write(`out/${name}`, 'old');
    };
    shop.write('out/keep', 'old');
    const changes = Number(faulty(shop, command, 'count').stderr.split('\n').at(-1));
    const complete = outputs(shop);
    const points = [...new Set([0.01, 0.25, 0.5, 0.75, 0.9, 1].map((share) => Math.ceil(changes * share)))];
    for (const [fault, at] of [
      ['SIGKILL', points],
      ['SIGINT', [points[2]]],
      ['ENOSPC', points.slice(1, 3)],
    ]) {
      for (const point of at) {
        reset();
        const { status, signal, stderr } = faulty(shop, command, `${fault}:${point}`);
        const label = `${fault} at change ${point} of ${changes}: ${stderr}`;
        const left = outputs(shop);
        for (const [name, bytes] of Object.entries(left)) {
          const isPending = name.startsWith('manifest') && bytes.includes('pending');
          assert.ok(String(bytes) === 'old' || bytes.equals(complete[name]) || isPending, `${name}, ${label}`);
        }
        assert.ok(
          old.every((name) => name in left),
          label,
        );
        const inFolder = Object.keys(left).filter((name) => name.startsWith('files/')).length;
        assert.ok(
          [0, Object.keys(complete).filter((name) => name.startsWith('files/')).length].includes(inFolder),
          label,
        );
        if (fault === 'SIGKILL') assert.equal(signal, 'SIGKILL', label);
        else assert.deepEqual([status, temporaries(shop)], [fault === 'SIGINT' ? 130 : 3, []], label);
        if (fault === 'ENOSPC') assert.match(stderr, /^error: .*the disk is full\.\n$/);
      }
    }
    reset();
    faulty(shop, command, `SIGKILL:${points[2]}`);
    reset();
    shop.ok(command);
    assert.deepEqual(shop.tree('out'), complete, 'the next run removes what a killed one left');
  });
}

const large = (t) =>
  project(
    t,
    { 'script.xml': wholeDevice('a'), a: noise(40 * MiB), 'out/a': 'old' },
    { board: 'cm-t3530', size: 64 * MiB },
  );
const BUILD = 'build script.xml -o out/a --board cm-t3530 --size 64MiB';

test('a worker that dies ends the build with exit code 3', (t) => {
  const shop = large(t);
  const { status, stderr } = faulty(shop, `${BUILD} --workers 2`, 'worker');
  assert.deepEqual([status, shop.tree('out')], [3, { a: Buffer.from('old') }]);
  assert.match(stderr, /^error: a worker thread stopped/);
});

test('a real failure to write, in a worker too, gives exit code 3', needs('bash'), (t) => {
  const shop = large(t);
  for (const workers of ['1', '2']) {
    const args = [
      '-c',
      'ulimit -f 5000; exec "$@"',
      'bash',
      process.execPath,
      CLI,
      ...BUILD.split(' '),
      '--workers',
      workers,
    ];
    const { status, stderr } = spawnSync('bash', args, { cwd: shop.folder, encoding: 'utf8' });
    assert.deepEqual(
      [status, stderr, shop.tree('out')],
      [3, 'error: out/a: the file is larger than the system allows here.\n', { a: Buffer.from('old') }],
    );
  }
});

test('a source that changes during a build is noticed', async (t) => {
  for (const change of [
    (shop) => appendFileSync(shop.path('a'), 'x'),
    (shop) => shop.write('a', 'short'),
    (shop) => shop.write('a', noise(40 * MiB, 2)),
    (shop) => rmSync(shop.path('a')),
  ]) {
    const shop = large(t);
    const onProgress = ({ doneBytes }) => doneBytes === 32 * MiB && change(shop);
    await refuses(shop.build('out/a', { onProgress }), /a: it changed while it was being read/);
    assert.deepEqual(shop.tree('out'), { a: Buffer.from('old') });
  }
});

test('two builds onto one output leave one of the two images', async (t) => {
  const shop = large(t);
  const runs = await Promise.all([1, 2].map((block) => shop.start(`${BUILD} --bad-blocks ${block}`).ended));
  assert.deepEqual([runs.map(({ status }) => status), shop.list('out')], [[0, 0], ['a']]);
  const { device } = await verify({ image: shop.path('out/a') });
  await shop.build('single', { badBlocks: device.badBlocks });
  assertSameBytes(shop.read('out/a'), shop.read('single'));
});

test('an input named as the output is refused, under any of its names', async (t) => {
  const shop = board(t);
  await shop.build('in.flash');
  (SYMLINKS.skip ? linkSync : symlinkSync)(shop.path('nk.bin'), shop.path('soft'));
  linkSync(shop.path('nk.bin'), shop.path('hard'));
  const before = shop.tree('.');
  for (const command of [
    ...['script.xml', 'apps/../nk.bin', 'soft', 'hard', 'apps/readme.txt', 'apps'].map(
      (output) => `build script.xml ${SMALL_FLAGS} --format raw -o ${output}`,
    ),
    'convert nk.bin -o soft',
    'export in.flash --bad-blocks 20 -o in.flash',
    'upload in.flash --target p1 -o in.flash --allow misleading-name',
    'verify in.flash --report in.flash',
  ]) {
    const { status, stderr } = shop.run(command);
    assert.deepEqual([status, /it is an input|it is a folder/.test(stderr)], [2, true], command);
  }
  assert.deepEqual(shop.tree('.'), before);
});
