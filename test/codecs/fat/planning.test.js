import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { checkPath, foldName } from '../../../dist/codecs/fat/names.js';
import { planVolume, readVolume } from '../../../dist/codecs/fat/volume.js';
import { GiB, KiB, MiB } from '../../../dist/quantities.js';
import { needs, scratch } from '../../support/environment.js';
import { randomIntegers } from '../../support/random.js';
import { assertHolds, file, flashSource, folder, formatOf, fsckFat, numbered, prefixOf } from './volumes.js';
import { TIME, TREE, writeImage } from './volumes.js';

const KINDS = [
  { fatBits: 16 },
  { fatBits: 32 },
  { fatBits: 16, transactional: true, hiddenRoot: true },
  { family: 'exfat' },
  { family: 'exfat', transactional: true, hiddenRoot: true },
];

/** A plan's metadata alone, so that its files may be of any size. */
function metadataSource(format, entries) {
  const pieces = planVolume(format, entries).pieces.filter((piece) => piece.bytes);
  return {
    size: format.sectors * format.sectorSize,
    read(position, length) {
      const result = Buffer.alloc(length);
      for (const { offset, bytes } of pieces) {
        if (offset < position + length && offset + bytes.length > position) {
          bytes.copy(result, Math.max(offset - position, 0), Math.max(position - offset, 0));
        }
      }
      return result;
    },
  };
}

function refuses(format, entries, message) {
  assert.throws(() => planVolume(format, entries), { name: 'FlashkilnError', kind: 'input', message });
}

test('the width and cluster size follow from the size and the wishes', () => {
  for (const [bytes, options, expected] of [
    [4 * MiB, {}, 'FAT12 2048'],
    [100 * MiB, {}, 'FAT16 2048'],
    [400 * MiB, {}, 'FAT16 8192'],
    [GiB, {}, 'FAT32 4096'],
    [20 * GiB, {}, 'FAT32 16384'],
    [400 * MiB, { preferredBits: 32 }, 'FAT32 4096'],
    [200 * MiB, { preferredBits: 32 }, 'FAT32 2048'],
    [100 * MiB, { preferredBits: 32 }, 'FAT16 2048'],
    [4 * MiB, { preferredBits: 32 }, 'FAT12 2048'],
    [400 * MiB, { preferredBits: 32, clusterSize: 16 * KiB }, 'FAT16 16384'],
    [100 * MiB, { preferredBits: 12 }, 'FAT12 32768'],
    [2 * GiB, { preferredBits: 16 }, 'FAT16 32768'],
    [3 * GiB, { preferredBits: 16 }, 'FAT32 4096'],
    [3 * GiB, { fatBits: 16, preferredBits: 32 }, 'FAT16 65536'],
    [100 * MiB, { family: 'exfat', preferredBits: 32 }, 'exFAT 4096'],
    [GiB, { family: 'exfat', transactional: true }, 'TexFAT 32768'],
  ]) {
    const { name, format } = readVolume(metadataSource(formatOf(bytes, { sectorSize: 2048, ...options }), []));
    assert.equal(`${name} ${format.clusterSize}`, expected, JSON.stringify([bytes, options]));
  }
});

test('every size near a change of width gives a volume that is clear of it', needs('fsck.fat'), (t) => {
  const image = join(scratch(t), 'volume.img');
  const random = randomIntegers('widths');
  const entries = [file('a file', 20_000)];
  const seen = new Set();
  for (let round = 0; round < 120; round++) {
    const sectorSize = [512, 2048, 4096, 8192][random(4)];
    const perCluster = 1 << random(2);
    const edge = [4085, 65525][random(2)];
    const overhead = (edge * 8 + 16 * KiB) / sectorSize + 32;
    const sectors = (edge - 30) * perCluster + random(overhead + 80 * perCluster);
    const clusterSize = random(3) ? perCluster * sectorSize : undefined;
    const format = formatOf(sectors * sectorSize, { sectorSize, clusterSize, preferredBits: [12, 16, 32][random(3)] });
    const prefix = prefixOf(format, entries);
    const volume = assertHolds(flashSource(format, prefix), entries);
    writeImage(image, format, prefix, 64 * KiB);
    const { clusters } = fsckFat(image);
    const story = `${JSON.stringify(format)} has ${clusters} clusters`;
    assert.equal(volume.name, `FAT${clusters < 4085 ? 12 : clusters < 65525 ? 16 : 32}`, story);
    assert.ok(Math.abs(clusters - 4084.5) > 16 && Math.abs(clusters - 65524.5) > 16, story);
    assert.ok(volume.format.sectors <= sectors && volume.format.sectors > 0.98 * sectors, story);
    assert.ok(prefixOf(volume.format, entries).equals(prefix), story);
    seen.add(`${edge} ${volume.name}`);
  }
  for (const side of ['4085 FAT12', '4085 FAT16', '65525 FAT16', '65525 FAT32']) assert.ok(seen.has(side), side);
});

