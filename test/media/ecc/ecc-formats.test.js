// Random descriptors and the controllers' rows, against the bit-by-bit model.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toPlain, toRaw } from '../../../dist/media/ecc/engine.js';
import { descriptorOf, stepSpans } from '../../../dist/media/ecc/layout.js';
import { allocate } from '../../../dist/media/ecc/memory.js';
import { readDescriptor } from '../../../dist/media/ecc/read-descriptor.js';
import { resolveEcc } from '../../../dist/media/ecc/schemes.js';
import { randomDescriptor } from '../../support/descriptors.js';
import { noise, randomIntegers } from '../../support/random.js';
import { modelOf } from './ecc-model.js';
import { corrected, encoded, erasedPage, flipped } from './ecc-pages.js';

const DRAWS = Number(process.env.FLASHKILN_ECC_DRAWS ?? 40);
/** More than one batch. */
const PAGES = 19;
const arena = allocate(2 ** 16);

const ascending = (numbers) => [...new Set(numbers)].sort((a, b) => a - b);
const sameBytes = (actual, expected, what) => assert.ok(actual.equals(expected), what);

/** Up to `strength` bits of each step's codeword, counting those that it shares with others. Often exactly so many. */
function wear(random, steps, strength) {
  const wrong = new Set();
  const counts = steps.map(() => 0);
  for (const { cover, code } of steps) {
    for (let left = random(2) ? strength : random(strength + 1); left > 0; left--) {
      const list = [cover, cover, code, [cover[0], cover.at(-1), code[0], code.at(-1)]][random(4)];
      const address = list[random(list.length)];
      const hit = steps.flatMap(({ bits }, index) => (bits.has(address) ? [index] : []));
      if (wrong.has(address) || hit.some((index) => counts[index] === strength)) continue;
      for (const index of hit) counts[index]++;
      wrong.add(address);
    }
  }
  return [...wrong];
}

function checkCorrection(layout, model, pages, random) {
  const steps = model.steps.map((step) => ({ ...step, bits: new Set([...step.cover, ...step.code]) }));
  const originals = Array.from({ length: PAGES }, () => [...pages, erasedPage(layout)][random(pages.length + 1)]);
  const wrong = originals.map(() => wear(random, steps, layout.strength));
  const result = corrected(layout, Buffer.concat(originals.map((page, index) => flipped(page, wrong[index]))));
  // A flip counts for the first step that has it.
  const owners = wrong.map((list) => list.map((address) => steps.findIndex(({ bits }) => bits.has(address))));
  const flips = owners.flatMap((list) => steps.map((_, step) => list.filter((owner) => owner === step).length));
  assert.deepEqual(result.flips, flips);
  sameBytes(result.bytes, Buffer.concat(originals), 'the corrected pages');
  assert.deepEqual(
    result.erased,
    originals.map((page) => Number(!pages.includes(page))),
  );
}

function checkPlainForm(layout, model, plain, raw) {
  for (const pages of [arena.subarray(5, 5 + 2 * raw.length), Buffer.alloc(9 * raw.length)]) {
    const repeated = (page) => Buffer.alloc(pages.length, page);
    toRaw(layout, pages.fill(plain));
    sameBytes(pages, repeated(raw), 'toRaw');
    toPlain(layout, pages);
    sameBytes(pages, repeated(plain), 'toPlain');
  }
  assert.equal(layout.isPlain, plain.equals(raw));
}

