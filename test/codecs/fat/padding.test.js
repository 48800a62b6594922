// What the folders of Windows CE's own drivers look like, read from the bytes without our reader.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { planVolume } from '../../../dist/codecs/fat/volume.js';
import { MiB } from '../../../dist/quantities.js';
import { file, folder, formatOf, numbered, prefixOf } from './volumes.js';

const ENTRIES = [folder('EMPTY'), ...numbered(70, (index) => file(`DIR/F${index}`, 1)), file('TOP', 1)];
const slotsOf = (bytes) => numbered(bytes.length / 32, (index) => bytes.subarray(32 * index, 32 * index + 32));

/** Gives the function that gives a chain's clusters, each as its slots. */
function chains(bytes, { table, heap, clusterSize, linkSize }) {
  return function chain(cluster) {
    const next = bytes.readUIntLE(table + cluster * linkSize, linkSize);
    const own = slotsOf(bytes.subarray(heap + (cluster - 2) * clusterSize).subarray(0, clusterSize));
    return [own, ...(next >= (linkSize === 2 ? 0xfff8 : 0x0ffffff8) ? [] : chain(next))];
  };
}

function openFat(options) {
  const bytes = prefixOf(formatOf(40 * MiB, { transactional: true, ...options }), ENTRIES);
  const table = bytes.readUInt16LE(14) * 512;
  const root = table + 2 * (bytes.readUInt16LE(22) || bytes.readUInt32LE(36)) * 512;
  const heap = root + 32 * bytes.readUInt16LE(17);
  const chain = chains(bytes, { table, heap, clusterSize: bytes[13] * 512, linkSize: options.fatBits / 8 });
  return { chain, root: slotsOf(bytes.subarray(root, heap)) };
}
const nameOf = (slot) => slot.toString('latin1', 0, 11).trim();
const namesOf = (slots) => slots.filter((slot) => slot[0] !== 0 && slot[11] !== 0x0f).map(nameOf);
const clusterOf = (slots, name) => slots.find((slot) => nameOf(slot) === name).readUInt16LE(26);

test('the first cluster of a TFAT folder has only its dots, and labels that fill it', () => {
  for (const options of [{ fatBits: 16, hiddenRoot: true }, { fatBits: 32 }]) {
    const { chain, root } = openFat(options);
    const contents = (cluster, opening) => {
      const [first, ...rest] = chain(cluster);
      const padding = numbered(first.length - opening.length, (index) => `DONT_DEL${String(index).padStart(3, '0')}`);
      assert.deepEqual(first.map(nameOf), [...opening, ...padding]);
      assert.ok(first.slice(opening.length).every((slot) => slot[11] === 0x08));
      return rest.flat();
    };
    const top = options.hiddenRoot ? contents(clusterOf(root, '__TFAT~1'), ['.', '..']) : contents(2, ['TFAT']);
    assert.deepEqual(namesOf(top), ['EMPTY', 'DIR', 'TOP']);
    assert.deepEqual(contents(clusterOf(top, 'EMPTY'), ['.', '..']), []);
    assert.equal(namesOf(contents(clusterOf(top, 'DIR'), ['.', '..'])).length, 70);
  }
});

test('for CE 6, TFAT16 has its files in the true root, and no padding', () => {
  const { chain, root } = openFat({ fatBits: 16 });
  assert.deepEqual(namesOf(root), ['EMPTY', 'DIR', 'TOP']);
  assert.deepEqual(namesOf(chain(clusterOf(root, 'EMPTY')).flat()), ['.', '..']);
});

test('the first cluster of a TexFAT folder has only padding, and a chain leads to the rest', () => {
  const bytes = prefixOf(formatOf(4 * MiB, { family: 'exfat', transactional: true }), ENTRIES);
  const [table, heap] = [80, 88].map((at) => bytes.readUInt32LE(at) * 512);
  const chain = chains(bytes, { table, heap, clusterSize: 4096, linkSize: 4 });
  const isPadding = (slot) => slot.toString('hex') === 'a1'.padEnd(64, '0');
  const [first, top] = chain(bytes.readUInt32LE(96));
  assert.deepEqual(
    first.filter((slot) => !isPadding(slot)).map(([type]) => type),
    [0x83, 0x81, 0x81, 0x82],
  );
  for (const [stream, files] of [
    [top[1], 0],
    [top[4], 70],
  ]) {
    const clusters = chain(stream.readUInt32LE(20));
    assert.deepEqual([stream[1], stream.readUInt32LE(24)], [0x01, clusters.length * 4096]);
    assert.ok(clusters[0].every(isPadding));
    assert.equal(clusters.flat().filter(([type]) => type === 0x85).length, files);
  }
});

test('the padding of many large folders takes the memory of one', () => {
  const format = formatOf(2048 * MiB, { family: 'exfat', transactional: true, clusterSize: MiB });
  const { pieces } = planVolume(
    format,
    numbered(1000, (index) => folder(`D${index}`)),
  );
  const buffers = new Set(pieces.map(({ bytes }) => bytes.buffer));
  assert.ok([...buffers].reduce((sum, { byteLength }) => sum + byteLength, 0) < 2 * MiB);
});
