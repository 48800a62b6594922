import assert from 'node:assert/strict';
import { test } from 'node:test';
import chain from 'stream-chain';
import { flattenNkBin, unpackCabinet } from '../../../../dist/streams.js';
import { buildCabinet, CABINET_TIME, cabinetOf, mszipFolder, storedFolder } from '../../../support/cabinet.js';
import { binOf, nkBin } from '../../../support/ce-files.js';
import { needs, tool } from '../../../support/environment.js';
import { noise } from '../../../support/random.js';
import { collected, inChunks, ODD_SIZES, through } from '../../../support/transforms.js';
import { assertSameBytes, refuses, workshop } from '../../../support/workshop.js';

const MiB = 2 ** 20;
const START = 0x80100000;

test('flattenNkBin agrees with srec_cat', needs('srec_cat'), async (t) => {
  const tiny = Array.from({ length: 5000 }, (_, index) => [START + 5 * MiB + 3 * index, noise(2, index)]);
  const records = [[START + 64, noise(MiB - 64)], [START + MiB, noise(1.5 * MiB, 2)], ...tiny];
  const bin = nkBin(START, 7 * MiB + 5, records, START + 4096);
  const shop = workshop(t, { 'nk.bin': bin });
  const words = `nk.bin -msbin -offset -${START} -fill 0 0 ${7 * MiB + 5} -o flat -binary`;
  tool('srec_cat', words.split(' '), { cwd: shop.folder });
  for (const workers of [1, 2, 3]) {
    const flattener = flattenNkBin({ workers });
    assertSameBytes(await through(bin, flattener), shop.read('flat'));
    assert.deepEqual(flattener.result, {
      start: START,
      length: 7 * MiB + 5,
      entry: START + 4096,
      ok: true,
      findings: [],
      warnings: [],
    });
  }
});

test('empty records may lie anywhere, and padding may follow the end record', async () => {
  const [none, a, b] = ['', 'ab', 'c'].map((text) => Buffer.from(text));
  const bin = nkBin(START, 6, [
    [START + 5, none],
    [START + 1, a],
    [START, none],
    [START + 4, b],
  ]);
  const chunks = await collected(inChunks(Buffer.concat([bin, Buffer.alloc(50)]), [1]), flattenNkBin());
  const followed = () => inChunks(Buffer.concat([bin, noise(50)]), [1]);
  await refuses(collected(followed(), flattenNkBin()), /follows after the .bin image's end at 0x4E/);
  assert.deepEqual(await collected(followed(), flattenNkBin({ allow: ['trailing-data'] })), chunks);
  assert.equal(Buffer.concat(chunks).toString(), '\0ab\0c\0');
});

test('a .bin that is cut, damaged or out of order is refused', async () => {
  const bin = binOf(START, noise(20), 10);
  for (let length = 0; length < bin.length; length++)
    await refuses(through(bin.subarray(0, length), flattenNkBin()), length < 7 ? /not a \.bin/ : /truncated/);
  const long = binOf(START, noise(3 * MiB), 1.25 * MiB);
  long[1.5 * MiB] ^= 1;
  await refuses(through(long, flattenNkBin({ workers: 2 })), /record 2 .* has checksum/);
  const at = (...offsets) =>
    nkBin(
      START,
      20,
      offsets.map((offset) => [START + offset, noise(5)]),
    );
  await refuses(through(at(10, 0), flattenNkBin()), /record 2 .* cannot go back\. Use convert/);
  await refuses(through(at(0, 4), flattenNkBin()), /record 2 .* cannot go back/);
  await refuses(through(at(16), flattenNkBin()), /record 1 .* outside the image/);
});

async function membersOf(cabinet, options) {
  const members = [];
  for (const chunk of await collected(inChunks(cabinet, ODD_SIZES), unpackCabinet(options))) {
    if (chunk.offset === 0) members.push({ ...chunk, bytes: Buffer.alloc(0) });
    const member = members.at(-1);
    assert.deepEqual([chunk.path, chunk.offset, chunk.modified], [member.path, member.bytes.length, CABINET_TIME]);
    member.bytes = Buffer.concat([member.bytes, chunk.bytes]);
  }
  return members;
}

const file = (name, offset, size, folder = 0) => ({ name, offset, size, folder });
for (const [what, files] of Object.entries({
  small: [file('empty', 0, 0), file('a\\b.txt', 0, 100)],
  large: [file('a', 0, 7 * MiB), file('empty', 0, 0), file('b\\c', 7 * MiB, 2 * MiB - 1), file('d', 0, 999, 1)],
  'out of turn': [
    file('a', 0, 2 * MiB),
    file('d', 0, 999, 1),
    file('c', 4 * MiB, 5 * MiB),
    file('b', 2 * MiB, 2 * MiB),
  ],
})) {
  test(`unpackCabinet agrees with cabextract: ${what}`, needs('cabextract'), async (t) => {
    const cabinet = buildCabinet({ folders: [storedFolder(noise(9 * MiB)), mszipFolder(noise(999, 'd'))], files });
    const shop = workshop(t, { 'a.cab': cabinet });
    tool('cabextract', ['-d', shop.path('out'), shop.path('a.cab')]);
    for (const workers of [1, 2, 3]) {
      const members = await membersOf(cabinet, { workers });
      assert.deepEqual(
        members.map(({ path, size }) => [path, size]),
        files.map(({ name, size }) => [name.replace('\\', '/'), size]),
      );
      for (const { path, bytes } of members) assertSameBytes(bytes, shop.read(`out/${path}`), path);
    }
  });
}

test('a damaged cabinet is refused, under a name that the caller knows', async () => {
  const cabinet = cabinetOf([['a', noise(9 * MiB)]]);
  await refuses(membersOf(cabinet.subarray(0, 5000)), /^<cabinet>: /);
  await refuses(membersOf(noise(100)), /^<cabinet>: /);
  await refuses(membersOf(cabinetOf([['a', 'b']], storedFolder, { next: 'b.cab' })), /^<cabinet>: .* part of a set/);
  cabinet[8 * MiB] ^= 1;
  for (const workers of [1, 2]) await refuses(membersOf(cabinet, { workers }), /^<cabinet>: a: .*checksum/);
});

test('the transforms compose with stream-chain', async () => {
  const flat = noise(3 * MiB);
  const cabinet = cabinetOf([
    ['readme', 'text'],
    ['nk.bin', binOf(START, flat)],
  ]);
  const onlyNk = ({ path, bytes }) => (path === 'nk.bin' ? bytes : chain.none);
  assertSameBytes(await through(cabinet, chain([unpackCabinet(), onlyNk, flattenNkBin()])), flat);
  await refuses(through(noise(100), chain([unpackCabinet(), onlyNk, flattenNkBin()])), /^<cabinet>: /);
});
