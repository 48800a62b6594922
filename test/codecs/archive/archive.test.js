import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { archiveKind, embeddedArchive, openArchive } from '../../../dist/codecs/archive/archive.js';
import { packedFormat } from '../../../dist/codecs/archive/packed.js';
import { bufferSource } from '../../../dist/codecs/bytes.js';
import {
  contentsOf,
  mixedData,
  newMember,
  refusal,
  saved,
  unpacked,
  withArchive,
  written,
} from '../../support/archives.js';
import { cut } from '../../support/cabinet.js';
import { needs, scratch, tool } from '../../support/environment.js';
import { noise } from '../../support/random.js';

const LARGE = Buffer.concat([mixedData(200_000), noise(70_000), Buffer.alloc(1_000_000)]);
const FILES = { 'a.txt': Buffer.from('text'), 'Папка/пусто': Buffer.alloc(0), 'deep/er/large.bin': LARGE };
const MEMBERS = [
  newMember('a.txt', 'text', { attributes: 0x21 }),
  newMember('Папка/пусто', ''),
  newMember('empty'),
  newMember('deep/er/large.bin', LARGE, { content: () => cut(LARGE, 50_001) }),
];

const PEERS = {
  cab: { peer: 'cabextract', peerArguments: (path, folder) => ['-d', folder, path] },
  zip: { peer: 'unzip', peerArguments: (path, folder) => [path, '-d', folder] },
};

test('the kind is told from the first bytes', () => {
  const kinds = ['MSCF\0\0\0\0', 'PK\x03\x04abcd', 'PK\x05\x06', 'B000FF\n', ''].map((s) =>
    archiveKind(Buffer.from(s)),
  );
  assert.deepEqual(kinds, ['cab', 'zip', 'zip', undefined, undefined]);
});

test('what is no archive is called by its name', async (t) => {
  assert.match(packedFormat(Buffer.from('ISc(....')).name, /InstallShield cabinet/);
  await assert.rejects(unpacked(saved(t, noise(5000))), refusal(/neither a CAB nor a ZIP/));
  await assert.rejects(unpacked(saved(t, '')), refusal(/the file is empty/));
  await assert.rejects(unpacked(scratch(t)), refusal(/it is a folder/));
  await assert.rejects(unpacked(join(scratch(t), 'gone.zip')), refusal(/gone\.zip: no such file/));
});

for (const [kind, { peer, peerArguments }] of Object.entries(PEERS)) {
  test(`${kind}: what is written reads back, with times and attributes`, async (t) => {
    const path = await written(t, kind, MEMBERS);
    assert.deepEqual(await unpacked(path), kind === 'zip' ? { ...FILES, empty: Buffer.alloc(0) } : FILES);
    const entries = await withArchive(path, (archive) => archive.entries);
    const { content: _, ...first } = MEMBERS[0];
    assert.deepEqual(entries[0], first);
    assert.deepEqual(entries.filter(({ isFolder }) => isFolder).length, kind === 'zip' ? 1 : 0);
  });

  test(`${kind}: ${peer} extracts what is written`, needs(peer), async (t) => {
    const folder = scratch(t);
    tool(peer, peerArguments(await written(t, kind, MEMBERS), folder));
    for (const [path, bytes] of Object.entries(FILES)) assert.ok(readFileSync(join(folder, path)).equals(bytes), path);
  });

  test(`${kind}: bytes and times are the same in every time zone`, async (t) => {
    const members = [
      ...MEMBERS,
      ...[0, Date.UTC(1980, 0, 1, 2), Date.UTC(2043, 11, 31, 22)].map((modified) =>
        newMember(`at ${modified}`, 'x', { modified }),
      ),
    ];
    const zone = process.env.TZ ?? 'UTC';
    t.after(() => (process.env.TZ = zone));
    const results = [];
    for (const name of ['Pacific/Auckland', 'America/Los_Angeles']) {
      process.env.TZ = name;
      const path = await written(t, kind, members);
      results.push([readFileSync(path), await withArchive(path, ({ entries }) => entries)]);
    }
    assert.deepEqual(results[0], results[1]);
  });

  test(`${kind}: a member that changes size, fails, or has an unsafe path stops the writing`, async (t) => {
    for (const content of ['text', LARGE]) {
      for (const size of [content.length - 1, content.length + 1]) {
        await assert.rejects(written(t, kind, [newMember('a', content, { size })]), refusal(/^a: its size changed/));
      }
      const failure = new Error('the source failed');
      const failing = newMember('a', content, { content: () => assert.fail(failure) });
      await assert.rejects(written(t, kind, [MEMBERS[0], failing]), failure);
    }
    for (const path of ['a\\b', 'ab:c', '../a']) {
      await assert.rejects(written(t, kind, [newMember(path, '')]), refusal(/^the path /));
    }
  });

  test(`${kind}: a reader may stop anywhere, and the archive stays usable`, async (t) => {
    await withArchive(await written(t, kind, MEMBERS), async (archive) => {
      const last = archive.entries.length - 1;
      for await (const { isLast } of archive.read([last])) if (!isLast) break;
      assert.deepEqual(await contentsOf(archive, [last, last]), { 'deep/er/large.bin': LARGE });
    });
  });

  test(`${kind}: each member ends once, an empty one too, in the order that was announced`, async (t) => {
    await withArchive(await written(t, kind, MEMBERS), async (archive) => {
      const stored = [...archive.entries.keys()];
      const [asked, ended] = [[...stored.toReversed(), 0], []];
      for await (const { member, isLast } of archive.read(asked)) if (isLast) ended.push(member);
      assert.deepEqual([archive.inStoredOrder(asked), ended], [stored, stored]);
    });
  });

  test(`${kind}: messages have the file's name, and not its path`, async (t) => {
    const bytes = readFileSync(await written(t, kind, [newMember('a', noise(5000))]));
    bytes[2000] ^= 1;
    const read = async (path) => {
      const archive = await openArchive({ path, name: 'standard input' });
      await contentsOf(archive).finally(() => archive.close());
    };
    for (const path of [saved(t, bytes), saved(t, bytes.subarray(0, 60)), saved(t, 'text'), scratch(t)])
      await assert.rejects(read(path), refusal(/^standard input: [^/]*$/));
  });
}

