// Our volumes, as other programs see them.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { planVolume } from '../../../dist/codecs/fat/volume.js';
import { KiB, MiB } from '../../../dist/quantities.js';
import { needs, scratch, tool } from '../../support/environment.js';
import { assertHolds, contentOf, file, flashSource, folder, formatOf, fsckFat, numbered } from './volumes.js';
import { prefixOf, TREE, writeImage } from './volumes.js';

const HIDDEN_ROOT = '__TFAT_HIDDEN_ROOT_DIR__';
const ASTRAL = file('smile 😀 𐐀.txt', 9);
const FAT_TOOLS = needs('fsck.fat', 'mcopy', 'mattrib', 'mdir');

/** Writes an image, having checked that we read it back. */
function imageOf(t, format, entries) {
  const image = join(scratch(t), 'volume.img');
  const prefix = prefixOf(format, entries);
  const volume = assertHolds(flashSource(format, prefix), entries);
  assert.deepEqual(volume.flaws, []);
  writeImage(image, format, prefix);
  return { image, volume };
}

function assertExtracted(top, entries) {
  assert.deepEqual(readdirSync(top, { recursive: true }).sort(), entries.map(({ path }) => path).sort());
  for (const entry of entries.filter(({ isFolder }) => !isFolder)) {
    assert.ok(readFileSync(join(top, entry.path)).equals(contentOf(entry)), entry.path);
    assert.equal(statSync(join(top, entry.path)).mtimeMs, entry.modified, entry.path);
  }
}

function mtoolsAttributes(image, prefix) {
  const bits = { R: 0x01, H: 0x02, S: 0x04, A: 0x20 };
  const rows = tool('mattrib', ['-i', image, '-/', '::']).matchAll(new RegExp(`^(.*) ::/${prefix}(.+)$`, 'gm'));
  return Object.fromEntries(
    [...rows].map(([, flags, path]) => [path, flags.split('').reduce((sum, flag) => sum + (bits[flag] ?? 0), 0)]),
  );
}

for (const [name, sectorSize, bytes, hidden] of [
  ['FAT12', 512, MiB],
  ['FAT12', 8192, 4 * MiB],
  ['FAT16', 2048, 16 * MiB],
  ['FAT16', 4096, 20 * MiB],
  ['FAT32', 512, 34 * MiB],
  ['FAT32', 2048, 200 * MiB],
  ['FAT32', 8192, 600 * MiB],
  ['TFAT12', 2048, 2 * MiB, true],
  ['TFAT16', 512, 8 * MiB, true],
  ['TFAT16', 2048, 9 * MiB],
  ['TFAT32', 4096, 300 * MiB],
]) {
  test(`${name} with ${sectorSize}-byte sectors passes fsck.fat, and mtools reads the same tree`, FAT_TOOLS, (t) => {
    const fatBits = Number(name.slice(-2));
    const transactional = name.startsWith('T');
    const format = formatOf(bytes, {
      sectorSize,
      fatBits,
      transactional,
      label: 'BOARD 7',
      ...(hidden && { hiddenRoot: true }),
    });
    const { image, volume } = imageOf(t, format, TREE);
    assert.equal(volume.name, name);
    assert.deepEqual(volume.format, { ...format, clusterSize: volume.format.clusterSize });

    const { used, clusters } = fsckFat(image);
    assert.equal(planVolume(format, TREE).freeBytes, (clusters - used) * volume.format.clusterSize);
    assert.match(tool('mdir', ['-i', image, '::']), /is BOARD 7 *\n.*C0DE-C0DE/);

    const out = scratch(t);
    tool('mcopy', ['-i', image, '-s', '-m', '::*', out]);
    assertExtracted(hidden ? join(out, HIDDEN_ROOT) : out, TREE);
    assert.deepEqual(
      mtoolsAttributes(image, hidden ? `${HIDDEN_ROOT}/` : ''),
      Object.fromEntries(TREE.map(({ path, attributes }) => [path, attributes])),
    );
  });
}

