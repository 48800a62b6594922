// Volumes from other programs, and those that a board leaves behind.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import iconv from 'iconv-lite';
import { decodeOem } from '../../../dist/codecs/fat/code-page.js';
import { encodeUpcaseTable } from '../../../dist/codecs/fat/upcase.js';
import { looksLikeVolume, readVolume } from '../../../dist/codecs/fat/volume.js';
import { KiB, MiB } from '../../../dist/quantities.js';
import { needs, scratch, tool } from '../../support/environment.js';
import { assertHolds, contentOf, file, flashSource, folder, formatOf, numbered, prefixOf } from './volumes.js';
import { messagesOf, readImage, sealSet, slotOf, storedContent, TIME, TREE, writeImage } from './volumes.js';

const FAT_TOOLS = needs('mkfs.fat', 'mcopy', 'mdel', 'mattrib');

function makeFat(t, kibibytes, flags) {
  const image = join(scratch(t), 'volume.img');
  tool('mkfs.fat', ['-C', '-i', '1234ABCD', ...flags, image, String(kibibytes)]);
  return image;
}

function copyIn(t, image, entries, env = {}) {
  const top = scratch(t);
  for (const entry of entries) {
    if (entry.isFolder) mkdirSync(join(top, entry.path));
    else writeFileSync(join(top, entry.path), contentOf(entry));
  }
  for (const { path, modified } of entries) utimesSync(join(top, path), modified / 1000, modified / 1000);
  const names = entries.filter(({ path }) => !path.includes('/')).map(({ path }) => join(top, path));
  tool('mcopy', ['-i', image, '-s', '-m', ...names, '::'], { env });
}

function assertPlansAlike({ name, format, entries }) {
  const again = assertHolds(flashSource(format, prefixOf(format, entries)), entries);
  const kind = ({ label, serial, clusterSize, sectorSize }) => ({ label, serial, clusterSize, sectorSize });
  assert.deepEqual([again.name, kind(again.format)], [name, kind(format)]);
}

for (const { bits, kibibytes, flags } of [
  { bits: 12, kibibytes: 1440, flags: [] },
  { bits: 16, kibibytes: 20_000, flags: ['-S', '2048', '-s', '2', '-f', '1'] },
  { bits: 32, kibibytes: 67_000, flags: ['-s', '2'] },
]) {
  test(`FAT${bits} from mkfs.fat and mcopy, fragmented and with deleted entries`, FAT_TOOLS, (t) => {
    const image = makeFat(t, kibibytes, ['-F', String(bits), '-n', 'THEIRS', ...flags]);
    const fillers = numbered(10, (index) => file(`filler number ${index}`, 5000));
    copyIn(t, image, fillers);
    tool('mdel', ['-i', image, '::filler number [13579]']);
    // Without the hint of the next free cluster, mcopy fills the gaps on FAT32 too.
    if (bits === 32) writeFileSync(image, readFileSync(image).fill(0xff, 512 + 492, 512 + 496));
    const tree = [file('BIG.bin', 60_000), ...TREE].map((entry) => ({
      ...entry,
      attributes: entry.isFolder ? 0 : 0x20,
    }));
    copyIn(t, image, tree);
    tool('mattrib', ['-i', image, '+r', '+s', '-a', '::BIG.bin']);
    tree[0].attributes = 0x05;

    const volume = assertHolds(readImage(image).source, [...tree, ...fillers.filter((_, index) => index % 2 === 0)]);
    assert.deepEqual([volume.name, volume.format.label, volume.format.serial], [`FAT${bits}`, 'THEIRS', 0x1234abcd]);
    assert.deepEqual(volume.flaws, []);
    assert.ok(volume.entries.some(({ extents }) => extents.length > 3));
    assertPlansAlike(volume);
  });
}

test('FAT32 with too few clusters is read, with a warning', FAT_TOOLS, (t) => {
  const image = makeFat(t, 8192, ['-F', '32']);
  const { name, flaws, format } = readImage(image);
  assert.deepEqual([name, format.label], ['FAT32', undefined]);
  assert.match(flaws[0].message, /too few for FAT32/);
  assert.equal(readVolume(flashSource(format, prefixOf(format, []))).name, 'FAT16');
});

test('short names in code pages 437 and 850', FAT_TOOLS, (t) => {
  for (const [page, names] of Object.entries({ 437: ['ÄÖÜ.TXT', 'CAFÉ'], 850: ['ÁÊØ.TXT', 'AÕ'] })) {
    const image = makeFat(t, 360, []);
    const MTOOLSRC = join(scratch(t), 'mtoolsrc');
    writeFileSync(MTOOLSRC, `default_codepage=${page}\n`);
    const entries = names.map((name) => file(name, 5));
    copyIn(t, image, entries, { MTOOLSRC });
    assert.ok(!readFileSync(image).includes(names[0].slice(0, 3), 0, 'utf16le'));
    assertHolds(readImage(image).source, entries);
  }
  const upperHalf = Buffer.from(numbered(128, (index) => 128 + index));
  assert.equal(decodeOem(upperHalf), iconv.decode(upperHalf, 'cp850'));
});

