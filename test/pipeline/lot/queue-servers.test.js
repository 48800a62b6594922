// The queue on servers as they are really run: in a cluster, full, locked down or frozen.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { runWorker } from '../../../dist/index.js';
import { SMALL_FLAGS } from '../../support/boards.js';
import { needs, tool } from '../../support/environment.js';
import { lot, unitList } from '../../support/lots.js';
import { freePort, startRedis } from '../../support/redis.js';
import { setField } from '../../support/scripts.js';
import { refuses, until } from '../../support/workshop.js';

const REDIS = needs('redis-server');
const BATCH = `batch script.xml --units units.csv -o lot ${SMALL_FLAGS}`;
const say = ({ port }, ...words) => tool('redis-cli', ['-h', '127.0.0.1', '-p', port, ...words].map(String)).trim();

async function withWorker(queue, work) {
  const controller = new AbortController();
  const working = runWorker({ queue, signal: controller.signal });
  return work().finally(() => (controller.abort(), working));
}

async function startCluster(t, count) {
  const nodes = [];
  for (let index = 0; index < count; index++) {
    const bus = await freePort();
    const node = await startRedis(t, '--cluster-enabled', 'yes', '--cluster-port', bus);
    if (index === 0) await refuses(runWorker({ queue: node.queue }), /its cluster is down/, 'io');
    say(node, 'cluster', 'addslotsrange', (16384 / count) * index, (16384 / count) * (index + 1) - 1);
    for (const other of nodes) say(other, 'cluster', 'meet', '127.0.0.1', node.port, bus);
    nodes.push(node);
  }
  for (const node of nodes)
    while (!say(node, 'cluster', 'info').includes('cluster_state:ok')) await new Promise((go) => setTimeout(go, 200));
  return nodes;
}

// Most of their time is waiting.
describe('servers', { concurrency: true, timeout: 120_000 }, () => {
  for (const count of [1, 2])
    test(`a cluster of ${count} makes the lot, whichever node is named`, REDIS, async (t) => {
      const nodes = await startCluster(t, count);
      const shop = lot(t, unitList(3));
      await withWorker(nodes[0].queue, () => shop.batch({ queue: nodes.at(-1).queue }));
      await shop.batch({ output: shop.path('local') });
      assert.deepEqual(shop.read('lot/u2.flash'), shop.read('local/u2.flash'));
      await refuses(runWorker({ queue: `${nodes[0].queue}/2` }), /a cluster has only database 0/, 'io');
    });

  test('what a server refuses is named', REDIS, async (t) => {
    for (const [settings, pattern] of [
      [['--maxmemory', '1'], /its memory is full/],
      [['--min-replicas-to-write', '1'], /too few of its replicas/],
      [['--rename-command', 'EVAL', ''], /it answers "ERR unknown command 'eval'"\.$/],
      [['--user', 'default', 'on', 'nopass', '~other:*', '+@all'], /it answers "NOPERM.*keys.*bull:flashkiln/],
    ]) {
      const { queue } = await startRedis(t, ...settings);
      await refuses(runWorker({ queue }), new RegExp(`^cannot use .*${pattern.source}`), 'io');
    }
  });

  test('one signal ends a batch and a worker whose server is frozen, and no secret shows', REDIS, async (t) => {
    const redis = await startRedis(
      t,
      '--user',
      'line',
      'on',
      '>made-up',
      '~*',
      '+@all',
      '--maxmemory-policy',
      'volatile-lru',
    );
    const address = `redis://line:made-up@127.0.0.1:${redis.port}`;
    const shop = lot(t, unitList(1), [setField('settings', 'hex', '${key}', 32, 4)]);
    const runs = [
      shop.start(`${BATCH} --set key=c0ffee --queue=${address}/0`),
      shop.start(`worker --queue ${address}/1`),
    ];
    await until(() => runs[0].output.stderr.includes('queued') && runs[1].output.stdout.includes('waiting'));
    assert.match(runs[1].output.stderr, /^warning: redis:\S+ its eviction policy is volatile-lru.*\n$/);
    if (process.platform === 'linux')
      for (const { child } of runs)
        assert.doesNotMatch(readFileSync(`/proc/${child.pid}/cmdline`, 'latin1'), /made-up|c0ffee/);
    redis.server.kill('SIGSTOP');
    for (const { child } of runs) child.kill('SIGINT');
    assert.deepEqual([(await runs[0].ended).status, (await runs[1].ended).status], [130, 0]);
  });

  test('the address may come from the environment, and a worker allows what the batch does', REDIS, async (t) => {
    const { queue } = await startRedis(t);
    const shop = lot(t, unitList(2), [setField('settings', 'number', '0010', 32, 4)]);
    assert.match(shop.run('worker', { env: { FLASHKILN_QUEUE: '' } }).stderr, /FLASHKILN_QUEUE is not set/);
    for (const line of ['worker', BATCH])
      assert.match(
        shop.run(`${line} --allow leading-zeros`, { env: { FLASHKILN_QUEUE: 'x' } }).stderr,
        /must be an address/,
      );
    await withWorker(queue, async () => {
      await refuses(shop.batch({ queue }), /--allow leading-zeros/);
      assert.ok((await shop.batch({ queue, allow: ['leading-zeros'] })).ok);
      shop.write('script.xml', shop.read('script.xml', 'utf8').replace('type="nand"', '$& allow="leading-zeros"'));
      assert.ok((await shop.batch({ queue, output: shop.path('other') })).ok);
    });
  });
});