test('thousands of similar names get short names that differ from each other and from real ones', FAT_TOOLS, (t) => {
  const names = [
    ...numbered(1500, (index) => `Similar long name ${index}.txt`),
    ...numbered(1500, (index) => `Simil${index % 36} other ${index}.txt`),
    'SIMILA~1.TXT',
    'simila~2.txt',
    'SIMIL~10.TXT',
    'SIM~1000.TXT',
  ];
  const entries = [folder('d'), ...names.map((name) => file(`d/${name}`))];
  const { image } = imageOf(t, formatOf(8 * MiB), entries);
  fsckFat(image);
  const rows = [...tool('mdir', ['-i', image, '::d']).matchAll(/^(\S+) +TXT .*?13:45 *(.*)$/gm)];
  assert.equal(new Set(rows.map(([, stem]) => stem)).size, names.length);
  assert.deepEqual(
    rows.map(([, stem, longName]) => longName || `${stem}.TXT`),
    names,
  );
  assert.equal(rows[0][1], 'SIMILA~3');
});

test('a fixed root has as much room again as it uses, up to its largest size', FAT_TOOLS, (t) => {
  for (const [count, slots] of [
    [3, 512],
    [257, 1024],
    [1000, 2048],
  ]) {
    const entries = numbered(count, (index) => file(`F${index}`));
    const { image } = imageOf(t, formatOf(8 * MiB), entries);
    fsckFat(image);
    assert.equal(readFileSync(image).readUInt16LE(17), slots);
  }
  const entries = numbered(2048, (index) => file(String(index).padEnd(195, 'x')));
  const { image } = imageOf(t, formatOf(8 * MiB), entries);
  assert.equal(readFileSync(image).readUInt16LE(17), 32768);
  assert.equal(tool('mdir', ['-i', image, '-b', '::']).trim().split('\n').length, entries.length);
});

test('empty and brimful volumes pass fsck.fat', FAT_TOOLS, (t) => {
  for (const format of [
    formatOf(4 * KiB),
    formatOf(MiB, { transactional: true }),
    formatOf(33 * MiB, { fatBits: 32 }),
  ]) {
    fsckFat(imageOf(t, format, []).image);
    const { used, clusters } = fsckFat(imageOf(t, format, [file('ALL', planVolume(format, []).freeBytes)]).image);
    assert.equal(used, clusters);
  }
});

for (const [sectorSize, bytes, clusterSize] of [
  [512, MiB, 512],
  [512, 8 * MiB],
  [2048, 300 * MiB],
  [4096, 16 * MiB],
]) {
  test(`exFAT of ${bytes / MiB} MiB with ${sectorSize}-byte sectors passes fsck.exfat`, needs('fsck.exfat'), (t) => {
    const format = formatOf(bytes, { family: 'exfat', sectorSize, clusterSize, label: 'Плата 7' });
    const entries = [...TREE, ASTRAL, ...numbered(1000, (index) => file(`void/Ещё одно имя ${index}`))];
    const { image } = imageOf(t, format, entries);
    const files = entries.filter(({ isFolder }) => !isFolder).length;
    const report = tool('fsck.exfat', ['-n', image]).trim().split('\n').slice(1);
    assert.deepEqual(report, [`${image}: clean. directories ${entries.length - files + 1}, files ${files}`]);
    assert.match(tool('exfatlabel', [image]), /label: Плата 7/);
  });
}

for (const [name, options] of Object.entries({
  exFAT: { family: 'exfat' },
  TexFAT: { family: 'exfat', transactional: true, sectorSize: 2048 },
  FAT16: { sectorSize: 2048 },
})) {
  test(`The Sleuth Kit reads ${name}, with characters outside the BMP`, needs('fls', 'icat'), (t) => {
    // On FAT it cuts a name after 247 characters.
    const entries = [...TREE.filter(({ path }) => name !== 'FAT16' || path.length <= 247), ASTRAL];
    const { image, volume } = imageOf(t, formatOf(16 * MiB, { ...options, label: 'BOARD' }), entries);
    assert.equal(volume.name, name);
    const rows = tool('fls', ['-r', '-u', '-m', '/', image])
      .trim()
      .split('\n')
      .map((line) => line.split('|'))
      .filter(([, path]) => !/^\/\$|\/\$TEX_FAT$|Volume Label/.test(path));
    assert.deepEqual(
      Object.fromEntries(rows.map((row) => [row[1].slice(1), row[8] * 1000])),
      Object.fromEntries(entries.map(({ path, modified }) => [path, modified])),
    );
    for (const entry of entries.filter(({ size }) => size > 4000 || size === ASTRAL.size)) {
      const [, , address] = rows.find(([, path]) => path === `/${entry.path}`);
      assert.ok(tool('icat', [image, address], { encoding: 'buffer' }).equals(contentOf(entry)), entry.path);
    }
  });
}