test('a demanded width is given from the very size that its error names', needs('fsck.fat'), (t) => {
  const image = join(scratch(t), 'volume.img');
  for (const [fatBits, sectors, fewest] of [
    [16, 1 + 2 * 16 + 1 + 4087, 4087],
    [32, 32 + 2 * 512 + 65525, 65525],
  ]) {
    const least = (sectors * 512).toString(16).toUpperCase();
    refuses(formatOf((sectors - 1) * 512, { fatBits }), [], new RegExp(`too small: FAT${fatBits}.* least 0x${least} `));
    const format = formatOf(sectors * 512, { fatBits });
    writeImage(image, format, prefixOf(format, []), 64 * KiB);
    assert.equal(fsckFat(image).clusters, fewest);
  }
});

test('appending files and folders moves no file, and changes little of what was written', () => {
  const added = [...numbered(30, (index) => file(`many/added ${index}`, 9)), file('unit/serial.txt', 9), file('id', 9)];
  for (const kind of KINDS) {
    const format = formatOf(34 * MiB, { ...kind, clusterSize: kind.fatBits === 16 ? 1024 : 512 });
    const places = (entries) => planVolume(format, entries).pieces.filter((piece) => piece.entry < TREE.length);
    assert.deepEqual(places([...TREE, ...added]), places(TREE));
    const [before, after] = [prefixOf(format, TREE), prefixOf(format, [...TREE, ...added])];
    const changed = numbered(before.length / 512, (index) => index * 512).filter(
      (at) => before.compare(after, at, at + 512, at, at + 512) !== 0,
    );
    assert.ok(changed.length <= 12, `${changed.length} sectors changed on ${JSON.stringify(kind)}`);
  }
});

test('folders may be implied, or listed after what they hold', () => {
  const late = folder('a', { modified: TIME + 4000, attributes: 0x02 });
  for (const kind of KINDS) {
    const format = formatOf(34 * MiB, kind);
    const prefix = prefixOf(format, [file('a/b/c', 7), late]);
    assertHolds(flashSource(format, prefix), [late, folder('a/b'), file('a/b/c', 7)]);
  }
});

test('times are rounded down, and moved into the years that a volume can hold', () => {
  const times = [TIME + 1999, 0, Date.UTC(2200, 0)];
  const entries = times.map((modified, index) => file(`F${index}`, 0, { modified }));
  const ends = [Date.UTC(1980, 0), Date.UTC(2107, 11, 31, 23, 59, 58)];
  const stored = (family) => readVolume(metadataSource(formatOf(MiB, { family }), entries)).entries;
  assert.deepEqual(
    [...stored('fat'), ...stored('exfat')].map(({ modified }) => modified),
    [TIME, ...ends, TIME + 1990, ...ends],
  );
});

test('sizes and offsets pass 32 bits', () => {
  for (const [options, size] of [
    [{}, 4 * GiB - 1],
    [{ family: 'exfat' }, 9 * GiB + 1],
    [{ family: 'exfat', transactional: true }, 9 * GiB + 1],
  ]) {
    const format = formatOf(40 * GiB, { sectorSize: 4096, ...options });
    const entries = [file('one', size), file('two', size), file('far/away', 5)];
    const planned = planVolume(format, entries).pieces.filter((piece) => !piece.bytes);
    const found = readVolume(metadataSource(format, entries)).entries.flatMap(({ extents }) => extents);
    assert.deepEqual(
      found,
      planned.map(({ offset, entry }) => ({ offset, length: entries[entry].size })),
    );
    assert.ok(found[2].offset > 8 * GiB);
  }
});

test('a full volume names the first file that does not fit, and both sizes', () => {
  for (const kind of KINDS.slice(1)) {
    const format = formatOf(34 * MiB, kind);
    const { freeBytes } = planVolume(format, []);
    assert.equal(planVolume(format, [file('ALL', freeBytes)]).freeBytes, 0);
    const entries = [file('ALL', freeBytes), file('MORE', 1), file('MOST', 1)];
    refuses(format, entries, /^MORE: the volume is full.* need 0x\w+ bytes .* holds 0x\w+ bytes/);
  }
});

test('the spare room of a fixed root gives way to files', () => {
  const format = formatOf(MiB);
  const entries = [file('ALL', planVolume(format, []).freeBytes + 8 * KiB)];
  assertHolds(flashSource(format, prefixOf(format, entries)), entries);
  refuses(format, [file('ALL', MiB)], /^ALL: the volume is full.* need 0x100000 bytes \(1 MiB\)/);
});

