// Finds Debian's kernel and the tools around it, and names the packages that are missing.
import { accessSync, constants, existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { findTool, tool } from '../support/environment.js';

const PACKAGES = {
  'qemu-system-x86_64': 'qemu-system-x86',
  nandwrite: 'mtd-utils',
  busybox: 'busybox-static',
  cpio: 'cpio',
  as: 'binutils',
  xz: 'xz-utils',
};

const listed = (folder, options) => (existsSync(folder) ? readdirSync(folder, options) : []);

/** A package has its modules in one of two places, and may have them compressed. */
function modulesOf(root, version) {
  const paths = ['lib', 'usr/lib']
    .map((lib) => join(root, lib, 'modules', version, 'kernel'))
    .flatMap((folder) => listed(folder, { recursive: true }).map((name) => join(folder, name)))
    .filter((path) => /\.ko(\.xz)?$/.test(path));
  return new Map(paths.map((path) => [basename(path).split('.')[0].replaceAll('-', '_'), path]));
}

/** The newest that has nandsim, which Debian's cloud kernels lack. */
function findKernel(root) {
  return listed(join(root, 'boot'))
    .filter((name) => name.startsWith('vmlinuz-'))
    .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }))
    .map((name) => ({ image: join(root, 'boot', name), modules: modulesOf(root, name.slice('vmlinuz-'.length)) }))
    .find(({ modules }) => modules.has('nandsim'));
}

export function requireKernel() {
  if (process.platform !== 'linux' || process.arch !== 'x64')
    throw new Error("This test needs Linux on x86-64, as the guest runs this machine's mtd-utils.");
  const root = resolve(process.env.FLASHKILN_KERNEL || '/');
  const kernel = findKernel(root);
  const missing = Object.entries(PACKAGES).flatMap(([name, debian]) => (findTool(name) ? [] : debian));
  const problems = missing.length > 0 ? [`Install the Debian packages ${missing.join(' ')}.`] : [];
  if (!kernel)
    problems.push(
      `${join(root, 'boot')} has no kernel with the module nandsim. Install the Debian package linux-image-amd64, or ` +
        'unpack the linux-image package that it depends on with dpkg-deb -x, and name that folder in FLASHKILN_KERNEL.',
    );
  if (problems.length > 0) throw new Error(problems.join('\n'));
  accessSync(kernel.image, constants.R_OK);
  return kernel;
}

/** The bytes of the named modules and of those that they need, in the order of loading. */
export function withDependencies(kernel, names, found = new Map()) {
  for (const name of names) {
    if (found.has(name)) continue;
    const path = kernel.modules.get(name);
    if (!path) throw new Error(`${kernel.image} comes without the module ${name}.`);
    const bytes = path.endsWith('.xz') ? tool('xz', ['-dc', path], { encoding: 'buffer' }) : readFileSync(path);
    const needed = /\0depends=([^\0]*)/.exec(bytes.toString('latin1'))[1].replaceAll('-', '_');
    withDependencies(kernel, needed.split(',').filter(Boolean), found).set(name, bytes);
  }
  return found;
}
