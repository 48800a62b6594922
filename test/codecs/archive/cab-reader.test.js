import assert from 'node:assert/strict';
import { readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { openArchive } from '../../../dist/codecs/archive/archive.js';
import { CONTINUED } from '../../../dist/codecs/archive/cab/layout.js';
import { contentsOf, mixedData, refusal, saved, unpacked, withArchive } from '../../support/archives.js';
import { buildCabinet, CABINET_TIME, cabinetOf, mszipFolder, storedFolder } from '../../support/cabinet.js';
import { needs, scratch, tool } from '../../support/environment.js';
import { noise, randomIntegers } from '../../support/random.js';

const MiB = 2 ** 20;
const names = async (path, options) => Object.keys(await unpacked(path, options));

test('entries come from the headers, past reserved spaces and before a signature', async (t) => {
  const files = [{ name: 'a\\b.txt', size: 4, attributes: 0xe3 }];
  const bytes = buildCabinet({ folders: [mszipFolder(Buffer.from('text'))], files, reserve: 20 });
  await withArchive(saved(t, Buffer.concat([bytes, noise(99)])), async (archive) => {
    const entry = { path: 'a/b.txt', isFolder: false, size: 4, modified: CABINET_TIME, attributes: 0x23 };
    assert.deepEqual(archive.entries, [entry]);
    assert.deepEqual(await contentsOf(archive), { 'a/b.txt': Buffer.from('text') });
  });
});

test('a cabinet from gcab is read', needs('gcab'), async (t) => {
  const data = mixedData(100_000);
  const cwd = dirname(saved(t, data, 'данные.bin'));
  tool('gcab', ['-cz', 'made.cab', 'данные.bin'], { cwd });
  assert.deepEqual(await unpacked(join(cwd, 'made.cab')), { 'данные.bin': data });
});

test('a cabinet inside a program is found, even across the seam of two searched chunks', async (t) => {
  const program = Buffer.concat([Buffer.from('MZ MSCF'), Buffer.alloc(MiB - 9), cabinetOf([['a', 'text']])]);
  assert.deepEqual(await unpacked(saved(t, program)), { a: Buffer.from('text') });
});

test('names follow the UTF-8 flag, then the given code page, then the default', async (t) => {
  const named = (name, attributes) =>
    saved(t, buildCabinet({ folders: [storedFolder(Buffer.alloc(0))], files: [{ name, size: 0, attributes }] }));
  assert.deepEqual(await names(named('Да', 0x80), { encoding: 'cp866' }), ['Да']);
  assert.deepEqual(await names(named([0xc4, 0xe0]), { encoding: 'windows-1251' }), ['Да']);
  assert.deepEqual(await names(named([0x95, 0x5c, 0x5c, 0x61]), { encoding: 'cp932' }), ['表/a']);
  assert.deepEqual(await names(named([0x80, 0xe0])), ['€à']);
  assert.deepEqual(await names(named('Да')), ['Да']);
  await assert.rejects(names(named('a'), { encoding: 'klingon' }), refusal(/unknown encoding "klingon"/));
});

test('any choice of shared, nested and overlapping ranges is served', async (t) => {
  const data = mixedData(200_000);
  const folder = mszipFolder(data, 9000);
  const random = randomIntegers('ranges');
  const files = Array.from({ length: 60 }, (_, index) => {
    const offset = random(20) * 5000;
    return { name: `f${index}`, offset, size: [0, 10, 9000, random(100_000)][random(4)], folder: random(2) };
  });
  await withArchive(saved(t, buildCabinet({ folders: [folder, storedFolder(data)], files })), async (archive) => {
    for (let round = 1; round <= 8; round++) {
      const indices = [...files.keys()].filter(() => random(round) === 0).reverse();
      const expected = indices.map((i) => [`f${i}`, data.subarray(files[i].offset).subarray(0, files[i].size)]);
      assert.deepEqual(await contentsOf(archive, indices), Object.fromEntries(expected));
    }
  });
});

test('a shared range too large to keep is decoded again, while the event loop turns', async (t) => {
  const data = Buffer.alloc(18 * MiB, noise(1001));
  const files = [0, 5].map((offset) => ({ name: `from ${offset}`, offset, size: data.length - offset }));
  await withArchive(saved(t, buildCabinet({ folders: [storedFolder(data)], files })), async (archive) => {
    let turns = 0;
    let ticker = setImmediate(function tick() {
      turns++;
      ticker = setImmediate(tick);
    });
    const contents = await contentsOf(archive).finally(() => clearImmediate(ticker));
    assert.ok(contents['from 0'].equals(data) && contents['from 5'].equals(data.subarray(5)));
    assert.ok(turns >= 8, `${turns} turns`);
  });
});

test('damage is named with its file, member and cause', async (t) => {
  const good = cabinetOf([['dir\\a.txt', 'some text']]);
  const holding = (file) =>
    buildCabinet({ folders: [storedFolder(noise(9))], files: [{ name: 'a', size: 9, ...file }] });
  for (const [bytes, pattern] of [
    [Buffer.from(good).fill(0, good.length - 1), /test\.cab: dir\/a\.txt: block at 0x46: its checksum should be/],
    [good.subarray(0, -1), /test\.cab: the cabinet is cut short/],
    [good.subarray(0, 20), /test\.cab: the file is cut short/],
    [Buffer.from(good).fill(0xff, 40, 42), /its folders claim 65535 blocks/],
    [holding({ size: 0xffffffff }), /test\.cab: a: it claims 0xFFFFFFFF bytes/],
    [holding({ size: 10 }), /test\.cab: a: the data ends 0x1 bytes \(1\) early/],
    [holding({ folder: 1 }), /"a" lies in folder 2, but the cabinet has 1 folder/],
    [holding({ name: 'a\\..\\..\\b' }), /test\.cab: the path .* could leave its folder/],
    [holding({ name: 'n'.repeat(300) }), /the name at 0x3C has no end/],
  ]) {
    await assert.rejects(unpacked(saved(t, bytes)), refusal(pattern));
  }
});

test('members that add up past the limit are refused from the headers', async (t) => {
  const folder = { compression: 0, blocks: Array.from({ length: 4096 }, () => ({ packed: Buffer.alloc(0), size: 1 })) };
  const files = Array.from({ length: 2049 }, (_, index) => ({ name: `f${index}`, size: 128 * MiB }));
  await assert.rejects(unpacked(saved(t, buildCabinet({ folders: [folder], files }))), refusal(/limit is 256 GiB/));
});

/** Two parts, cut in the middle of a block. `changes` alter each part's header. */
function splitSet(t, changes = []) {
  const data = mixedData(50_000);
  const { compression, blocks } = mszipFolder(data);
  const halves = [
    [blocks[0], { packed: blocks[1].packed.subarray(0, 99), size: 0 }],
    [{ ...blocks[1], packed: blocks[1].packed.subarray(99) }],
  ];
  const big = { name: 'big', size: data.length };
  const parts = [
    { next: 'PART2.CAB', folders: [], files: [{ ...big, folder: CONTINUED.toNext }] },
    {
      previous: 'Part1.cab',
      folders: [storedFolder(Buffer.from('tail'))],
      files: [
        { ...big, folder: CONTINUED.fromPrevious },
        { name: 'last', size: 4, folder: 1 },
      ],
    },
  ];
  const folder = scratch(t);
  const paths = parts.map((part, setIndex) => {
    const folders = [{ compression, blocks: halves[setIndex] }, ...part.folders];
    const path = join(folder, `part${setIndex + 1}.cab`);
    writeFileSync(path, buildCabinet({ ...part, folders, setId: 7, setIndex, ...changes[setIndex] }));
    return path;
  });
  return { paths, members: { big: data, last: Buffer.from('tail') } };
}

test('a set opens from any part, whatever the case of its links', async (t) => {
  const { paths, members } = splitSet(t);
  for (const path of paths) assert.deepEqual(await unpacked(path), members);
  assert.deepEqual(await withArchive(paths[1], ({ files }) => files), paths);
});

test('a missing, foreign, outside or looping part is refused, and no file stays open', async (t) => {
  const openFiles = () => (process.platform === 'linux' ? readdirSync('/proc/self/fd').length : 0);
  const before = openFiles();
  for (const [changes, pattern] of [
    [[{}, { next: 'part3.cab' }], /part2\.cab: .* the part "part3\.cab" is missing/],
    [[{ next: '../part2.cab' }], /the part "\.\.\/part2\.cab" is missing/],
    [[{}, { setId: 8 }], /part2\.cab: it is part 2 of set 8, which does not fit/],
    [[{}, { next: 'part1.cab' }], /part1\.cab: it is part 1 of set 7, which does not fit/],
    [[{ previous: 'part1.cab' }], /does not fit/],
    [[{}, { files: [] }], /part2\.cab: it does not go on where the part before it stops/],
  ]) {
    await assert.rejects(unpacked(splitSet(t, changes).paths[0]), refusal(pattern));
  }
  assert.equal(openFiles(), before);
});

test("a block's checksum may cover its reserved bytes, or leave them out", async (t) => {
  const data = noise(1000);
  const bytes = buildCabinet({ folders: [storedFolder(data)], files: [{ name: 'a', size: 1000 }], reserve: 8 });
  const block = bytes.subarray(-1016);
  noise(8, 'reserve').copy(block, 8);
  assert.deepEqual(await unpacked(saved(t, bytes)), { a: data });
  let sum = 0;
  for (let at = 4; at < block.length; at += 4) sum ^= block.readInt32LE(at);
  block.writeInt32LE(sum);
  assert.deepEqual(await unpacked(saved(t, bytes)), { a: data });
  block[500] ^= 1;
  await assert.rejects(unpacked(saved(t, bytes)), refusal(/its checksum should be/));
});

test('the other parts of a set are found beside the file that a copy stands for', async (t) => {
  const part = (name, links) =>
    buildCabinet({ folders: [storedFolder(Buffer.from(name))], files: [{ name, size: 1 }], ...links });
  const folder = dirname(saved(t, part('b', { previous: 'one.cab', setIndex: 1 }), 'two.cab'));
  const path = saved(t, part('a', { next: 'two.cab' }), 'copy');
  const archive = await openArchive({ path, name: join(folder, 'one.cab.gz') });
  assert.deepEqual(Object.keys(await contentsOf(archive).finally(() => archive.close())), ['a', 'b']);
  await assert.rejects(
    openArchive({ path, name: 'standard input' }),
    refusal(/^standard input: .*"two.cab" is missing/),
  );
});
