// The ECC engine beside Linux's software ECC: one thread, the same pages, a block a call, in CPU time.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { correctPages, encodePages, toRaw } from '../dist/media/ecc/engine.js';
import { allocate, checksumsOf } from '../dist/media/ecc/memory.js';
import { readDescriptor } from '../dist/media/ecc/read-descriptor.js';
import { resolveEcc } from '../dist/media/ecc/schemes.js';
import { MiB } from '../dist/quantities.js';
import { noise, randomIntegers } from '../test/support/random.js';
import { compilePeer, missingPeer } from './ecc-peer.js';

const PAGE_SIZE = 2048;
const BLOCK_PAGES = 64;
/** Few enough to stay in the processor's cache, as a worker's buffer does. */
const BLOCKS = 4;
const RUNS = 15;

const BCH = 'Linux lib/bch.c';
const HAMMING = 'Linux ecc-sw-hamming.c';

/** Linux's form of a strength that has no name. lib/bch.c ends at 64. */
function unnamed(t, stepSize, mebibytes) {
  const [poly, fieldBits] = stepSize === 512 ? ['0x201b', 13] : ['0x402b', 14];
  const [n, bytes] = [PAGE_SIZE / stepSize, Math.ceil((fieldBits * t) / 8)];
  const steps = [{ n, data: [[0, stepSize, stepSize]], parity: [[PAGE_SIZE, bytes, bytes]] }];
  const spareSize = 256;
  const scheme = readDescriptor({
    page: PAGE_SIZE,
    spare: spareSize,
    code: { kind: 'bch', poly, t },
    xor: 'erased',
    steps,
  });
  return { title: `BCH${t} encode`, peer: BCH, target: 2, scheme, spareSize, mode: 'encode', mebibytes };
}

// prettier-ignore
const CASES = [
  { title: 'BCH8 encode',                  peer: BCH,     target: 4,   scheme: 'linux-bch8',        spareSize: 64,  mode: 'encode', mebibytes: 64 },
  { title: 'BCH4 encode',                  peer: BCH,     target: 2,   scheme: 'linux-bch4',        spareSize: 64,  mode: 'encode', mebibytes: 64 },
  { title: 'BCH16 encode',                 peer: BCH,     target: 2,   scheme: 'linux-bch16',       spareSize: 128, mode: 'encode', mebibytes: 32 },
  { title: 'BCH24 encode',                 peer: BCH,     target: 2,   scheme: 'linux-bch24',       spareSize: 128, mode: 'encode', mebibytes: 32 },
  unnamed(2, 512, 64),
  unnamed(12, 512, 32),
  unnamed(32, 1024, 16),
  unnamed(40, 1024, 16),
  unnamed(64, 1024, 16),
  { title: 'BCH8 check, clean',            peer: BCH,     target: 2.5, scheme: 'linux-bch8',        spareSize: 64,  mode: 'check',  mebibytes: 64 },
  { title: 'BCH8 check, one flip a step',  peer: BCH,     target: 1.5, scheme: 'linux-bch8',        spareSize: 64,  mode: 'repair', mebibytes: 32 },
  { title: 'Hamming encode, 256-byte steps', peer: HAMMING, target: 2, scheme: 'linux-hamming-256', spareSize: 64,  mode: 'encode', mebibytes: 512 },
  { title: 'Hamming encode, 512-byte steps', peer: HAMMING, target: 2, scheme: 'linux-hamming-512', spareSize: 64,  mode: 'encode', mebibytes: 512 },
];

/** Each may take 1.5 times as long as this scheme does on the same data. */
const PLAIN = { scheme: 'linux-bch8', spareSize: 64, mebibytes: 64, target: 1 / 1.5 };
const CONTROLLERS = [
  { title: 'GPMI BCH8 encode, from the plain form', scheme: 'gpmi-bch8' },
  { title: 'PMECC BCH8 encode', scheme: 'pmecc8' },
];

const roundsFor = (mebibytes) => (mebibytes * MiB) / (BLOCKS * BLOCK_PAGES * PAGE_SIZE);

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** Random pages, encoded unless encoding is the work, and the bits to invert before each round. */
function prepare(layout, mode) {
  const stride = PAGE_SIZE + layout.spareSize;
  const pages = allocate(BLOCKS * BLOCK_PAGES * stride).fill(0xff);
  const random = randomIntegers('flips');
  const wrongBits = [];
  for (let start = 0; start < pages.length; start += stride) {
    pages.set(noise(PAGE_SIZE, start), start);
    for (let step = 0; mode === 'repair' && step < layout.steps; step++) {
      wrongBits.push(8 * (start + step * layout.stepSize) + random(8 * layout.stepSize));
    }
  }
  if (mode !== 'encode') encodePages(layout, pages, new Uint8Array(BLOCKS * BLOCK_PAGES));
  return { pages, wrongBits: Uint32Array.from(wrongBits) };
}

