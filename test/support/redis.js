// Servers for the queue's tests, on loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { findTool, scratch } from './environment.js';
import { until } from './workshop.js';

/** A server on loopback that accepts connections and says nothing. */
export async function silentServer() {
  const server = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { port: server.address().port, close: () => new Promise((resolve) => server.close(resolve)) };
}

export async function freePort() {
  const { port, close } = await silentServer();
  await close();
  return port;
}

export async function startRedis(t, ...settings) {
  const port = await freePort();
  const server = spawn(findTool('redis-server'), [
    '--bind',
    '127.0.0.1',
    '--port',
    port,
    '--save',
    '',
    '--dir',
    scratch(t),
    ...settings,
  ]);
  t.after(() => server.kill('SIGKILL'));
  let output = '';
  server.stdout.on('data', (chunk) => (output += chunk));
  await until(() => output.includes('Ready to accept'));
  return { server, port, queue: `redis://127.0.0.1:${port}` };
}
