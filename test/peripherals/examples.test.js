import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { runScenario } from '../../dist/peripherals/index.js';
import { scratch, SYMLINKS } from '../support/environment.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const read = (...parts) => readFileSync(join(ROOT, ...parts), 'utf8');
const SAMPLES = readdirSync(join(ROOT, 'examples', 'peripherals'));

function codeBlocks(page, language) {
  const blocks = [...read('docs', page).matchAll(/^```(\w*)\n(.*?)^```/gms)].filter((block) => block[1] === language);
  assert.ok(blocks.length > 0);
  return blocks.map((block) => block[2]);
}

test('there is a scenario for each of the twelve sample applications', () => assert.equal(SAMPLES.length, 12));

for (const name of SAMPLES) {
  test(`${name} passes without files or warnings, and always leaves the same waveform`, () => {
    const text = read('examples', 'peripherals', name);
    const result = runScenario(text, { name });
    assert.deepEqual([result.passed, result.failures, result.warnings], [true, [], []]);
    assert.ok(result.expectations >= 5);
    assert.ok(result.vcd.match(/^#\d+\n[01]/gm).length > 20);
    assert.deepEqual(runScenario(text, { name }), result);
  });
}

test('the scenarios in the manual pass', () => {
  for (const text of codeBlocks('scenarios.md', 'scenario')) assert.deepEqual(runScenario(text).failures, []);
});

test('the programs in the manual compile as strict TypeScript, and run', SYMLINKS, (t) => {
  const folder = scratch(t);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules', 'flashkiln'), 'junction');
  const programs = codeBlocks('peripherals.md', 'ts').map((code, index) => {
    writeFileSync(join(folder, `example${index}.mts`), code);
    return `example${index}.mjs`;
  });
  const typeRoots = [join(ROOT, 'node_modules', '@types')];
  const compilerOptions = {
    strict: true,
    module: 'nodenext',
    lib: ['es2023'],
    types: ['node'],
    typeRoots,
    skipLibCheck: true,
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const node = (...parameters) => execFileSync(process.execPath, parameters, { cwd: folder, encoding: 'utf8' });
  assert.equal(node(join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc')), '');
  for (const program of programs) node(program);
  assert.match(readFileSync(join(folder, 'button.vcd'), 'utf8'), /GPIO122/);
});
