import assert from 'node:assert/strict';
import { test } from 'node:test';
import { planVolume } from '../../../dist/codecs/fat/volume.js';
import { randomIntegers } from '../../support/random.js';

const FORMAT = { sectorSize: 512, sectors: 80_000, firstSector: 0, serial: 1, time: 0, transactional: false };
const KINDS = [
  { family: 'fat', fatBits: 16 },
  { family: 'fat', fatBits: 32, transactional: true },
  { family: 'fat', fatBits: 16, transactional: true, hiddenRoot: true },
  { family: 'exfat', transactional: true },
];
const FOLDERS = ['', '', 'a/', 'a/long folder name/', 'b/c/d/'];

function outcome(work) {
  try {
    const { tree: _, ...plan } = work();
    return plan;
  } catch (error) {
    return error.message;
  }
}

test('a plan that starts from an earlier one is the plan from scratch', () => {
  const random = randomIntegers('replanning');
  const details = () => ({ size: random(5000), modified: 1e12 + 2000 * random(9), attributes: random(4) });
  function entry() {
    const folder = FOLDERS[random(FOLDERS.length)];
    if (folder && random(9) === 0) return { path: folder.slice(0, -1), isFolder: true, ...details() };
    const name = [`a long name ${random(9999)}.txt`, `ALONGN~${1 + random(9)}.TXT`, `F${random(9999)}`][random(9) % 3];
    return { path: folder + name, isFolder: false, ...details() };
  }
  for (const kind of KINDS) {
    const format = { ...FORMAT, ...kind };
    const { tree } = planVolume(format, []);
    let [entries, planned] = [[], 0];
    for (let round = 0; round < 150; round++) {
      const kept = entries.slice(0, random(8) === 0 ? random(entries.length + 1) : entries.length - random(3));
      const next = [
        ...kept.map((old) => (random(60) === 0 ? { ...old, ...details() } : old)),
        ...Array.from({ length: random(7) }, entry),
      ];
      const expected = outcome(() => planVolume(format, next));
      assert.deepEqual(
        outcome(() => planVolume(format, next, tree)),
        expected,
        `${JSON.stringify(kind)}, round ${round}`,
      );
      if (typeof expected !== 'string') [entries, planned] = [next, planned + 1];
    }
    assert.ok(planned > 30 && planned < 150, `${planned} plans`);
  }
});
