// PowerShell 7 as it runs on Linux. It parses a command line as it does on Windows.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { COMMANDS } from '../../dist/cli/commands.js';
import { board } from '../support/boards.js';
import { needs, tool } from '../support/environment.js';
import { readPage } from '../support/transcripts.js';
import { assertSameBytes, CLI, ROOT, workshop } from '../support/workshop.js';

/** A command that is written in PowerShell, as the one that npm installs is. */
const asScript = (program) => `function flashkiln { & $env:NODE ${program} $args }`;

function powershell(shop, lines) {
  const env = { NODE: process.execPath, CLI, POWERSHELL_TELEMETRY_OPTOUT: '1', POWERSHELL_UPDATECHECK: 'Off' };
  const script = shop.write('run.ps1', ["$ErrorActionPreference = 'Stop'", ...lines].join('\n'));
  return tool('pwsh', ['-NoProfile', '-NonInteractive', '-File', script], { cwd: shop.folder, env });
}

test('PowerShell completes commands, flags, their values and files', needs('pwsh'), (t) => {
  const shop = workshop(t, { 'script.xml': '' });
  const expected = {
    'flashkiln ex': 'export extract',
    'flashkiln.cmd EX': 'export extract',
    'flashkiln verify a --re': '--report',
    'flashkiln build --board cm-': 'cm-t3530 cm-x300',
    'flashkiln upload a --as ': 'raw processed filesystem',
    'flashkiln build scr': './script.xml',
    'flashkiln build --board=cm-': '--board=cm-t3530 --board=cm-x300',
    'flashkiln.cmd list b': 'boards',
    'flashkiln batch --units list s': './script.xml',
    'flashkiln verify ': './run.ps1 ./script.xml',
    'flashkiln --v': '--version',
  };
  const printed = powershell(shop, [
    asScript('$env:CLI'),
    'flashkiln completion powershell | Out-String | Invoke-Expression',
    ...Object.keys(expected).map(
      (line) => `(TabExpansion2 '${line}' ${line.length}).CompletionMatches.CompletionText -join ' '`,
    ),
  ]);
  assert.deepEqual(printed.trimEnd().split('\n'), Object.values(expected));
});

test("the manual's and the help's commands get the same arguments in PowerShell as in sh", needs('pwsh'), (t) => {
  const shop = workshop(t, { 'echo.cjs': 'console.log(JSON.stringify(process.argv.slice(2)))' });
  const docs = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));
  const text = [
    readPage('README.md'),
    readPage('examples', 'README.md'),
    ...docs.map((name) => readPage('docs', name)),
  ];
  const shown = text.join('').matchAll(/(?:^|^\$ |^npx |`)flashkiln ((\w+) [^`\n]*)/gm);
  const commands = [...shown].flatMap(([, line, name]) => (Object.hasOwn(COMMANDS, name) ? line : []));
  // A synopsis, a pipe, and a path that is written for Windows alone are left out.
  const lines = [...new Set([...commands, ...Object.values(COMMANDS).map(({ example }) => example)])]
    .filter((line) => !/[[|]|^[^"]*\\/.test(line))
    .map((line) => `flashkiln ${line}`);
  assert.ok(lines.length > 60, `only ${lines.length} commands are found`);
  const inSh = tool('sh', ['-c', ['flashkiln() { "$NODE" echo.cjs "$@"; }', ...lines].join('\n')], {
    cwd: shop.folder,
    env: { NODE: process.execPath },
  });
  assert.deepEqual(powershell(shop, [asScript('echo.cjs'), ...lines]).split('\n'), inSh.split('\n'));
});

test("a program's pipes keep their bytes, and what a script's destroy is named", needs('pwsh'), async (t) => {
  const shop = board(t);
  await shop.build('a.flash');
  await shop.build('a.raw');
  const send = 'export a.flash --format raw -o - --quiet';
  powershell(shop, [
    `& $env:NODE $env:CLI ${send} | & $env:NODE $env:CLI import - -o - --quiet > kept.flash`,
    asScript('$env:CLI'),
    `flashkiln ${send} > lost.raw`,
    `flashkiln ${send} | Out-File -Encoding unicode wide.raw`,
  ]);
  shop.ok('export kept.flash --format raw -o b.raw');
  assertSameBytes(shop.read('b.raw'), shop.read('a.raw'));
  for (const name of ['lost.raw', 'wide.raw'])
    assert.match(
      shop.run(`verify ${name}`).stderr,
      new RegExp(`^error: ${name}: it is binary data that has been turned`),
    );
});