function timeOurs(layout, mode, rounds, pages, wrongBits) {
  const size = pages.length / BLOCKS;
  const blocks = Array.from({ length: BLOCKS }, (_, index) => pages.subarray(index * size, (index + 1) * size));
  const flags = new Uint8Array(BLOCK_PAGES);
  const flips = new Int8Array(BLOCK_PAGES * layout.steps);
  let corrected = 0;
  const start = cpuSeconds();
  for (let round = 0; round < rounds; round++) {
    for (let index = 0; index < wrongBits.length; index++) pages[wrongBits[index] >> 3] ^= 1 << (wrongBits[index] & 7);
    for (const block of blocks) {
      if (mode === 'encode') {
        toRaw(layout, block);
        encodePages(layout, block, flags);
        continue;
      }
      correctPages(layout, block, flips, flags);
      for (let index = 0; index < flips.length; index++) corrected += flips[index];
    }
  }
  return { seconds: cpuSeconds() - start, corrected };
}

function measure({ scheme, spareSize, mode, mebibytes }, folder) {
  const layout = resolveEcc(scheme, PAGE_SIZE, spareSize);
  const program = compilePeer(layout, folder);
  const { pages, wrongBits } = prepare(layout, mode);
  const files = ['in', 'out', 'flips'].map((name) => join(folder, name));
  writeFileSync(files[0], pages);
  writeFileSync(files[2], wrongBits);

  const rounds = roundsFor(mebibytes);
  const ours = [];
  const theirs = [];
  for (let turn = 0; turn <= RUNS; turn++) {
    const our = timeOurs(layout, mode, rounds, pages, wrongBits);
    const report = execFileSync(program, [mode, String(rounds), ...files], { encoding: 'utf8' });
    const [seconds, corrected] = report.split(' ').map(Number);
    assert.ok(readFileSync(files[1]).equals(pages), `${scheme}: Linux's pages differ from ours`);
    assert.deepEqual([our.corrected, corrected], Array(2).fill(rounds * wrongBits.length));
    ours.push(our.seconds);
    theirs.push(seconds);
  }
  // The first turn lets V8 optimise.
  return { ours: ours.slice(1), theirs: theirs.slice(1) };
}

/** `turn` gives our seconds and theirs. The first turn lets V8 optimise. */
function inTurns(turn) {
  const turns = Array.from({ length: RUNS + 1 }, turn).slice(1);
  return { ours: turns.map(([ours]) => ours), theirs: turns.map(([, theirs]) => theirs) };
}

function measureBesidePlain(scheme) {
  const layouts = [scheme, PLAIN.scheme].map((name) => resolveEcc(name, PAGE_SIZE, PLAIN.spareSize));
  const { pages, wrongBits } = prepare(layouts[1], 'encode');
  return inTurns(() =>
    layouts.map((layout) => timeOurs(layout, 'encode', roundsFor(PLAIN.mebibytes), pages, wrongBits).seconds),
  );
}

function measureChecksums(mebibytes) {
  const block = allocate(BLOCK_PAGES * PAGE_SIZE).fill(noise(BLOCK_PAGES * PAGE_SIZE));
  assert.equal(checksumsOf(block).crc, crc32(block));
  const time = (checksum) => {
    const start = cpuSeconds();
    for (let done = 0; done < mebibytes * MiB; done += block.length) checksum(block);
    return cpuSeconds() - start;
  };
  return inTurns(() => [time(checksumsOf), time(crc32)]);
}

/** Gives a row for each case: the seconds of each run, and the wanted ratio of theirs to ours. */
export function run(folder) {
  const skipped = missingPeer();
  const besideLinux = CASES.map((item, index) => {
    const row = { work: `${item.title}, ${item.mebibytes} MiB`, peer: item.peer };
    return skipped ? { ...row, skipped } : { ...row, target: item.target, ...measure(item, join(folder, `${index}`)) };
  });
  const besidePlain = CONTROLLERS.map(({ title, scheme }) => ({
    work: `${title}, ${PLAIN.mebibytes} MiB`,
    peer: `our ${PLAIN.scheme}`,
    target: PLAIN.target,
    ...measureBesidePlain(scheme),
  }));
  const checksums = { work: 'CRC-32 and byte sum, 256 MiB', peer: 'zlib.crc32', target: 2, ...measureChecksums(256) };
  return [...besideLinux, ...besidePlain, checksums];
}
