// Whatever a dump holds, no page's data changes or vanishes without a word.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exportImage, FlashkilnError, importDump } from '../../../dist/index.js';
import { project } from '../../support/boards.js';
import { noise, randomIntegers } from '../../support/random.js';
import { isBlank, RawChip } from '../../support/raw-chip.js';
import { wholeDevice } from '../../support/scripts.js';

const SHAPES = [
  { pageSize: 512, spareSize: 16, schemes: ['linux-hamming-256', 'linux-hamming-256-smc', 'omap-ham1-x8'] },
  {
    pageSize: 2048,
    spareSize: 64,
    schemes: ['omap-ham1-x8', 'linux-hamming-256', 'omap-bch8', 'linux-bch4', 'linux-bch8'],
  },
  { pageSize: 4096, spareSize: 224, schemes: ['omap-ham1-x8', 'wince-omap3-bch8', 'linux-bch16'] },
];
const [BLOCKS, PAGES, WRITTEN, ROUNDS] = [16, 16, 10, 60];

function contents(random, { pageSize, blockSize }, seed) {
  const kinds = [
    (block) => noise(blockSize, `${seed} ${block}`),
    (block) => noise(blockSize, `${seed} ${block}`),
    (block) => Buffer.concat([noise(pageSize + 9, block), Buffer.alloc(blockSize, 0xff)], blockSize),
    (block) => Buffer.alloc(blockSize, `line ${block} of a text\r\n`),
    () => Buffer.alloc(blockSize),
    () => Buffer.alloc(blockSize, 0xff),
  ];
  return Buffer.concat(Array.from({ length: WRITTEN }, (_, block) => kinds[random(kinds.length)](block)));
}

function harms(chip, other, random, strength) {
  const marker = chip.pageSize === 512 ? 5 : 0;
  const written = (block) =>
    Array.from({ length: PAGES }, (_, page) => page).filter((page) => !isBlank(chip.page(block, page)));
  const recode = (code) => (block) => {
    for (const page of written(block)) code(block, page).copy(chip.spare(block, page));
    for (const page of written(block)) chip.spare(block, page).fill(0xff, marker, marker + 1);
  };
  const flips = (count) => (block) => {
    for (let page = random(4); page < PAGES; page += 1 + random(9)) chip.flip(block, page, count, { stepSize: 256 });
  };
  return [
    recode((block, page) => noise(chip.spareSize, `foreign ${block} ${page}`)),
    recode(() => Buffer.alloc(chip.spareSize, 0xff)),
    recode((block, page) => other.spare(block, page)),
    flips(1),
    flips(strength),
    // One more than this can be taken for another code word, by any decoder.
    flips(strength === 1 ? 2 : 3 * strength),
    (block) => chip.spare(block, random(2)).fill(0, marker, marker + 1),
    (block) => chip.spare(block, PAGES - 1).fill(0, marker, marker + 1),
    (block) => chip.spare(block, 0).fill(0xfb, marker, marker + 1),
    (block) => chip.block(block).fill(0),
  ];
}

async function wornDump(t, seed) {
  const random = randomIntegers(seed);
  const { schemes, ...shape } = SHAPES[random(SHAPES.length)];
  const geometry = { ...shape, blockSize: PAGES * shape.pageSize };
  const ecc = schemes[random(schemes.length)];
  const chip = { ...geometry, size: BLOCKS * geometry.blockSize, ecc };
  const shop = project(t, { 'script.xml': wholeDevice('a'), a: contents(random, geometry, seed) }, chip);
  const [original, other] = [await shop.raw(), await shop.raw({ ecc: schemes[random(schemes.length)] })];
  const read = new RawChip(Buffer.from(original.bytes), geometry);
  const all = harms(read, other, random, Number(/bch(\d+)/.exec(ecc)?.[1] ?? 1));
  for (let block = 0; block < BLOCKS; block++) if (random(3) === 0) all[random(all.length)](block);
  return { shop, original, read, geometry, newBad: [random(WRITTEN)] };
}

