// Single jobs, beside the tools that people use for them.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { noise, randomIntegers } from '../test/support/random.js';
import { wholeDevice, wholeVolume } from '../test/support/scripts.js';
import { clear, execute, flashkiln, inTurns, MiB, withPeers, writeNkBin, writePayload } from './measure.js';

const ROUNDS = 5;

function assertSame(folder, ...names) {
  const [first, second] = names.map((name) => readFileSync(join(folder, name)));
  if (!first.equals(second)) throw new Error(`${names.join(' and ')} differ`);
}

function dataImage(folder, work) {
  writePayload(join(folder, 'payload'), 768 * MiB);
  writeFileSync(join(folder, 'script.xml'), wholeDevice('payload'));
  writeFileSync(
    join(folder, 'genimage.cfg'),
    `flash chip { pebsize = 131072 numpebs = 8192 minimum-io-unit-size = 2048 }
     image theirs { flash {} flashtype = "chip" partition a { image = "payload" size = 1024M } }`,
  );
  mkdirSync(join(folder, 'root'));
  const contenders = {
    ours: () => flashkiln(folder, 'build script.xml --format data --chip K9K8G08U0 --ecc none -o ours'),
    theirs() {
      execute(folder, 'genimage', '--inputpath . --outputpath . --rootpath root --tmppath tmp');
      execute(folder, 'sync', 'theirs');
    },
  };
  const times = inTurns(ROUNDS, contenders, (name) => clear(folder, name, 'tmp'));
  assertSame(folder, 'ours', 'theirs');
  return [{ work, peer: 'genimage', target: 1, ...times }];
}

function flatten(folder, work) {
  writeNkBin(join(folder, 'nk.bin'), 64 * MiB, 0x80000000);
  const contenders = {
    ours: () => flashkiln(folder, 'convert nk.bin -o ours'),
    theirs: () => execute(folder, 'srec_cat', 'nk.bin -msbin -offset -0x80000000 -o theirs -binary'),
  };
  const times = inTurns(ROUNDS, contenders, (name) => clear(folder, name));
  assertSame(folder, 'ours', 'theirs');
  return [{ work, peer: 'srec_cat', target: 10, ...times }];
}

/** A hundred folders of a hundred files, each of up to 16 KiB and with a long name. */
function manyFiles(folder, work) {
  const [random, content] = [randomIntegers('files'), noise(16384)];
  for (let index = 0; index < 10_000; index++) {
    const path = join(folder, 'files', `Folder ${Math.floor(index / 100)}`);
    mkdirSync(path, { recursive: true });
    writeFileSync(join(path, `Application file ${index}.dat`), content.subarray(0, random(content.length)));
  }
  writeFileSync(join(folder, 'script.xml'), wholeVolume('files', { fat_bits: 32 }));
  const contenders = {
    ours: () => flashkiln(folder, 'build script.xml --board am335x-evm -o ours'),
    theirs() {
      execute(folder, 'mkfs.fat', '-C -F 32 -S 2048 -s 1 theirs 261504');
      execute(folder, 'mcopy', '-s -i theirs files ::');
      execute(folder, 'sync', 'theirs');
    },
  };
  return [
    {
      work,
      peer: 'mkfs.fat and mcopy, without ECC',
      target: 1,
      ...inTurns(ROUNDS, contenders, (name) => clear(folder, name)),
    },
  ];
}

export function run(folder) {
  return [
    [['genimage', 'sync'], 'Build a data-only image, 1 GiB', dataImage],
    [['srec_cat'], 'NK.bin to nb0, 64 MiB', flatten],
    [['mkfs.fat', 'mcopy', 'sync'], '10,000 files into FAT32, with BCH8', manyFiles],
  ].flatMap(([tools, work, measure]) => withPeers(tools, work, () => measure(folder, work)));
}
