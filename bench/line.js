// The hand-over and the read-backs of a lot with a 40 MiB image. Each unit has two MAC addresses and a certificate.
import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { boardScript } from '../test/support/boards.js';
import { tiLoaders } from '../test/support/ce-files.js';
import { macOf } from '../test/support/lots.js';
import { noise } from '../test/support/random.js';
import { action, RESERVED, setField } from '../test/support/scripts.js';
import { ROOT } from '../test/support/workshop.js';
import { clear, execute, flashkiln, inTurns, MEMORY_LIMIT, MiB, seconds, usageOf, writeNkBin } from './measure.js';

const BATCH = 'batch script.xml --board cm-t3530 --size 256MiB --allow not-an-os --units units.csv -o lot';

function writeSources(folder, units) {
  const actions = [
    ...[0, 1].map((port) => setField('settings', 'mac', `\${mac${port}}`, 6 * port, 6, RESERVED)),
    action('store filesystem', 'storage', undefined, 'certificates/${unit}.der'),
  ];
  const rows = Array.from({ length: units }, (_, unit) => `u${unit},${macOf(2 * unit)},${macOf(2 * unit + 1)}\n`);
  const script = boardScript({ actions }).replace('replication="4"', 'replication="41"');
  const files = {
    'script.xml': script,
    'loaders.raw': tiLoaders(),
    apps: 'a file',
    'units.csv': `unit,mac0,mac1\n${rows.join('')}`,
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  mkdirSync(join(folder, 'certificates'));
  for (let unit = 0; unit < units; unit++)
    writeFileSync(join(folder, 'certificates', `u${unit}.der`), noise(1500, `u${unit}`));
  writeNkBin(join(folder, 'nk.bin'), 40 * MiB, 0x80000000);
}

/** In skip mode, each with bad blocks, and with flips in its OS and in its own values. Gives their names. */
function programChips(folder, units, count) {
  const numbers = Array.from({ length: count }, (_, index) => Math.floor((index * units) / count));
  // In a process of its own, because on Linux a child's peak memory starts from its parent's size.
  execute(folder, 'node', [
    '--input-type=module',
    '-e',
    `import { writeFileSync } from 'node:fs';
     import { pathToFileURL } from 'node:url';
     const { patched, programmed, unzipped } = await import(pathToFileURL(${JSON.stringify(join(ROOT, 'test/support/line.js'))}));
     const members = unzipped('handover.zip');
     for (const [index, unit] of ${JSON.stringify(numbers)}.entries()) {
       const chip = programmed(patched(members, 'u' + unit), members['master.mbn'], [20 + index, 200 + index, 900]);
       for (const block of [6, 100, 150]) chip.flip(block, 0, 1);
       writeFileSync('read' + index + '.bin', chip.bytes);
     }`,
  ]);
  clear(folder);
  return numbers.map((_, index) => `read${index}.bin`);
}

export function run(folder, { units: asked = 5000 }) {
  const units = Number(asked);
  const count = Math.max(Math.round(units / 100), 1);
  writeSources(folder, units);
  const peaks = {};
  const contenders = {
    lot: () => (peaks.lot = usageOf(folder, BATCH).peakBytes),
    handOver: () => (peaks.handOver = usageOf(folder, 'export lot -o handover.zip').peakBytes),
  };
  const { lot, handOver } = inTurns(2, contenders, (name) => clear(folder, name === 'lot' ? 'lot' : 'handover.zip'));
  flashkiln(folder, 'export lot/u0.flash -o master.raw.zip');
  const [size, masterSize] = ['handover.zip', 'master.raw.zip'].map((name) => statSync(join(folder, name)).size);

  const reads = programChips(folder, units, count);
  const ours = [
    seconds(() => (peaks.readBacks = usageOf(folder, `verify ${reads.join(' ')} --lot handover.zip`).peakBytes)),
  ];
  const theirs = [seconds(() => reads.forEach((read) => flashkiln(folder, `verify ${read}`)))];
  const works = {
    lot: `A lot of ${units.toLocaleString('en')} units with certificates`,
    handOver: `The hand-over of ${units.toLocaleString('en')} units`,
    readBacks: `${count} read-backs against it`,
  };
  return [
    { work: works.handOver, peer: 'making the lot', target: 1, isShare: true, ours: handOver, theirs: lot },
    { work: works.readBacks, peer: 'their plain verify', target: 1 / 1.25, ours, theirs },
    { work: `${works.handOver}: its size`, peakBytes: size, limitBytes: masterSize + units * 16 * 1024 },
    ...Object.entries(works).map(([name, work]) => ({ work, peakBytes: peaks[name], limitBytes: MEMORY_LIMIT })),
  ];
}