/** The blocks that warnings name, as in "block 3, 7-9". */
function namedIn(warnings) {
  const lists = [...warnings.join('\n').matchAll(/block (\d+(?:(?:, |-)\d+)*)/g)].flatMap(([, list]) =>
    list.split(', '),
  );
  const runs = lists.map((run) => run.split('-').map(Number));
  return (block) => runs.some(([first, last = first]) => first <= block && block <= last);
}

/** By old block, its block on the new chip. Data behind an erased block starts at its own, and erased blocks give way to it. */
function placesInCopy(read, oldBad, newBad) {
  const good = Array.from({ length: BLOCKS }, (_, block) => block).filter((block) => !oldBad.includes(block));
  const owners = new Map();
  let next = 0;
  for (const [index, block] of good.entries()) {
    if (index > 0 && isBlank(read.block(good[index - 1])) && !isBlank(read.blockData(block))) {
      next = block;
      for (const place of owners.keys()) if (place >= next) owners.delete(place);
    }
    while (newBad.includes(next)) next++;
    if (next < BLOCKS) owners.set(next++, block);
  }
  return new Map([...owners].map(([place, block]) => [block, place]));
}

test('after import, repair or export, each page is the original, or as read, or named in a warning', async (t) => {
  const done = { import: 0, repair: 0, data: 0, copy: 0 };
  let corrected = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const { shop, original, read, geometry, newBad } = await wornDump(t, `dump ${round}`);
    const [dump, output] = [shop.write('dump', read.bytes), shop.path('result.raw')];
    const common = { output, blockSize: geometry.blockSize, workers: 1 };
    let badBlocks;
    for (const [job, run] of Object.entries({
      import: () => importDump({ ...common, dump }),
      repair: () => importDump({ ...common, dump, repair: true }),
      data: () => exportImage({ ...common, image: dump, format: 'data' }),
      copy: () => exportImage({ ...common, image: dump, badBlocks: newBad }),
    })) {
      const result = await run().catch((error) => assert.ok(error instanceof FlashkilnError, error.stack));
      // The others would refuse it too, each after the same long search for its code.
      if (!result && job === 'import') break;
      if (!result) continue;
      done[job]++;
      badBlocks ??= result.device.badBlocks;
      const chip = new RawChip(shop.read('result.raw'), job === 'data' ? { ...geometry, spareSize: 0 } : geometry);
      const isNamed = namedIn(result.warnings);
      if (job === 'import') assert.ok(chip.bytes.equals(read.bytes), `round ${round}: an import is lossless`);
      const places = placesInCopy(read, badBlocks, newBad);
      for (let block = 0; block < BLOCKS; block++) {
        const place = job === 'copy' ? places.get(block) : block;
        for (let page = 0; page < PAGES; page++) {
          const [before, asRead] = [original.data(block, page), read.data(block, page)];
          const now = place === undefined ? Buffer.alloc(geometry.pageSize, 0xff) : chip.data(place, page);
          // A block that reads as one value, with a mark, is what a factory's bad block looks like.
          const isDefect = badBlocks.includes(block) && asRead.every((byte) => byte === 0);
          const isAsRead = now.equals(asRead);
          if (!isAsRead && now.equals(before)) corrected++;
          else
            assert.ok(
              isAsRead || isDefect || (place === undefined && isNamed(block)),
              `round ${round}, ${job}: block ${block} page ${page}\n${result.warnings.join('\n')}`,
            );
        }
      }
    }
  }
  t.diagnostic(JSON.stringify({ ...done, corrected }));
  for (const count of Object.values(done))
    assert.ok(count >= 0.7 * ROUNDS, `too many refusals: ${JSON.stringify(done)}`);
  assert.ok(corrected > 5 * ROUNDS, `only ${corrected} pages were corrected`);
});
