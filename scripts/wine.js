// Runs Windows programs under Wine, in a prefix of our own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { CACHE } from './windows-node.js';

const PREFIX = join(CACHE, 'wine');
const SETTINGS = {
  WINEPREFIX: PREFIX,
  WINEDEBUG: '-all',
  // Wine would offer to download .NET and a browser, and add menu entries to the desktop.
  WINEDLLOVERRIDES: 'mscoree=;mshtml=;winemenubuilder.exe=',
  // Wine takes the encoding of file names from the locale.
  LC_ALL: 'C.UTF-8',
};

/** A path of this machine, as Windows programs see it. */
export const windowsPath = (path) => `Z:${resolve(path).replaceAll('/', '\\')}`;

/** Gives the exit code and all that was printed. That goes through a file, as node.exe cannot use a pipe of Linux's. */
export async function wine(args, { env, ...options } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'flashkiln-wine-'));
  const log = join(folder, 'output');
  const fd = openSync(log, 'a');
  try {
    const stdio = ['ignore', fd, fd];
    const child = spawn('wine', args, { ...options, env: { ...process.env, ...SETTINGS, ...env }, stdio });
    const [status] = await once(child, 'exit');
    return { status, output: readFileSync(log, 'utf8') };
  } catch (error) {
    throw error.code === 'ENOENT' ? new Error('Wine is missing. On Debian, install wine and wine64.') : error;
  } finally {
    closeSync(fd);
    rmSync(folder, { recursive: true });
  }
}

/** Makes the prefix, unless an earlier run has. Node refuses the Windows 7 that Wine starts as. */
export async function prepareWine() {
  const mark = join(PREFIX, 'ready');
  if (existsSync(mark)) return;
  mkdirSync(PREFIX, { recursive: true });
  const { status, output } = await wine(['winecfg', '-v', 'win10']);
  if (status !== 0) throw new Error(`Wine could not set up ${PREFIX}:\n${output}`);
  writeFileSync(mark, '');
}
