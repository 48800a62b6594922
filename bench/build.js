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

const ROUNDS = 5;
const SIZE = 4 * GiB;
const BUILD = `build script.xml --size ${SIZE} ${BCH8} -o`;
const RAW_MIB = (SIZE / MiB / 2048) * 2112;

const memory = (folder, work, args, limitBytes = FLOW_MEMORY_LIMIT) => {
  clear(folder, 'out');
  return { work, peakBytes: peakOf(folder, args), limitBytes };
};

/** Each job writes `out`. Gives a row for each, beside the one peer. */
function beside(folder, peer, theirs, target, jobs) {
  const ours = Object.fromEntries(Object.entries(jobs).map(([work, args]) => [work, () => flashkiln(folder, args)]));
  const times = inTurns(ROUNDS, { ...ours, theirs }, () => clear(folder, 'out'));
  return Object.entries(jobs).flatMap(([work, args]) => [
    { work, peer, target: 1 / target, ours: times[work], theirs: times.theirs },
    memory(folder, work, args),
  ]);
}

const dd = (folder, args) => () => execute(folder, 'dd', `${args} of=out bs=4M oflag=direct conv=fsync`);

function builds(folder) {
  writeNkBin(join(folder, 'nk.bin'), SIZE - 65536, 0x1000);
  writeFileSync(join(folder, 'bin.xml'), wholeDevice('nk.bin'));
  const rows = beside(folder, 'dd, writing as much', dd(folder, `if=/dev/zero count=${RAW_MIB / 4}`), 1.05, {
    'Build 4 GiB from nb0': `${BUILD} out`,
    'Build 4 GiB from NK.bin': `${BUILD.replace('script', 'bin')} out`,
  });
  // Four is the most that any machine gets by default.
  rows.push(
    memory(
      folder,
      'Build 4 GiB from NK.bin, four workers',
      `${BUILD.replace('script', 'bin')} out --workers 4`,
      MEMORY_LIMIT,
    ),
  );
  clear(folder, 'nk.bin');
  return rows;
}

function copies(folder) {
  for (const name of ['a.flash', 'a.raw']) flashkiln(folder, `${BUILD} ${name}`);
  clear(folder, 'nk.nb0');
  if (statSync(join(folder, 'a.raw')).size !== RAW_MIB * MiB)
    throw new Error('the dump has another size than dd copies');
  return [
    ...beside(folder, 'dd, copying as much', dd(folder, 'if=a.raw iflag=direct'), 1.25, {
      'Upload 4 GiB, raw': 'upload a.flash --target nand1 -o out',
      'Import 4 GiB with --repair': 'import a.raw --repair -o out',
      'Export 4 GiB': 'export a.flash --format raw -o out',
    }),
    ...beside(folder, 'verify of its image', () => flashkiln(folder, 'verify a.flash'), 1.15, {
      'Verify a 4 GiB dump': 'verify a.raw',
    }),
  ];
}

export function run(folder) {
  return withPeers(['dd'], 'Build 4 GiB, BCH8', () => {
    writePayload(join(folder, 'nk.nb0'), SIZE);
    writeFileSync(join(folder, 'script.xml'), wholeDevice('nk.nb0'));
    return [...builds(folder), ...copies(folder)];
  });
}
