// Standard input and output, FIFOs and devices, as a shell gives them.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { board, boardScript, MiB, SMALL_FLAGS } from '../support/boards.js';
import { needs } from '../support/environment.js';
import { noise } from '../support/random.js';
import { assertSameBytes, CLI, workshop } from '../support/workshop.js';

async function shell(t) {
  const shop = board(t);
  await shop.build('a.flash');
  await shop.build('a.raw');
  const run = (line) =>
    spawnSync('bash', ['-c', `set -o pipefail; fk() { "$NODE" "$CLI" "$@"; }; ${line}`], {
      cwd: shop.folder,
      encoding: 'utf8',
      env: { ...process.env, NODE: process.execPath, CLI, TMPDIR: shop.folder },
      timeout: 120_000,
    });
  return { ...shop, run };
}

test('pipes, FIFOs and redirections give the bytes that files do', needs('bash', 'xz'), async (t) => {
  const shop = await shell(t);
  shop.write('piped.xml', boardScript().replace('nk.bin', '-'));
  shop.write('fifo.xml', boardScript().replace('loaders.raw', 'in'));
  for (const line of [
    'fk export a.flash --format raw -o - > out',
    'fk export a.flash --format raw -o /dev/stdout | cat > out',
    'cat a.raw | fk import - -o - | fk export - --format raw -o - | cat > out',
    'fk export <(gzip -1 < a.flash) --format raw -o out',
    'mkfifo x.raw; { sleep 0.5; cat x.raw > out; } & fk export a.flash -o x.raw; wait; rm x.raw',
    `fk build - ${SMALL_FLAGS} --format raw -o - < script.xml > out`,
    `cat nk.bin | fk build piped.xml ${SMALL_FLAGS} --format raw -o out`,
    `mkfifo in; { sleep 0.5; cat loaders.raw > in; } & fk build fifo.xml ${SMALL_FLAGS} --format raw -o out; wait; rm in`,
    `echo none | fk build script.xml ${SMALL_FLAGS} --bad-blocks @- --format raw -o out`,
  ]) {
    const { status, stderr } = shop.run(`rm -f out; ${line}`);
    assert.equal(status, 0, `${line}: ${stderr}`);
    assertSameBytes(shop.read('out'), shop.read('a.raw'), line);
  }
  assert.match(shop.run('xz -0 < a.raw | xz -dc | fk verify -').stdout, /^-: ok$/m);
  assert.equal(JSON.parse(shop.run('fk export a.flash --format raw -o - --json > /dev/null').stderr).path, '-');
  assert.match(shop.run('fk export a.flash --format raw -o /dev/null').stdout, /wrote \/dev\/null: byte sum/);
  assert.match(shop.run('fk verify a.flash --report - 2> /dev/null').stdout, /^<!doctype html>.*<\/html>\s*$/is);
  assert.ok(!shop.list().some((name) => name === '-' || name.endsWith('.tmp')));
});

test(
  'a failure says that the output is incomplete, and a reader that goes away ends the run quietly',
  needs('bash'),
  async (t) => {
    const shop = await shell(t);
    const quiet = shop.run('fk export a.flash --format raw -o - | head -c 10 > /dev/null');
    assert.deepEqual([quiet.status, quiet.stderr], [141, '']);
    shop.write('apps/big', noise(4 * MiB));
    await shop.build('big.flash');
    shop.write('bad.flash', shop.read('big.flash').fill(0, 4.5 * MiB, 4.5 * MiB + 9));
    shop.write('nk.bin', shop.read('nk.bin').fill(0x55, 5000, 5004));
    for (const [line, status, pattern] of [
      ['fk export bad.flash --format raw -o - > out', 1, /fails its CRC.*standard output has got is incomplete/],
      ['fk export a.flash --format raw -o /dev/full', 3, /the disk is full/],
      [`fk build script.xml ${SMALL_FLAGS} -o - | wc -c >&2`, 2, /checksum(?!.*incomplete).*^0$/ms],
      ['fk diff - - < a.flash', 2, /standard input is named twice/],
      ['fk verify - < /dev/null', 2, /standard input: .*empty or truncated/],
      ['fk init -o - --board cm-t3530', 2, /takes one file, but the output is a folder/],
      ['fk verify /dev/zero --size 1M', 2, /goes on past/],
      ['timeout -s INT 2 "$NODE" "$CLI" export a.flash --format raw -o - | sleep 3', 124, /interrupted.*incomplete/],
    ]) {
      const result = shop.run(line);
      assert.match(result.stderr, pattern, line);
      assert.equal(result.status, status, line);
    }
  },
);

test('binary data never goes to a terminal', needs('bash', 'script'), async (t) => {
  const shop = await shell(t);
  const onTerminal = (words) => shop.run(`script -qec '"$NODE" "$CLI" ${words}' /dev/null`);
  const refused = onTerminal('export a.flash --format raw -o -');
  assert.deepEqual(
    [refused.status, /it is a terminal/.test(refused.stdout), refused.stdout.length < 200],
    [2, true, true],
  );
  assert.match(onTerminal('export a.flash --format bmap -o -').stdout, /<bmap/);
  assert.match(onTerminal('verify -').stdout, /standard input: it is a terminal/);
});

test('no byte of a long pipe is lost', needs('bash'), (t) => {
  const shop = workshop(t, { sent: noise(21 * MiB + 5) });
  const line = `cat sent | "${process.execPath}" "${CLI}" convert - --input-format raw --format nb0 -o got`;
  assert.equal(spawnSync('bash', ['-c', line], { cwd: shop.folder }).status, 0);
  assertSameBytes(shop.read('got'), shop.read('sent'));
});
