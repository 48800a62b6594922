// Times whole processes, in turns, so that a ratio is taken within one run on one machine.
import { spawnSync } from 'node:child_process';
import { closeSync, fsyncSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { findTool } from '../test/support/environment.js';
import { noise } from '../test/support/random.js';
import { CLI, ROOT } from '../test/support/workshop.js';

export const MiB = 2 ** 20;
export const GiB = 2 ** 30;
export const MEMORY_LIMIT = 256 * MiB;
/** For the jobs that move a whole image. */
export const FLOW_MEMORY_LIMIT = 192 * MiB;
export const BCH8 = '--page-size 2048 --spare-size 64 --block-size 128KiB --ecc linux-bch8';

// Extra certificates slow every start of Node, which would flatter each ratio to `node -e 0`.
const { NODE_EXTRA_CA_CERTS: _, ...ENVIRONMENT } = process.env;

export function execute(cwd, program, args, env = {}) {
  const words = typeof args === 'string' ? args.split(' ') : args;
  const path = program === 'node' ? process.execPath : findTool(program);
  const { status, stderr } = spawnSync(path, words, {
    cwd,
    env: { ...ENVIRONMENT, ...env },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  if (status !== 0) throw new Error(`${program} ${words.join(' ')} failed: ${stderr}`);
}

export const shell = (cwd, line) =>
  execute(cwd, 'bash', ['-c', `set -o pipefail; ${line}`], { NODE: process.execPath, CLI, USAGE_FILE: 'usage' });

export const flashkiln = (cwd, args) => execute(cwd, 'node', [CLI, ...args.split(' ')]);

export const USAGE_PROBE = join(ROOT, 'bench', 'usage.cjs');
export const lastUsage = (cwd) => JSON.parse(readFileSync(join(cwd, 'usage'), 'utf8'));

/** Runs a command, and gives its `peakBytes` of resident memory and its processor `seconds`, all threads included. */
export function usageOf(cwd, args, cli = CLI) {
  execute(cwd, 'node', ['--require', USAGE_PROBE, cli, ...args.split(' ')], { USAGE_FILE: 'usage' });
  return lastUsage(cwd);
}

export const peakOf = (cwd, args) => usageOf(cwd, args).peakBytes;

export function seconds(work) {
  const started = performance.now();
  work();
  return (performance.now() - started) / 1000;
}

/** Removes files, and waits until the disk has done with that, so that the next run does not pay for it. */
export function clear(cwd, ...names) {
  for (const name of names) rmSync(join(cwd, name), { recursive: true, force: true });
  if (findTool('sync')) execute(cwd, 'sync', ['-f', cwd]);
}

/** Runs each contender in turn, `rounds` times, and gives each one's seconds. `before` is not timed. */
export function inTurns(rounds, contenders, before = () => {}) {
  const times = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, work] of Object.entries(contenders)) {
      before(name);
      times[name].push(seconds(work));
    }
  }
  return times;
}

/** A row for work whose peer is not there, or else the rows that `measure` gives. */
export function withPeers(tools, work, measure) {
  const missing = tools.find((name) => !findTool(name));
  return missing ? [{ work, peer: tools[0], skipped: `${missing} is not installed` }] : measure();
}

/** Writes `size` incompressible bytes, as chunks that `wrap` may frame. Each is the one before, turned by a byte. */
export function writePayload(path, size, { chunkSize = MiB, head = [], wrap = (chunk) => [chunk], tail = [] } = {}) {
  const twice = Buffer.concat([noise(chunkSize), noise(chunkSize)]);
  const chunkAt = (offset) => twice.subarray((offset / chunkSize) % chunkSize).subarray(0, chunkSize);
  const fd = openSync(path, 'w');
  for (const part of head) writeSync(fd, part);
  for (let offset = 0; offset < size; offset += chunkSize)
    for (const part of wrap(chunkAt(offset), offset)) writeSync(fd, part);
  for (const part of tail) writeSync(fd, part);
  fsyncSync(fd);
  closeSync(fd);
}

/** An NK.bin of 64 KiB records. */
export function writeNkBin(path, size, start) {
  const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);
  const chunkSize = 64 * 1024;
  const sum = noise(chunkSize).reduce((total, byte) => total + byte, 0);
  const head = [Buffer.from('B000FF\n'), words(start, size)];
  writePayload(path, size, {
    chunkSize,
    head,
    wrap: (chunk, offset) => [words(start + offset, chunkSize, sum), chunk],
    tail: [words(0, start, 0)],
  });
}
