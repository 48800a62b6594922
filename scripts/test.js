// Runs the files named *.test.js, or those of another kind: real, package, linux or wine.
// It lists them itself, because Node 20 takes no glob and Windows shells expand none.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';

const ending = `.${process.argv[2] ?? 'test'}.js`;
const files = readdirSync('test', { recursive: true })
  .filter((name) => name.endsWith(ending))
  .map((name) => join('test', name));
const flags = ['--test', '--test-reporter=spec', `--test-concurrency=${availableParallelism()}`];
process.exitCode = spawnSync(process.execPath, [...flags, ...files], { stdio: 'inherit' }).status ?? 1;
