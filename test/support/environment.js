// What tests need from the machine: scratch folders, independent tools and other people's files.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';

const PATH = [process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter);
/** The tools are Linux's. Wine shows their files to Windows programs, which cannot use them. */
const IS_WINDOWS = process.platform === 'win32';

/** Test options that skip on Windows, and say what it lacks. */
export const posix = (what) => (IS_WINDOWS ? { skip: `needs ${what}` } : {});

/** On Windows they take a privilege, and Wine only pretends to make them. */
export const SYMLINKS = posix('symbolic links');

/** A new folder that is removed when the test ends. */
export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), 'flashkiln-test-'));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function findTool(name) {
  if (IS_WINDOWS) return undefined;
  return PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));
}

/** Debian's own, which sees the modules that its packages install. */
const PYTHON = '/usr/bin/python3';

export const python = (args, options) =>
  execFileSync(PYTHON, args, { encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 30, ...options });

function isThere(name) {
  if (name === 'corpus') return existsSync(corpus());
  if (!name.startsWith('python3-')) return findTool(name) !== undefined;
  return !IS_WINDOWS && spawnSync(PYTHON, ['-c', `import ${name.slice('python3-'.length)}`]).status === 0;
}

/** Test options that skip, by name, when a tool or "corpus" is missing. In CI on Linux, a missing one fails instead. */
export function needs(...names) {
  const missing = names.filter((name) => !isThere(name));
  if (missing.length === 0) return {};
  const reason = `needs ${missing.map((name) => (name === 'corpus' ? 'FLASHKILN_CORPUS' : name)).join(', ')}`;
  if (process.env.CI && !IS_WINDOWS) throw new Error(`A check would be skipped in CI: it ${reason}`);
  return { skip: reason };
}

/** Runs an independent tool and gives its standard output. A non-zero exit throws. */
export function tool(name, args, options = {}) {
  const env = { ...process.env, PATH, LC_ALL: 'C.UTF-8', TZ: 'UTC', ...options.env };
  return execFileSync(findTool(name), args, { encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 30, ...options, env });
}

export function corpus(...parts) {
  return resolve(process.env.FLASHKILN_CORPUS ?? 'FLASHKILN_CORPUS is not set', ...parts);
}

/** A published file from the corpus's lists, kept as FLASHKILN_REAL_FILES/owner/repository/path. */
export function realFile({ repo, path }) {
  if (!process.env.FLASHKILN_REAL_FILES) throw new Error('Set FLASHKILN_REAL_FILES: see docs/architecture.md.');
  return resolve(process.env.FLASHKILN_REAL_FILES, repo, path);
}

/** One of the files that TI's board support package for the OMAP35x EVM builds. */
export const evmFile = (name) =>
  realFile({ repo: 'zizilala/projects_wince_old', path: `EVM_OMAP3530/target/ARMV4I/retail/${name}` });
