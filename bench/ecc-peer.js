// Compiles Linux's software ECC, from Debian's linux-source package, around the driver in ecc-peer.c.
import { execFileSync, spawnSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const SOURCES = '/usr/src';
const FILES = { bch: ['include/linux/bch.h', 'lib/bch.c'], hamming: ['drivers/mtd/nand/ecc-sw-hamming.c'] };
/** The rest of the Hamming file ties it to the kernel's NAND framework. */
const HAMMING_END = 'EXPORT_SYMBOL(ecc_sw_hamming_calculate)';

function findTarball() {
  const names = existsSync(SOURCES) ? readdirSync(SOURCES) : [];
  const name = names.filter((one) => /^linux-source-.*\.tar\.xz$/.test(one)).sort((a, b) => a.localeCompare(b))[0];
  return name && join(SOURCES, name);
}

/** Why the peers cannot be built here, or undefined. */
export function missingPeer() {
  if (!findTarball()) return `needs Debian's linux-source package in ${SOURCES}`;
  const tool = ['gcc', 'tar', 'xz'].find((name) => spawnSync(name, ['--version']).status !== 0);
  return tool && `needs ${tool}`;
}

/** Reading through the tarball is slow, so the three files are kept between runs. */
function extracted() {
  const tarball = findTarball();
  const cache = join(tmpdir(), `flashkiln-${userInfo().uid}-${basename(tarball, '.tar.xz')}`);
  if (existsSync(cache)) return cache;
  const partial = mkdtempSync(`${cache}-`);
  try {
    const patterns = [...FILES.bch, ...FILES.hamming].map((path) => `*/${path}`);
    execFileSync('tar', ['-xJf', tarball, '-C', partial, '--strip-components=1', '--wildcards', ...patterns]);
    renameSync(partial, cache);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return cache;
}

/** Builds the peer for a layout with Linux's packed, masked codes in a new folder, and gives the program's path. */
export function compilePeer({ format, pageSize, spareSize, stepSize, stepOffsets }, folder) {
  const { code } = format;
  const source = FILES[code.kind].map((path) => readFileSync(join(extracted(), path), 'utf8')).join('\n');
  mkdirSync(folder);
  writeFileSync(join(folder, 'linux.c'), source.split(HAMMING_END)[0].replace(/^(#include|EXPORT_|MODULE_).*/gm, ''));

  const constants = {
    PAGE: pageSize,
    SPARE: spareSize,
    STEP: stepSize,
    CODE_START: stepOffsets[0][0],
    CODE_BYTES: stepOffsets[0].length,
    ...(code.kind === 'bch' && {
      CONFIG_BCH_CONST_PARAMS: 1,
      CONFIG_BCH_CONST_M: Math.floor(Math.log2(Number(code.poly))),
      CONFIG_BCH_CONST_T: code.t,
    }),
  };
  const program = join(folder, 'peer');
  const driver = fileURLToPath(new URL('ecc-peer.c', import.meta.url));
  const defines = Object.entries(constants).map(([name, value]) => `-D${name}=${value}`);
  execFileSync('gcc', [
    '-O3',
    '-march=native',
    '-fno-strict-aliasing',
    ...defines,
    '-I',
    folder,
    driver,
    '-o',
    program,
  ]);
  return program;
}
