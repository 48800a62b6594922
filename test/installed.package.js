// Installs the package outside the checkout, as users do, and uses it there.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { posix } from './support/environment.js';
import { ROOT, workshop } from './support/workshop.js';

const libraryExample = readFileSync(join(ROOT, 'docs', 'library.md'), 'utf8')
  .split('```ts\n')[1]
  .split('```')[0];
const PROGRAM = `${libraryExample}
import { runScenario } from 'flashkiln/peripherals';
try {
  runScenario('board unknown');
} catch (error) {
  console.log('one error class:', error instanceof FlashkilnError);
}
import { pipeline } from 'node:stream/promises';
import { decodePages, encodePages } from 'flashkiln/streams';
const chip = { board: 'am335x-evm', workers: 2 };
const decoder = decodePages(chip);
await pipeline([Buffer.alloc(2 ** 22)], encodePages({ ...chip, badBlocks: [3] }), decoder.resume());
console.log('skipped:', decoder.result?.badBlocks.join());
`;

const npm = (cwd, ...args) =>
  execFileSync(process.execPath, [process.env.npm_execpath, ...args], { cwd, encoding: 'utf8', stdio: 'pipe' });

function use(t, specifier) {
  const shop = workshop(t, { 'package.json': '{ "type": "module", "private": true }', 'program.ts': PROGRAM });
  npm(shop.folder, 'install', specifier(shop), '@types/node@20');
  const flashkiln = (line) => npm(shop.folder, 'exec', '--no', '--', 'flashkiln', ...line.split(' '));
  flashkiln('init own --board am335x-evm');
  flashkiln('build own/script.xml -o a.flash --workers 2');
  assert.match(flashkiln('verify a.flash --script own/script.xml --boot'), /a\.flash: ok/);
  flashkiln('upload a.flash --target p2 --as filesystem -o files.zip');
  assert.match(flashkiln('inspect files.zip'), /readme\.txt/);
  const worker = spawnSync(
    process.execPath,
    [shop.path('node_modules/flashkiln/dist/bundle/cli.cjs'), 'worker', '--queue', 'redis://127.0.0.1:1'],
    { encoding: 'utf8' },
  );
  assert.deepEqual([worker.status, worker.stderr.includes('npm install bullmq ioredis')], [2, true]);

  const compiler = join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc');
  const node = (...args) => execFileSync(process.execPath, args, { cwd: shop.folder, encoding: 'utf8' });
  node(compiler, '--strict', '--module', 'nodenext', '--target', 'es2022', 'program.ts');
  assert.match(node('program.js'), /verified\none error class: true\nskipped: 3/);
}

test('from a tarball', (t) => {
  use(t, (shop) => {
    npm(ROOT, 'pack', '--pack-destination', shop.folder);
    return shop.path(shop.list().find((name) => name.endsWith('.tgz')));
  });
});

const GIT_URL = `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`;

test('from git, at the last commit', (t) => use(t, () => GIT_URL));

test('from git, for the whole machine', posix('a command without a shell'), (t) => {
  const shop = workshop(t);
  npm(shop.folder, 'install', '--global', '--prefix', shop.path('global'), GIT_URL);
  const flashkiln = (line) =>
    execFileSync(shop.path('global/bin/flashkiln'), line.split(' '), { cwd: shop.folder, encoding: 'utf8' });
  flashkiln('init own --board am335x-evm');
  flashkiln('build own/script.xml -o a.flash --workers 2');
  assert.match(flashkiln('verify a.flash'), /a\.flash: ok/);
  assert.deepEqual(shop.list('global/lib/node_modules'), ['flashkiln']);
});
