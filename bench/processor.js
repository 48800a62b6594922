// All processor time of the main jobs, as a share of what an earlier release took to build the same image. No disk hides that.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { wholeDevice } from '../test/support/scripts.js';
import { ROOT } from '../test/support/workshop.js';
import { BCH8, clear, execute, flashkiln, GiB, usageOf, withPeers, writePayload } from './measure.js';

const RELEASE = '1f4f00b';
const ROUNDS = 5;
const BUILD = `build script.xml --size 1G ${BCH8} -o`;

const JOBS = [
  ['build', `${BUILD} out`, 0.8],
  ['upload', 'upload a.flash --target nand1 -o out', 0.8],
  ['verify a dump', 'verify a.raw', 0.8],
  ['import --repair', 'import a.raw --repair -o out', 1],
  ['diff of an image and its dump', 'diff a.flash a.raw', 0.8],
  ['verify --script', `verify a.flash --script script.xml --size 1G ${BCH8}`, 1],
];

function builtRelease(folder) {
  const checkout = join(folder, 'release');
  mkdirSync(checkout);
  execute(ROOT, 'git', ['archive', '-o', join(folder, 'release.tar'), RELEASE]);
  execute(checkout, 'tar', 'xf ../release.tar');
  execute(checkout, 'npm', 'ci');
  return checkout;
}

function measure(folder, { of: checkout = builtRelease(folder) }) {
  writePayload(join(folder, 'nk.nb0'), GiB);
  writeFileSync(join(folder, 'script.xml'), wholeDevice('nk.nb0'));
  for (const name of ['a.flash', 'a.raw']) flashkiln(folder, `${BUILD} ${name}`);
  const time = (args, cli) => (clear(folder, 'out'), usageOf(folder, args, cli).seconds);
  const rounds = Array.from({ length: ROUNDS }, () => ({
    theirs: time(`${BUILD} out`, join(checkout, 'dist', 'bundle', 'cli.cjs')),
    ours: JOBS.map(([, args]) => time(args)),
  }));
  return JOBS.map(([name, , share], index) => ({
    work: `All processor time, 1 GiB: ${name}`,
    peer: `build in ${RELEASE}`,
    target: 1 / share,
    ours: rounds.map(({ ours }) => ours[index]),
    theirs: rounds.map(({ theirs }) => theirs),
    isShare: true,
  }));
}

export const run = (folder, options) =>
  withPeers(['git', 'tar', 'npm'], 'Processor time', () => measure(folder, options));