test('exFAT from mkfs.exfat, whose up-case table is the same as ours', needs('mkfs.exfat'), (t) => {
  const image = join(scratch(t), 'volume.img');
  writeFileSync(image, '');
  truncateSync(image, 8 * MiB);
  tool('mkfs.exfat', ['-L', 'Том', '-c', '16K', image]);
  const volume = readImage(image);
  const { label, clusterSize, sectors } = volume.format;
  assert.deepEqual([volume.name, label, clusterSize, sectors, volume.entries], ['exFAT', 'Том', 16 * KiB, 16384, []]);
  assert.ok(readFileSync(image).includes(encodeUpcaseTable()));
  assertPlansAlike({ ...volume, entries: TREE });
});

test('a long name that does not fit its short name is dropped, and 0x05 stands for 0xE5', () => {
  const format = formatOf(MiB);
  const prefix = prefixOf(format, [file('Renamed by DOS.txt'), file('Half of it is gone.txt'), file('XA')]);
  prefix.write('OTHER   ', slotOf(prefix, 'RENAME~1'));
  prefix[slotOf(prefix, 'HALFOF~1') - 64] = 0xe5;
  prefix[slotOf(prefix, 'XA      ')] = 0x05;
  const volume = assertHolds(flashSource(format, prefix), [file('OTHER.TXT'), file('HALFOF~1.TXT'), file('ÕA')]);
  assert.deepEqual(messagesOf(volume), [
    '/: parts of a long name belong to no file, and are ignored.',
    '/: short names that are not ASCII are read in code page 850. If that is wrong, give --encoding, such as cp866.',
  ]);
});

test('a label that could not be written again is reported and dropped', () => {
  const format = formatOf(MiB, { label: 'CAFE' });
  const prefix = prefixOf(format, []);
  prefix[slotOf(prefix, 'CAFE') + 3] = 0x90;
  const volume = readVolume(flashSource(format, prefix));
  assert.equal(volume.format.label, undefined);
  assert.match(messagesOf(volume).join(), /the label "CAFÉ" has the character É/);
});

test('short names and labels in a code page agree with mtools', FAT_TOOLS, (t) => {
  // In 932, the second byte of 表 is a backslash, and the first of 薔 is the mark of a deleted file.
  for (const [page, label, names] of [
    [866, 'ТОМ 1', ['ОТЧЕТ.ТХТ', 'ЯЩИК']],
    [852, 'ŁÓDŹ', ['ŻÓŁW.TXT']],
    [932, '表示 1', ['表示.TXT', '薔薇.表']],
    [936, '系统', ['中文.TXT']],
  ]) {
    const [encoding, folderPath] = [`cp${page}`, scratch(t)];
    const [image, settings] = [join(folderPath, 'volume.img'), join(folderPath, 'mtoolsrc')];
    const format = formatOf(MiB, { label, encoding });
    const prefix = prefixOf(
      format,
      names.map((_, index) => file(`NAME${index}`)),
    );
    for (const [index, name] of names.entries()) {
      const [stem, extension = ''] = name.split('.').map((part) => iconv.encode(part, encoding).toString('latin1'));
      const field = (stem.padEnd(8) + extension.padEnd(3)).replace(/^\xe5/, '\x05');
      prefix.write(field, slotOf(prefix, `NAME${index}`), 'latin1');
    }
    const volume = readVolume(flashSource(format, prefix), encoding);
    assert.deepEqual([volume.entries.map(({ path }) => path), volume.format.label, volume.flaws], [names, label, []]);
    writeImage(image, format, prefix);
    writeFileSync(settings, `default_codepage=${page}\n`);
    const mtools = (name, ...args) => tool(name, ['-i', image, ...args], { env: { MTOOLSRC: settings } });
    assert.deepEqual(
      mtools('mdir', '-b', '::').trim().split('\n'),
      names.map((name) => `::/${name}`),
    );
    assert.ok(mtools('mlabel', '-s', '::').includes(label));
    mtools('mmd', `::${label.slice(0, 2)}`);
    const made = readVolume(readImage(image).source, encoding).entries.at(-1).path;
    assert.equal(`::/${made}/`, mtools('mdir', '-b', '::').trim().split('\n').at(-1));
  }
});

test('a short name that the code page lacks is read in 850, and a label must fit it', () => {
  const format = formatOf(MiB);
  const prefix = prefixOf(format, [file('CAFE')]);
  prefix[slotOf(prefix, 'CAFE') + 3] = 0x90;
  const { entries, flaws } = readVolume(flashSource(format, prefix), 'utf-8');
  assert.equal(entries[0].path, 'CAFÉ');
  assert.match(flaws[0].message, /not valid in utf-8/);
  assert.throws(() => prefixOf({ ...format, label: '日本語日本語', encoding: 'cp932' }, []), /takes 12 bytes in cp932/);
  assert.throws(() => prefixOf({ ...format, label: 'ТОМ', encoding: 'cp850' }, []), /cannot hold in cp850/);
});

