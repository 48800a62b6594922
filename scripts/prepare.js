// Builds the package when npm installs it from a folder or from git, with the tools for that if npm has brought none.
import { execFileSync } from 'node:child_process';
import { existsSync, lstatSync, readdirSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

const { env } = process;

/**
 * To get a clone its tools, `npm install -g git+...` runs a second npm in it, which inherits the -g. So that one brings
 * no tools. Instead it moves aside the folder that the first is filling, and links the clone there, which is about to be
 * deleted. This puts the folder back.
 */
function undoGlobalLink() {
  const modules = join(env.npm_config_global_prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules');
  const place = join(modules, 'flashkiln');
  if (!lstatSync(place, { throwIfNoEntry: false })?.isSymbolicLink() || realpathSync(place) !== realpathSync('.'))
    return;
  const aside = readdirSync(modules).find((name) => name.startsWith('.flashkiln-'));
  if (aside === undefined) return;
  unlinkSync(place);
  renameSync(join(modules, aside), place);
  if (existsSync('node_modules'))
    throw new Error('npm has unpacked some dependencies into the wrong folder. Run the same command again.');
}

const isGlobal = env.npm_config_global === 'true' || env.npm_config_location === 'global';
// npm sets this variable for the second npm only.
if (isGlobal && env['_PACOTE_NO_PREPARE_']) undoGlobalLink();
if (isGlobal && !existsSync(join('node_modules', 'typescript'))) {
  const install = 'ci --global=false --location=project --prefix . --include=dev --ignore-scripts --no-audit --no-fund';
  execFileSync(process.execPath, [env.npm_execpath, ...install.split(' ')], { stdio: 'inherit' });
}
await import('./build.js');
