// Random scripts and bad blocks, against a chip in memory that the actions are simply carried out on.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { verify } from '../../../dist/index.js';
import { project } from '../../support/boards.js';
import { FUZZ_SCALE } from '../../support/fuzz.js';
import { noise } from '../../support/random.js';
import { isBlank } from '../../support/raw-chip.js';
import { action, entity, nand, region, reservedRegion, setField } from '../../support/scripts.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const [PAGE, BLOCK, BLOCKS] = [512, 4096, 48];
const CHIP = {
  pageSize: PAGE,
  spareSize: 16,
  blockSize: BLOCK,
  size: BLOCKS * BLOCK,
  ecc: 'linux-hamming-512',
  spareLayout: 'none',
};

const entities = fc.array(
  fc.record({
    length: fc.integer({ min: 1, max: 6000 }),
    replication: fc.integer({ min: 1, max: 2 }),
    alignment: fc.constantFrom(1, 4, PAGE, BLOCK),
  }),
  { minLength: 1, maxLength: 3 },
);
const cases = fc.record({
  regions: fc.array(fc.record({ entities, gap: fc.option(fc.nat(3), { freq: 2 }) }), { minLength: 1, maxLength: 3 }),
  steps: fc.array(
    fc.record({
      kind: fc.constantFrom('store', 'store', 'erase', 'set'),
      target: fc.nat(),
      share: fc.nat(1000),
      blank: fc.boolean(),
    }),
    { maxLength: 8 },
  ),
  bad: fc.uniqueArray(fc.nat(BLOCKS - 1), { maxLength: 5 }),
  split: fc.nat(8),
});

const up = (value, unit) => Math.ceil(value / unit) * unit;

function layOut(regions) {
  const [xml, targets, spans] = [[], [], [{ first: 0, end: 0 }]];
  let cursor = 0;
  for (const [index, { entities: list, gap }] of regions.entries()) {
    const start = gap === null ? cursor : up(cursor, BLOCK) + gap * BLOCK;
    if (gap !== null && start > 0) spans.push({ first: start / BLOCK });
    cursor = start;
    for (const [number, { length, replication, alignment }] of list.entries()) {
      cursor = up(cursor, alignment);
      targets.push({ id: `e${index}${number}`, start: cursor, end: (cursor += up(length * replication, alignment)) });
    }
    targets.push({ id: `r${index}`, start, end: cursor });
    spans.at(-1).end = up(cursor, BLOCK) / BLOCK;
    xml.push(
      region(
        `r${index}`,
        gap === null ? {} : { start },
        list.map((config, number) => entity(`e${index}${number}`, config)),
      ),
    );
  }
  return { xml: [...xml, reservedRegion(2)], targets, spans, fits: cursor <= (BLOCKS - 2) * BLOCK };
}

/** Carries the steps out on logical bytes, and gives their actions and source files. */
function carryOut(steps, targets, logical) {
  const files = {};
  const actions = steps.map(({ kind, target, share, blank }, index) => {
    const { id, start, end } = targets[target % targets.length];
    const amount = Math.max(Math.floor(((end - start) * share) / 1000), 1);
    if (kind === 'set') {
      logical[start + amount - 1] = index;
      return setField(id, 'number', index, amount - 1, 1);
    }
    logical.fill(0xff, start, end);
    if (kind === 'erase') return action('erase', id);
    files[`f${index}`] = noise(amount, index).fill(0xff, 0, blank ? amount >> 1 : 0);
    files[`f${index}`].copy(logical, start);
    return action('store raw', id, undefined, { file: `f${index}`, format: 'raw' });
  });
  return { actions, files };
}

test('random scripts put on the chip what the model does, in one run or as an update', async (t) => {
  const outcomes = new Set();
  const property = fc.asyncProperty(cases, async ({ regions, steps, bad, split }) => {
    const { xml, targets, spans, fits } = layOut(regions);
    const logical = Buffer.alloc(BLOCKS * BLOCK, 0xff);
    fc.pre(fits);
    const { actions, files } = carryOut(steps, targets, logical);
    const shop = project(t, { 'script.xml': nand(xml, actions), ...files }, { ...CHIP, badBlocks: bad });
    const good = spans.map(({ first }, index) =>
      Array.from({ length: (spans[index + 1]?.first ?? BLOCKS) - first }, (_, block) => first + block).filter(
        (block) => !bad.includes(block),
      ),
    );
    const absorbed = spans.every(({ first, end }, index) => good[index].length >= end - first);
    outcomes.add(absorbed);
    if (!absorbed) return refuses(shop.raw(), /the layout tolerates/);

    const chip = await shop.raw();
    for (const [index, { first }] of spans.entries()) {
      for (const [offset, block] of good[index].entries()) {
        assertSameBytes(
          chip.blockData(block),
          logical.subarray((first + offset) * BLOCK, (first + offset + 1) * BLOCK),
          `block ${block}`,
        );
        for (let page = 0; page < chip.pages; page++)
          assert.ok(!isBlank(chip.data(block, page)) || isBlank(chip.spare(block, page)));
      }
    }
    for (const block of bad)
      assert.deepEqual([chip.spare(block)[5], chip.block(block).filter((byte) => byte !== 0xff).length], [0, 1]);
    assert.deepEqual((await verify(shop.options({ image: shop.path('out.raw') }))).findings, []);

    shop.write('script.xml', nand(xml, actions.slice(0, split)));
    const base = await shop.build();
    shop.write('script.xml', nand(xml, actions.slice(split)));
    assertSameBytes((await shop.raw({ base })).bytes, chip.bytes);
  });
  await fc.assert(property, { seed: 2008, numRuns: 120 * FUZZ_SCALE });
  assert.equal(outcomes.size, 2);
});
