// Runs the files named *.test.js on Node for Windows, under Wine. Arguments pick the files whose paths hold one of them.
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { windowsNode } from './windows-node.js';
import { prepareWine, windowsPath, wine } from './wine.js';

const TIME_LIMIT = 20 * 60_000;

const all = readdirSync('test', { recursive: true })
  .filter((name) => name.endsWith('.test.js'))
  .map((name) => join('test', name));
const words = process.argv.length > 2 ? process.argv.slice(2) : [''];
const files = new Set(
  words.flatMap((word) => {
    const picked = all.filter((file) => file.includes(word));
    if (picked.length === 0) throw new Error(`No test file has "${word}" in its path.`);
    return picked;
  }),
);

const { exe } = windowsNode();
await prepareWine();
const { FLASHKILN_CORPUS: corpus } = process.env;
const env = corpus ? { FLASHKILN_CORPUS: windowsPath(corpus) } : {};

const failed = [];
const queue = files.values();
async function lane() {
  for (const file of queue) {
    const { status, output } = await wine([exe, '--test-reporter=spec', file], { env, timeout: TIME_LIMIT });
    console.log(`${file}: ${status === 0 ? 'ok' : 'FAILED'}\n${output}`);
    if (status !== 0) failed.push(file);
  }
}
await Promise.all(Array.from({ length: availableParallelism() }, lane));
console.log([...failed, `files: ${files.size - failed.length} passed, ${failed.length} failed`].join('\n'));
process.exitCode = failed.length > 0 ? 1 : 0;
