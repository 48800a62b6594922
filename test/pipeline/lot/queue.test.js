import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { runWorker } from '../../../dist/index.js';
import { SMALL_FLAGS } from '../../support/boards.js';
import { needs, tool } from '../../support/environment.js';
import { lot, unitList } from '../../support/lots.js';
import { freePort, silentServer, startRedis } from '../../support/redis.js';
import { assertSameBytes, refuses, until } from '../../support/workshop.js';

test(
  'with one of two workers killed half-way, every unit is there once, and equals the local run',
  needs('redis-server'),
  async (t) => {
    const { queue } = await startRedis(t);
    const shop = lot(t, unitList(16));
    await shop.batch({ format: 'raw', output: shop.path('local') });
    const [doomed, survivor] = [0, 1].map(() => shop.start(`worker --queue ${queue}`));
    await until(() => doomed.output.stdout.includes('waiting') && survivor.output.stdout.includes('waiting'));
    const run = shop.start(`batch script.xml --units units.csv -o lot --format raw --queue ${queue} ${SMALL_FLAGS}`);
    const isWriting = () => shop.list('lot').filter((name) => name.includes(`-${doomed.child.pid}-`)).length > 1;
    await until(() => doomed.output.stdout.includes('written') && isWriting());
    doomed.child.kill('SIGKILL');
    const { status, stdout, stderr } = await run.ended;
    assert.equal(status, 0, stdout + stderr);
    survivor.child.kill('SIGTERM');
    assert.equal((await survivor.ended).status, 0);
    assert.deepEqual(shop.list('lot'), shop.list('local'));
    for (const name of shop.list('local')) assertSameBytes(shop.read(`lot/${name}`), shop.read(`local/${name}`), name);
  },
);

test(
  'small units go through the queue too, and a server that dies ends the batch',
  needs('redis-server'),
  async (t) => {
    const { queue, server } = await startRedis(t);
    const shop = lot(t, unitList(40).replace(',1\n', ',1-9\n'));
    const controller = new AbortController();
    const working = runWorker({ queue, signal: controller.signal });
    const spread = await shop.batch({ queue });
    const ranges = { units: undefined, count: 40, sequence: ['serial=0001', 'mac=02:00:00:00:00:F0'] };
    const [ledger, output] = [shop.path('ledger.csv'), shop.path('ranges')];
    const counted = await shop.batch({ ...ranges, queue, ledger, output });
    await refuses(shop.batch({ ...ranges, queue, ledger, output: shop.path('again') }), /its serial was issued/);
    controller.abort();
    await working;
    assert.deepEqual(
      counted.units.map(({ files }) => files),
      (await shop.batch({ ...ranges, output: shop.path('alone') })).units.map(({ files }) => files),
    );
    assert.deepEqual(
      JSON.stringify(spread.units),
      JSON.stringify((await shop.batch({ output: shop.path('local') })).units),
    );
    assert.deepEqual([spread.ok, shop.tree('lot')], [false, shop.tree('local')]);
    const onProgress = ({ phase }) => phase === 'queue' && server.kill('SIGKILL');
    await refuses(shop.batch({ queue, onProgress }), /cannot reach the Redis server/, 'io');
  },
);

test('a server that is not there, or says nothing, gives a clear error without the password', async (t) => {
  const shop = lot(t, unitList(1));
  const silent = await silentServer();
  const absent = `redis://user:secret@127.0.0.1:${await freePort()}`;
  await refuses(
    shop.batch({ queue: absent }),
    /^cannot reach the Redis server at redis:\/\/127\.0\.0\.1:\d+: .*ECONNREFUSED/,
    'io',
  );
  assert.equal(shop.run(`worker --queue ${absent}`).status, 3);
  await refuses(shop.batch({ queue: `redis://127.0.0.1:${silent.port}` }), /it does not answer/, 'io');
  await silent.close();
  await refuses(shop.batch({ queue: 'not an address' }), /must be an address such as/);
  assert.ok(!shop.list().includes('lot'));
});