test('TFAT with a FAT count of 0 is read from its second FAT', () => {
  const format = formatOf(MiB, { transactional: true });
  const prefix = prefixOf(format, TREE);
  prefix[16] = 0;
  prefix.fill(0xff, 512, 1024);
  assert.match(assertHolds(flashSource(format, prefix), TREE).flaws[0].message, /commit was interrupted/);
});

test('FAT32 that is not mirrored is read from its active FAT', () => {
  const format = formatOf(34 * MiB, { fatBits: 32 });
  const prefix = prefixOf(format, TREE);
  prefix[40] = 0x81;
  prefix.fill(0, 32 * 512, 33 * 512);
  assertHolds(flashSource(format, prefix), TREE);
});

test("what a PC put beside TFAT's hidden root is read too, as CE 6 sees it", FAT_TOOLS, (t) => {
  const format = formatOf(MiB, { transactional: true, hiddenRoot: true });
  const image = join(scratch(t), 'volume.img');
  writeImage(image, format, prefixOf(format, TREE));
  copyIn(t, image, [file('STRAY', 1)]);
  const hidden = '__TFAT_HIDDEN_ROOT_DIR__';
  const paths = readImage(image).entries.map(({ path }) => path);
  assert.deepEqual(paths.sort(), [hidden, 'STRAY', ...TREE.map(({ path }) => `${hidden}/${path}`)].sort());
});

test('TexFAT is read from its active FAT, with sectors of any size', () => {
  for (const sectorSize of [512, 8192]) {
    const format = formatOf(4 * MiB, { family: 'exfat', transactional: true, sectorSize });
    const prefix = prefixOf(format, TREE);
    const start = prefix.readUInt32LE(80) * sectorSize;
    prefix.fill(0, start, start + prefix.readUInt32LE(84) * sectorSize);
    assert.equal(readVolume(flashSource(format, prefix)).flaws[0].name, 'damaged-volume');
    prefix[106] = 0x03;
    const volume = assertHolds(flashSource(format, prefix), TREE);
    assert.match(messagesOf(volume).join(), /marked dirty/);
    assertPlansAlike(volume);
  }
});

test('exFAT: a scattered chain, a valid length, a time zone, padding and a deleted file', needs('fsck.exfat'), (t) => {
  const format = formatOf(MiB, { family: 'exfat' });
  const entries = [file('gone'), file('scattered', 3 * 4096), folder('dir'), file('dir/sparse', 9000)];
  const prefix = prefixOf(format, entries);
  const [gone, scattered, sparse] = ['gone', 'scattered', 'sparse'].map((name) => slotOf(prefix, name, 'utf16le') - 64);
  for (const at of [gone, gone + 32, gone + 64]) prefix[at] &= 0x7f;
  const first = prefix.readUInt32LE(scattered + 52);
  [first + 2, 0xffffffff, first + 1].forEach((link, index) =>
    prefix.writeUInt32LE(link, 24 * 512 + (first + index) * 4),
  );
  prefix[scattered + 33] = 0x01;
  prefix.writeUInt32LE(5000, sparse + 40);
  prefix[sparse + 21] = 123;
  prefix[sparse + 23] = 0x80 | (-20 & 0x7f);
  for (const at of [scattered, sparse]) sealSet(prefix, at);
  const image = join(scratch(t), 'volume.img');
  writeImage(image, format, prefix);
  assert.match(tool('fsck.exfat', ['-n', image]), /clean. directories 2, files 2/);

  prefix[gone] = 0xa1;
  const source = flashSource(format, prefix);
  const found = readVolume(source).entries;
  assert.equal(found.map(({ path }) => path).join(), 'scattered,dir,dir/sparse');
  const parts = [0, 2, 1].map((index) => contentOf(entries[1]).subarray(index * 4096, (index + 1) * 4096));
  assert.deepEqual(storedContent(source, found[0]), Buffer.concat(parts));
  assert.deepEqual(storedContent(source, found[2]), contentOf(entries[3]).fill(0, 5000));
  assert.equal(found[2].modified, TIME + 1230 + 5 * 3600_000);
});

test('only a boot sector looks like a volume', () => {
  for (const family of ['fat', 'exfat']) assert.ok(looksLikeVolume(prefixOf(formatOf(MiB, { family }), [])));
  const partitionTable = Buffer.alloc(2048, 0xff);
  partitionTable.set([0xe9, 0xfd, 0xff]);
  partitionTable.set([0x55, 0xaa], 510);
  for (const bytes of [partitionTable, Buffer.alloc(512), Buffer.alloc(512, 0xff), Buffer.alloc(3)]) {
    assert.ok(!looksLikeVolume(bytes));
  }
  assert.throws(() => readVolume(flashSource(formatOf(MiB), Buffer.alloc(0))), { kind: 'input', message: /no FAT/ });
});
