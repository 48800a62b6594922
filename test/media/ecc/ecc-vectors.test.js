import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { ECC_SCHEMES, resolveEcc } from '../../../dist/media/ecc/schemes.js';
import { noise } from '../../support/random.js';
import { corrected, flipped, programmed } from './ecc-pages.js';

const { answers, board } = JSON.parse(
  readFileSync(new URL('../../fixtures/ecc-vectors.json', import.meta.url), 'utf8'),
);

function input(name, size) {
  const [kind, argument] = name.split(':');
  if (kind === 'zeros') return Buffer.alloc(size);
  if (kind === 'counter') return Buffer.from(Array.from({ length: size }, (_, index) => index & 255));
  if (kind === 'bit') return flipped(Buffer.alloc(size), [Number(argument)]);
  if (kind === 'shake') return noise(size, argument);
  const data = Buffer.alloc(size, 0xff);
  if (kind === 'board') for (const [offset, bytes] of Object.entries(board)) data.write(bytes, Number(offset), 'hex');
  return data;
}

test('all 746 known answers match, and read back as clean', () => {
  const schemes = new Set();
  let count = 0;
  for (const [key, byInput] of Object.entries(answers)) {
    const [scheme, pageSize, spareSize] = key.split(/[ +]/);
    const layout = resolveEcc(scheme, Number(pageSize), Number(spareSize));
    for (const [name, answer] of Object.entries(byInput)) {
      const [offset, bytes] = answer.split(':');
      const spare = Buffer.alloc(layout.spareSize, 0xff);
      spare.write(bytes, Number(offset), 'base64');
      const page = programmed(layout, input(name, layout.pageSize));
      assert.equal(page.toString('hex', layout.pageSize), spare.toString('hex'), `${key} ${name}`);
      const erased = [Number(page.every((byte) => byte === 0xff))];
      const flips = Array(layout.steps).fill(0);
      assert.deepEqual(corrected(layout, page), { bytes: page, flips, erased }, `${key} ${name}`);
      count++;
    }
    schemes.add(scheme);
  }
  assert.equal(count, 746);
  assert.deepEqual(schemes, new Set(ECC_SCHEMES.map(({ name }) => name)));
});
