import assert from 'node:assert/strict';
import { readFileSync, symlinkSync, utimesSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { mixedData, newMember, refusal, saved, unpacked, withArchive, written } from '../../support/archives.js';
import { needs, tool } from '../../support/environment.js';
import { noise } from '../../support/random.js';
import { zipOf } from '../../support/zip.js';

/** Offsets in a record of the central directory. */
const CENTRAL = {
  host: 5,
  method: 10,
  crc: 16,
  size: 24,
  nameLength: 28,
  extraLength: 30,
  attributes: 38,
  offset: 42,
  name: 46,
};

/** An archive whose last directory record `change` has altered. */
async function altered(t, members, change) {
  const bytes = readFileSync(await written(t, 'zip', members));
  change(bytes.subarray(bytes.lastIndexOf('PK\x01\x02')));
  return saved(t, bytes, 'test.zip');
}

/** The entry of a member as a Windows zipper writes it: a raw name, DOS attributes, and perhaps an extra field. */
async function windowsEntry(t, name, { attributes = 0x20, extra = Buffer.alloc(0), encoding } = {}) {
  const raw = Buffer.from(name, 'latin1');
  const path = await altered(t, [newMember('n'.repeat(raw.length + extra.length), '')], (record) => {
    record[CENTRAL.host] = 0;
    record.writeUInt16LE(raw.length, CENTRAL.nameLength);
    record.writeUInt16LE(extra.length, CENTRAL.extraLength);
    record.writeUInt32LE(attributes, CENTRAL.attributes);
    Buffer.concat([raw, extra]).copy(record, CENTRAL.name);
  });
  return withArchive(path, ({ entries }) => entries[0], { encoding });
}

function zipped(t, flags, prepare = () => {}) {
  const data = mixedData(100_000);
  const cwd = dirname(saved(t, data, 'data.bin'));
  prepare(cwd);
  tool('zip', [...flags, '-r', 'made.zip', '.'], { cwd, env: { TZ: 'Asia/Tokyo' } });
  return { path: join(cwd, 'made.zip'), data };
}

test("Info-ZIP's stored, deflated and ZIP64 archives are read, with their UTC times", needs('zip'), async (t) => {
  for (const flags of [['-0'], ['-9'], ['-fz'], ['-fd']]) {
    const { path, data } = zipped(t, flags, (cwd) => utimesSync(join(cwd, 'data.bin'), 1e9, 1e9 + 1));
    assert.deepEqual(await unpacked(path), { 'data.bin': data });
    assert.equal(await withArchive(path, ({ entries }) => entries[0].modified), 1e12 + 1000);
  }
});

test('passwords, links and split archives are refused on opening', needs('zip'), async (t) => {
  const opened = ({ path }) => withArchive(path, () => {});
  await assert.rejects(opened(zipped(t, ['-P', 'word'])), refusal(/made\.zip: data\.bin: it is encrypted/));
  const linked = zipped(t, ['-y'], (cwd) => symlinkSync('data.bin', join(cwd, 'link')));
  await assert.rejects(opened(linked), refusal(/made\.zip: link: it is a symbolic link/));
  await assert.rejects(opened(zipped(t, ['-0', '-s', '64k'])), refusal(/split ZIP archive/));
});

test('names and attributes are read as Windows zippers write them', async (t) => {
  assert.equal((await windowsEntry(t, 'dir\\caf\x82.txt')).path, 'dir/café.txt');
  assert.equal((await windowsEntry(t, '\x84\xA0', { encoding: 'cp866' })).path, 'Да');
  assert.equal((await windowsEntry(t, '\x95\x5C\\a', { encoding: 'cp932' })).path, '表/a');
  assert.equal((await windowsEntry(t, '\xD0\x94')).path, 'Д');
  assert.equal((await windowsEntry(t, 'a', { attributes: 0x27 })).attributes, 0x27);
  assert.equal((await windowsEntry(t, 'dir\\')).isFolder, true);
  assert.equal((await windowsEntry(t, 'dir', { attributes: 0x10 })).isFolder, true);
  assert.equal(await windowsEntry(t, './'), undefined);
  await assert.rejects(windowsEntry(t, '..\\a'), refusal(/test\.zip: the path .* could leave its folder/));
});

test('a Unicode path field wins, unless it is stale', async (t) => {
  const extra = Buffer.concat([Buffer.from('7570070001', 'hex'), Buffer.alloc(4), Buffer.from('Ж')]);
  assert.equal((await windowsEntry(t, '\x84', { extra, encoding: 'cp866' })).path, 'Д');
  extra.writeUInt32LE(crc32(Buffer.of(0x84)), 5);
  assert.equal((await windowsEntry(t, '\x84', { extra, encoding: 'cp866' })).path, 'Ж');
});

test('CRCs and sizes are enforced, for small members and for streamed ones', async (t) => {
  for (const size of [5000, 1_200_000]) {
    const members = [newMember('first', noise(50)), newMember('a', Buffer.alloc(size, noise(3000)))];
    for (const [field, value, pattern] of [
      ['crc', 1, /test\.zip: a: its CRC should be 0x00000001/],
      ['size', size - 9, /test\.zip: a: it should have .*, but has more/],
      ['size', size + 1, /test\.zip: a: it should have .*, but has 0x/],
      ['size', 0xfffffff0, /test\.zip: a: it claims 0xFFFFFFF0 bytes/],
      ['method', 12, /a: it is compressed with bzip2/],
      ['offset', 0, /the data of first and of a overlap/],
    ]) {
      const path = await altered(t, members, (record) => record.writeUInt32LE(value, CENTRAL[field]));
      await assert.rejects(unpacked(path), refusal(pattern));
    }
  }
});

test('an archive that is cut short is refused, and an empty one is read', async (t) => {
  const bytes = readFileSync(await written(t, 'zip', [newMember('a', 'text')]));
  await assert.rejects(unpacked(saved(t, bytes.subarray(0, -5))), refusal(/ZIP archive is damaged: .*truncated/));
  assert.deepEqual(await unpacked(await written(t, 'zip', [])), {});
});

test('a count past the limit is refused before the directory is read', needs('zip'), async (t) => {
  const bytes = readFileSync(zipped(t, ['-fz']).path);
  bytes.writeBigUInt64LE(10n ** 9n, bytes.lastIndexOf('PK\x06\x06') + 32);
  await assert.rejects(unpacked(saved(t, bytes)), refusal(/1000000000 members, and the limit is 250000/));
});

test('a self-extracting archive is read', needs('zip'), async (t) => {
  const { path, data } = zipped(t, []);
  const program = saved(t, Buffer.concat([Buffer.from('MZ'), noise(999), readFileSync(path)]), 'setup.exe');
  tool('zip', ['-A', program]);
  assert.deepEqual(await unpacked(program), { 'data.bin': data });
});

test('padding may follow an archive and its comment, and nothing else may', needs('zip'), async (t) => {
  const { path, data } = zipped(t, []);
  const plain = readFileSync(path);
  tool('zip', ['-z', path], { input: 'a comment' });
  for (const bytes of [plain, readFileSync(path), readFileSync(zipped(t, ['-fz']).path)]) {
    const followed = (tail) => unpacked(saved(t, Buffer.concat([bytes, tail])));
    for (const tail of [Buffer.alloc(1), Buffer.alloc(900, 0x1a), Buffer.alloc(3_000_000, 0xff)])
      assert.deepEqual(await followed(tail), { 'data.bin': data });
    for (const tail of [Buffer.from('\0\0more'), plain])
      await assert.rejects(followed(tail), refusal(/ZIP archive ends at 0x\w+, but other data follows/));
  }
});

test('all members are read where the count has wrapped or stopped, and another wrong count is damage', async (t) => {
  const members = Array.from({ length: 65_538 }, (_, index) => ({ name: `${index}`, packed: Buffer.from('x') }));
  for (const count of [2, 0xffff]) {
    const entries = await withArchive(saved(t, zipOf(members, count)), (archive) => archive.entries);
    assert.deepEqual([entries.length, entries.at(-1).path], [65_538, '65537']);
  }
  await assert.rejects(
    unpacked(saved(t, zipOf(members.slice(0, 3), 2))),
    refusal(/should list 2 members, but lists 3/),
  );
});