test('formats that cannot be are refused, with the numbers', () => {
  for (const [bytes, options, message] of [
    [0, {}, /too small: FAT12.* 0xA00 bytes/],
    [2048, {}, /too small: FAT12.* 0xA00 bytes .* holds 0x800 bytes/],
    [512 * KiB, { family: 'exfat' }, /too small: exFAT needs at least 0x100000/],
    [2 * MiB, { family: 'exfat', clusterSize: MiB }, /too small: exFAT, with clusters of 1048576/],
    [GiB, { fatBits: 12 }, /too large: .* 16383 clusters of 65536 bytes, but FAT12 allows 4084/],
    [GiB, { fatBits: 16, clusterSize: 512 }, /too large: .* FAT16 allows 65524/],
    [200 * GiB, { clusterSize: 512 }, /too large: .* FAT32 allows/],
    [2048 * GiB, {}, /FAT counts only to 4294967295/],
    [4096 * GiB, { family: 'exfat', clusterSize: 512 }, /exFAT allows 4294967285/],
    [MiB, { clusterSize: 3000 }, /cluster of 3000 bytes/],
    [MiB, { clusterSize: 512, sectorSize: 2048 }, /cluster of 512 bytes/],
    [MiB, { sectorSize: 256 }, /sectors of 256 bytes/],
    [MiB, { family: 'exfat', fatBits: 32 }, /both exFAT and FAT32/],
    [MiB, { label: 'TWELVE CHARS' }, /has 12 characters/],
    [MiB, { label: 'ТОМ' }, /character Т, which a FAT label/],
    [MiB, { label: 'A*', family: 'exfat' }, /character \*/],
  ]) {
    refuses(formatOf(bytes, options), [], message);
  }
});

test('folders and files that are too large are refused', () => {
  const names = (count, prefix) => numbered(count, (index) => file(prefix + String(index).padEnd(195, 'x')));
  refuses(formatOf(8 * MiB), names(2049, ''), /root folder is full: its 2049 names need 32784 .* holds 32768/);
  assert.equal(
    planVolume(formatOf(8 * MiB, { transactional: true, hiddenRoot: true }), names(2049, '')).name,
    'TFAT16',
  );
  refuses(formatOf(8 * MiB), names(4096, 'd/'), /^d: the folder's 4096 names need 65538 .* holds 65536/);
  refuses(formatOf(8 * GiB), [file('film', 4 * GiB)], /^film: the file has 0x100000000 bytes \(4 GiB\).* Use exFAT/);
  refuses(formatOf(GiB), Array(1_000_001).fill(file('a')), /limit of 1000000/);
});

test('forbidden names are refused', () => {
  for (const [path, message] of [
    ...'"*:<>?\\|'.split('').map((character) => [`a/b${character}`, /^a\/b.: .* has the character/]),
    ['bell\x07', /^bell<0x07>: /],
    ['a./b', /^a.\/b: the name "a." ends with a dot or a space/],
    ['a ', /ends with a dot or a space/],
    ['a/../b', /only dots/],
    ['/a', /is empty/],
    ['a//b', /is empty/],
    ['x'.repeat(256), /has 256 characters, but FAT allows 255/],
    [`${'a/'.repeat(128)}b`, /129 levels/],
    [`${'folder/'.repeat(100_000)}b`, /the limit is 4096/],
  ]) {
    assert.throws(() => checkPath(path), { kind: 'input', message });
    refuses(formatOf(MiB), [file(path)], message);
  }
  const format = formatOf(MiB, { transactional: true });
  const deepest = [file(`${'a/'.repeat(127)}b`)];
  assert.equal(readVolume(metadataSource(format, deepest)).entries.length, 128);
});

test('names that clash are both given', () => {
  for (const [entries, message] of [
    [[file('d/Read.me'), file('d/READ.ME')], /^d\/Read.me and d\/READ.ME have the same name when case is ignored/],
    [[file('Файл'), file('фАЙЛ')], /^Файл and фАЙЛ /],
    [[file('Apps/a'), file('apps/b')], /^Apps and apps /],
    [[file('a'), file('a')], /^a: the file is stored twice/],
    [[file('a'), file('A/b')], /^the file a and the folder A /],
    [[folder('a'), file('a')], /^the file a and the folder a /],
  ]) {
    refuses(formatOf(MiB), entries, message);
  }
  assert.equal(foldName('dir/ÿя.txt'), 'DIR/ŸЯ.TXT');
  assert.equal(foldName('ßıſ𐐨'), 'ßıſ𐐨');
});