test(
  'a worker refuses the jobs of a killed batch, and files that differ from those of the batch',
  needs('redis-server'),
  async (t) => {
    const { queue } = await startRedis(t);
    const shop = lot(t, unitList(3));
    const killed = shop.start(
      `batch script.xml --units units.csv -o lot --queue ${queue} --bad-blocks 9 ${SMALL_FLAGS}`,
    );
    const redis = (...args) => tool('redis-cli', ['-u', queue, ...args]).trim();
    await until(() => redis('llen', 'bull:flashkiln:wait') === '1');
    killed.child.kill('SIGKILL');
    await killed.ended;
    await shop.batch();
    const before = shop.tree('lot');
    const controller = new AbortController();
    const working = runWorker({ queue, signal: controller.signal });
    t.after(() => controller.abort());
    await until(() => redis('zcard', 'bull:flashkiln:failed') === '1');
    assert.deepEqual(shop.tree('lot'), before);

    const onProgress = ({ phase }) =>
      phase === 'queue' &&
      shop.write('script.xml', shop.read('script.xml', 'utf8').replace('param_offset="0"', 'param_offset="64"'));
    await refuses(
      shop.batch({ queue, onProgress }),
      /a worker failed: .*script\.xml is not the file that the batch has there/,
      'io',
    );
    controller.abort();
    await working;
  },
);

/** A server on loopback that gives each connection to `serve`. */
async function mockServer(t, serve) {
  const server = createServer((socket) => serve(socket.on('error', () => {}))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => server.close());
  return `127.0.0.1:${server.address().port}`;
}

async function bothRefuse(t, queue, pattern, kind = 'io') {
  await refuses(lot(t, unitList(1)).batch({ queue }), pattern, kind);
  await refuses(runWorker({ queue }), pattern, kind);
}

test('every spelling of rediss:// starts with a TLS handshake', async (t) => {
  const received = [];
  const host = await mockServer(t, (socket) =>
    socket.once('data', (bytes) => received.push(bytes) && socket.destroy()),
  );
  const queues = [`REDISS://:secret@${host}`, ` rediss://:secret@${host}`, `rediss://:secret@${host}?tls=`];
  for (const queue of queues) await refuses(runWorker({ queue }), /cannot reach .* rediss:\/\/127/, 'io');
  assert.deepEqual(
    received.map((bytes) => [bytes[0], bytes.includes('secret')]),
    queues.map(() => [0x16, false]),
  );
});

test('a server older than Redis 5 is named', async (t) => {
  const info = 'redis_version:4.0.14\r\nloading:0\r\n';
  const replies = { hello: "-ERR unknown command 'hello'", info: `$${info.length}\r\n${info}` };
  const host = await mockServer(t, (socket) =>
    socket.on('data', (bytes) => {
      for (const [, command] of String(bytes).matchAll(/\*\d+\r\n\$\d+\r\n(\w+)/g))
        socket.write(`${replies[command.toLowerCase()] ?? '+OK'}\r\n`);
    }),
  );
  await bothRefuse(t, `redis://${host}`, /it has version 4\.0\.14, but a queue needs 5 or later/);
});

test('a password may have a %, and a wrong one or a missing database is named', needs('redis-server'), async (t) => {
  const { host } = new URL((await startRedis(t, '--requirepass', '100%sure')).queue);
  for (const password of ['100%sure', '100%25sure']) {
    const controller = new AbortController();
    await runWorker({
      queue: `Redis://:${password}@${host}/3`,
      signal: controller.signal,
      onReady: () => controller.abort(),
    });
    assert.ok(controller.signal.aborted);
  }
  await bothRefuse(t, `redis://:50%sure@${host}`, /the password is missing or wrong/);
  await bothRefuse(t, `redis://${host}`, /the password is missing or wrong/);
  await bothRefuse(t, `redis://:100%sure@${host}/16`, /no database of that number/);
  await bothRefuse(t, `redis://:100%sure@${host}/lots`, /database must be a number/, 'input');
  await bothRefuse(t, `redis://${host}#rest@${host}`, /In a password, write/, 'input');
});

test('a replica is refused, and ends a worker that was waiting', needs('redis-server'), async (t) => {
  const { queue } = await startRedis(t);
  const primary = String(await freePort());
  const onReady = () => tool('redis-cli', ['-u', queue, 'replicaof', '127.0.0.1', primary]);
  await refuses(runWorker({ queue, onReady }), /read-only replica/, 'io');
  await bothRefuse(t, queue, /read-only replica/);
});
