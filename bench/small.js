// Short commands: start-up, and what an erased chip costs.
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { action, nand, region, RESERVED, reservedRegion } from '../test/support/scripts.js';
import { clear, execute, flashkiln, inTurns, MiB, writePayload } from './measure.js';

function startUp(folder) {
  const contenders = {
    node: () => execute(folder, 'node', '-e 0'),
    help: () => flashkiln(folder, '--help'),
  };
  const { node, help } = inTurns(31, contenders);
  return [{ work: '--help', peer: 'node -e 0', target: 1 / 1.5, ours: help, theirs: node }];
}

function sparseness(folder) {
  writePayload(join(folder, 'nk.nb0'), 32 * MiB);
  const actions = [action('erase', 'nand1'), action('reserve', 'reserve', RESERVED), action('store raw', 'os')];
  writeFileSync(join(folder, 'script.xml'), nand([region('os', {}, [], 'nk.nb0'), reservedRegion(10)], actions));
  const build = (size) => () => flashkiln(folder, `build script.xml --board cm-t3530 --size ${size} -o ${size}.flash`);
  const times = inTurns(15, { '64MiB': build('64MiB'), '64GiB': build('64GiB') }, (size) =>
    clear(folder, `${size}.flash`),
  );
  return [
    {
      work: '32 MiB on a 64 GiB chip',
      peer: 'a 64 MiB chip',
      target: 1 / 1.5,
      ours: times['64GiB'],
      theirs: times['64MiB'],
    },
    {
      work: '32 MiB on a 64 GiB chip, on disk',
      peakBytes: statSync(join(folder, '64GiB.flash')).blocks * 512,
      limitBytes: 1.3 * 32 * MiB,
    },
  ];
}

export const run = (folder) => [...startUp(folder), ...sparseness(folder)];