test(
  'an archive behind a program is told as a value, and a ZIP file in a volume is none',
  needs('zip', 'gcab'),
  (t) => {
    const cwd = dirname(saved(t, noise(3000), 'a'));
    tool('gcab', ['-c', 'a.cab', 'a'], { cwd });
    tool('zip', ['-z', 'a.zip', 'a'], { cwd, input: 'a comment' });
    const behind = (name) => Buffer.concat([Buffer.from('MZ'), noise(999), readFileSync(join(cwd, name))]);
    const program = saved(t, behind('a.zip'), 'setup.exe');
    tool('zip', ['-A', program]);
    const padded = (bytes) => Buffer.concat([bytes, Buffer.alloc(5000, 0xff)]);
    const files = [
      behind('a.cab'),
      padded(readFileSync(program)),
      padded(behind('a.zip')),
      noise(5000),
      Buffer.alloc(0),
    ];
    assert.deepEqual(files.map(bufferSource).map(embeddedArchive), ['cab', 'zip', undefined, undefined, undefined]);
  },
);

test('what a cabinet cannot hold is refused before any content is read', async (t) => {
  for (const [members, pattern] of [
    [[newMember('folder')], /no files/],
    [[newMember('я'.repeat(128), '')], /takes 256 bytes, but a cabinet allows 255/],
    [[newMember('huge', '', { size: 2 ** 31 })], /huge: it has 0x80000000 bytes/],
    [Array.from({ length: 65_536 }, () => MEMBERS[0]), /65536 files/],
  ]) {
    await assert.rejects(written(t, 'cab', members), refusal(pattern));
  }
});

test('no MSZIP block passes 32,780 bytes, even of noise', needs('cabextract'), async (t) => {
  const data = noise(5 * 32_768 + 30_000);
  const path = await written(t, 'cab', [newMember('noise', data)]);
  const cabinet = readFileSync(path);
  let blocks = 0;
  for (let at = cabinet.readUInt32LE(36); at < cabinet.length; at += 8 + cabinet.readUInt16LE(at + 4), blocks++)
    assert.ok(cabinet.readUInt16LE(at + 4) <= cabinet.readUInt16LE(at + 6) + 12);
  assert.equal(blocks, 6);
  const folder = scratch(t);
  tool('cabextract', ['-d', folder, path]);
  assert.ok(readFileSync(join(folder, 'noise')).equals(data));
});
