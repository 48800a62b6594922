// Whole images with BCH8, beside what the disk can do: dd with direct I/O and a final sync.
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { wholeDevice } from '../test/support/scripts.js';
import {
  BCH8,
  clear,
  execute,
  flashkiln,
  FLOW_MEMORY_LIMIT,
  GiB,
  inTurns,
  MEMORY_LIMIT,
  MiB,
  peakOf,
  withPeers,
  writeNkBin,
  writePayload,
} from './measure.js';

const ROUNDS = 3;
const SIZE = 4 * GiB;
const BUILD = `build script.xml --size ${SIZE} ${BCH8} -o`;
const RAW_MIB = (SIZE / MiB / 2048) * 2112;

const dd = (folder, args) => () => execute(folder, 'dd', `${args} bs=4M`);
const SYNCED = 'of=out oflag=direct conv=fsync';

/** `jobs` has a command line by title, each of which writes `out`. Gives their rows, beside the one peer. */
function beside(folder, peer, theirs, target, jobs, before = () => {}) {
  const peaks = {};
  const run = (work) => () => (peaks[work] = Math.max(peaks[work] ?? 0, peakOf(folder, jobs[work])));
  const ours = Object.fromEntries(Object.keys(jobs).map((work) => [work, run(work)]));
  const times = inTurns(ROUNDS, { ...ours, theirs }, (work) => (clear(folder, 'out'), before(work)));
  return Object.keys(jobs).flatMap((work) => [
    { work, peer, target: 1 / target, ours: times[work], theirs: times.theirs },
    { work, peakBytes: peaks[work], limitBytes: FLOW_MEMORY_LIMIT },
  ]);
}

function cachedBuilds(folder) {
  writeNkBin(join(folder, 'nk.bin'), SIZE - 65536, 0x1000);
  writeFileSync(join(folder, 'bin.xml'), wholeDevice('nk.bin'));
  const fromBin = `${BUILD.replace('script', 'bin')} out`;
  const rows = beside(folder, 'dd, writing as much', dd(folder, `if=/dev/zero count=${RAW_MIB / 4} ${SYNCED}`), 1.05, {
    'Build 4 GiB from nb0': `${BUILD} out`,
    'Build 4 GiB from NK.bin': fromBin,
  });
  // Four is the most that any machine gets by default.
  const peakBytes = peakOf(folder, `${fromBin} --workers 4`);
  clear(folder, 'nk.bin');
  return [...rows, { work: 'Build 4 GiB from NK.bin, four workers', peakBytes, limitBytes: MEMORY_LIMIT }];
}

function copies(folder) {
  for (const name of ['a.flash', 'a.raw']) flashkiln(folder, `${BUILD} ${name}`);
  if (statSync(join(folder, 'a.raw')).size !== RAW_MIB * MiB)
    throw new Error('the dump has another size than dd copies');
  const uncache = dd(folder, 'if=nk.nb0 iflag=nocache count=0');
  return [
    ...beside(
      folder,
      'dd, copying as much',
      dd(folder, `if=a.raw iflag=direct ${SYNCED}`),
      1.25,
      {
        'Build 4 GiB from a source that is not cached': `${BUILD} out`,
        'Upload 4 GiB, raw': 'upload a.flash --target nand1 -o out',
        'Import 4 GiB with --repair': 'import a.raw --repair -o out',
        'Export 4 GiB': 'export a.flash --format raw -o out',
      },
      uncache,
    ),
    ...beside(folder, 'dd, reading as much', dd(folder, 'if=a.raw iflag=direct of=/dev/null'), 1.5, {
      'Verify a 4 GiB dump': 'verify a.raw',
      'Verify a 4 GiB image': 'verify a.flash',
    }),
  ];
}

export function run(folder) {
  return withPeers(['dd'], 'Build 4 GiB, BCH8', () => {
    writePayload(join(folder, 'nk.nb0'), SIZE);
    writeFileSync(join(folder, 'script.xml'), wholeDevice('nk.nb0'));
    return [...cachedBuilds(folder), ...copies(folder)];
  });
}