function checkPlaces(layout, { steps, surplus, onChip, swapped }) {
  const { pageSize, spareSize, dataSize } = layout;
  const plainByte = new Map(onChip.map((address, place) => [address, place >> 3]));
  const offsets = (addresses) => ascending(addresses.map((address) => plainByte.get(address) - pageSize));
  const inSpare = (addresses) => offsets(addresses).filter((offset) => offset >= 0);
  const parity = steps.flatMap((step) => step.parity);
  assert.deepEqual(layout.spareOffsets, inSpare([...parity, ...steps.flatMap(({ zero }) => zero), ...surplus]));
  assert.deepEqual(layout.coveredOffsets, inSpare(steps.flatMap(({ cover }) => cover)));

  const data = new Set(onChip.slice(0, 8 * dataSize));
  const taken = new Set([...parity, ...surplus]);
  for (let offset = 0; offset < spareSize; offset++) {
    const bits = Array.from({ length: 8 }, (_, bit) => 8 * (pageSize + offset) + bit);
    const isFree = !bits.some((bit) => data.has(bit) || taken.has(bit)) && offsets(bits).length === 1;
    assert.equal(layout.rawMarker(offset), isFree ? offsets(bits)[0] : undefined, `raw spare byte ${offset}`);
  }

  for (const [index, spans] of stepSpans(layout).entries()) {
    const step = { ...steps[index], data: steps[index].data.map(swapped).filter((address) => data.has(address)) };
    for (const role of ['data', 'cover', 'parity']) {
      const marks = Buffer.alloc(pageSize + spareSize);
      for (const { at, length, mask } of spans[role]) marks.fill(mask, at, at + length);
      sameBytes(marks, flipped(Buffer.alloc(marks.length), step[role]), `step ${index}: ${role}`);
    }
  }
}

function checkFormat(layout, descriptor, seed) {
  const model = modelOf(descriptor);
  const size = layout.pageSize + layout.spareSize;
  const plain = noise(size, seed);
  const raw = model.toRaw(plain);
  const blank = model.toRaw(Buffer.alloc(size, 0xff));
  const [page, forced] = [model.encode(raw), model.encode(blank)];
  const force = Array.from({ length: PAGES }, (_, index) => Number(index % 4 === 3));
  const pattern = (...pages) => Buffer.concat(force.map((_, index) => pages[index % 4]));
  sameBytes(encoded(layout, pattern(raw, blank, raw, blank), force), pattern(page, blank, page, forced), 'encoding');
  checkCorrection(layout, model, [page], randomIntegers(seed));
  checkPlainForm(layout, model, plain, raw);
  checkPlaces(layout, model);
}

test('random descriptors encode, correct and rearrange as the model does', () => {
  for (let draw = 0; draw < DRAWS; draw++) {
    const descriptor = randomDescriptor(randomIntegers(`format ${draw}`));
    try {
      const text = readDescriptor(descriptor);
      const layout = resolveEcc(text, descriptor.page, descriptor.spare);
      assert.deepEqual([layout.name, readDescriptor(descriptorOf(layout))], [text, text]);
      checkFormat(layout, descriptor, draw);
    } catch (error) {
      throw new Error(`draw ${draw}: ${JSON.stringify(descriptor)}`, { cause: error });
    }
  }
});

test('every width of the BCH kernel does, up to the strengths whose generator is shorter than m * t', () => {
  for (const [index, t] of [1, 7, 9, 16, 17, 24, 28, 33, 43, 56, 60, 64, 72, 72, 72].entries()) {
    const m = 13 + (index % 3);
    const code = { kind: 'bch', poly: ['0x201b', '0x4443', '0x8003'][m - 13], t };
    const size = 2 ** (m - 4);
    const steps = [{ n: 2048 / size, data: [[0, size, size]], parity: [[2048, (m * t) / 8, (m * t) / 8]] }];
    const descriptor = { page: 2048, spare: 512, code, order: 'lsb', xor: 'erased', steps };
    checkFormat(resolveEcc(readDescriptor(descriptor), 2048, 512), descriptor, t);
  }
});

for (const [name, pageSize, spareSize] of [
  ['s3c6410-1bit', 512, 16],
  ['s3c6410-1bit', 2048, 64],
  ['s5pv210-1bit', 2048, 64],
  ['marvell-bch16', 2048, 64],
  ['marvell-bch16-1k', 4096, 224],
  ['gpmi-bch8', 2048, 64],
  ['gpmi-bch18', 4096, 256],
  ['gpmi-bch14-1k-noswap', 2048, 64],
  ['imx-fcb-bch40', 2048, 64],
  ['pmecc2', 512, 16],
  ['pmecc24-1k-masked', 4096, 224],
  ['davinci-rs4-linux', 512, 16],
  ['davinci-rs4-infix', 2048, 64],
  ['wince-omap3-bch4', 2048, 64],
]) {
  test(`${name} on ${pageSize}+${spareSize} does what its descriptor says`, () => {
    const layout = resolveEcc(name, pageSize, spareSize);
    checkFormat(layout, descriptorOf(layout), name);
  });
}
