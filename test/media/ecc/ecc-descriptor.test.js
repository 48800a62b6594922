import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { descriptorOf } from '../../../dist/media/ecc/layout.js';
import { readDescriptor } from '../../../dist/media/ecc/read-descriptor.js';
import { resolveEcc } from '../../../dist/media/ecc/schemes.js';
import { HAMMING_BITS } from '../../../dist/media/ecc/spare-schemes.js';

const FIRST = { data: [[10, 512]], cover: [[0, 522]], parity: [[522, 13]], zero: [[2110, 2]] };
const REST = { n: 3, data: [[535, 512, 525]], parity: [[1047, 13, 525]] };
const CODE = { kind: 'bch', poly: '0x201b', t: 8 };
const GPMI = { page: 2048, spare: 64, code: CODE, order: 'lsb', xor: 'none', steps: [FIRST, REST], swap: [0, 2048] };

const withFirst = (changes) => ({ ...GPMI, steps: [{ ...FIRST, ...changes }, REST] });
const withRest = (changes) => ({ ...GPMI, steps: [FIRST, { ...REST, ...changes }] });
const withCode = (changes) => ({ ...GPMI, code: { ...CODE, ...changes } });
const oneStep = (code, bytes, parity) => ({
  page: 2048,
  spare: 64,
  code,
  steps: [{ data: [[0, bytes]], parity: [[2048, parity]] }],
});

test('descriptors that mean the same give the same text', () => {
  const singly = [0, 1, 2].map((step) => ({
    parity: [[1047 + 525 * step, 13, 9]],
    data: [[535 + 525 * step, 128, 0, 4, 128]],
    cover: [
      [535 + 525 * step, 0.125],
      [535.125 + 525 * step, 511.875],
    ],
  }));
  const spelled = { swap: [2048, 0], steps: [FIRST, ...singly], xor: '00'.repeat(13), order: 'lsb', spare: 64 };
  assert.equal(readDescriptor({ ...spelled, page: 2048, code: { ...CODE, poly: 8219 } }), JSON.stringify(GPMI));
  assert.equal(readDescriptor(withCode({ poly: '0X201B' })), JSON.stringify(GPMI));
});

test('the text is a name, and the label is short', () => {
  const layout = resolveEcc(JSON.stringify(GPMI, null, 2), 2048, 64);
  assert.deepEqual([layout.name, layout.label], [JSON.stringify(GPMI), 'custom BCH8 (0x201b, lsb)']);
  assert.deepEqual(descriptorOf(layout), GPMI);
  assert.throws(() => resolveEcc(layout.name, 2048, 128), /is for 2048\+64 pages, but these are 2048\+128/);
  assert.throws(() => resolveEcc('{"page"', 2048, 64), { kind: 'input', message: /is not JSON/ });
});

test('none has a descriptor too', () => {
  const text = readDescriptor(descriptorOf(resolveEcc('none', 512, 16)));
  const { steps, isPlain, dataSize } = resolveEcc(text, 512, 16);
  assert.deepEqual([steps, isPlain, dataSize], [0, true, 512]);
});

test('the descriptors in the manual are valid, and the first is GPMI', () => {
  const manual = readFileSync(new URL('../../../docs/ecc.md', import.meta.url), 'utf8');
  const texts = [...manual.matchAll(/```json\n([^`]*)```/g)].map(([, text]) => readDescriptor(JSON.parse(text)));
  assert.deepEqual([texts.length, texts[0]], [2, JSON.stringify(GPMI)]);
});

// prettier-ignore
for (const [value, path, message] of [
  [[], [], /^page format: expected an object, but found a list of 0/],
  [{ ...GPMI, swop: 1 }, ['swop'], /^swop: unknown key "swop"\. Did you mean "swap"/],
  [{ ...GPMI, page: 1000 }, ['page'], /one of 512, 2048, 4096, 8192, but found 1000/],
  [{ ...GPMI, spare: undefined }, ['spare'], /from 0 to 512, but found nothing/],
  [{ ...GPMI, order: 'big' }, ['order'], /"msb", "lsb", "nibble"/],
  [{ ...GPMI, xor: 'f' }, ['xor'], /bytes in hexadecimal/],
  [{ ...GPMI, xor: 'ffff' }, ['xor'], /it has 2 bytes, but a parity has 13/],
  [{ ...GPMI, swap: [0, 2112] }, ['swap', 1], /from 0 to 2111/],
  [{ ...GPMI, swap: [5, 5] }, ['swap'], /with itself/],
  [{ ...GPMI, swap: [0, 530] }, ['swap', 1], /byte 530 cannot move, as it holds steps\[0\]\.parity\[0\]/],
  [{ ...GPMI, steps: [] }, ['steps'], /the data runs hold 0 bits/],
  [{ ...GPMI, code: { kind: 'none' } }, ['code'], /no steps/],
  [withCode({ first: 'low' }), ['code', 'first'], /unknown key "first"/],
  [withCode({ t: 73 }), ['code', 't'], /from 1 to 72/],
  [withCode({ poly: '0x2019' }), ['code', 'poly'], /0x2019 is not primitive/],
  // Irreducible, but its root has the order 5461.
  [withCode({ poly: '0x4021' }), ['code', 'poly'], /is not primitive/],
  [withCode({ poly: '0x1b' }), ['code', 'poly'], /degree 13 to 15, with its top bit/],
  [withRest({ parity: [[1047, 12, 525]] }), ['steps', 1, 'parity', 0], /^steps\[1\]\.parity\[0\]: .* 96 bits .* BCH8 code has 104 bits/],
  [withRest({ parity: [[1046, 13, 525]] }), ['steps', 1, 'parity', 0], /in step 1 it overlaps steps\[1\]\.data\[0\] of step 1, at byte 1046/],
  [withRest({ parity: [[1047, 13, 527]] }), ['steps', 1, 'parity', 0], /in step 3 it ends at byte 2114, outside the 2048\+64/],
  [withRest({ parity: [[1047, 13]] }), ['steps', 1, 'parity', 0], /needs a stride, as its group has 3 steps/],
  [withRest({ parity: undefined }), ['steps', 1, 'parity'], /a list of runs, but found nothing/],
  [withRest({ data: [[535.1, 512, 525]] }), ['steps', 1, 'data', 0], /eighths, but found 535.1/],
  [withRest({ data: [535, 512, 525] }), ['steps', 1, 'data', 0], /expected \[at, length\]/],
  [withRest({ data: [] }), ['steps', 1], /covers nothing/],
  [withRest({ n: 128 }), ['steps', 1], /at most 128 steps/],
  [withFirst({ zero: [[-1, 2]] }), ['steps', 0, 'zero', 0], /starts at byte -1/],
  [withFirst({ zero: [[2110, 0]] }), ['steps', 0, 'zero', 0], /a length above 0/],
  [withFirst({ zero: [[2110, 1, 0, 100_000, 0]] }), ['steps', 0, 'zero', 0], /at most 100000 runs/],
  [withFirst({ cover: [[0, 523]] }), ['steps', 0, 'cover', 0], /covers steps\[0\]\.parity\[0\] of step 0, at byte 522/],
  [withFirst({ cover: [[0, 522], [1050, 1]] }), ['steps', 0, 'cover', 1], /only the parity of earlier steps/],
  [withFirst({ cover: [[0, 522], [5, 1]] }), ['steps', 0, 'cover', 1], /overlaps steps\[0\]\.cover\[0\]/],
  [oneStep(CODE, 1024, 13), ['steps', 0, 'data', 0], /too long: .* 8192 bits .* can cover 8087 bits/],
  [oneStep({ kind: 'rs', poly: '0x409', t: 4, first: 'low' }, 1016, 10), ['steps', 0, 'data', 0], /\(1015 bytes\)/],
  [oneStep({ kind: 'rs', poly: '0x409', t: 4, first: 'low' }, 512.5, 10), ['steps', 0, 'data', 0], /whole bytes/],
  [oneStep({ kind: 'hamming', bits: HAMMING_BITS.omap }, 513, 3), ['steps', 0, 'data', 0], /needs Ok and Ek/],
  [oneStep({ kind: 'hamming', bits: 'O1 E1 O1' }, 512, 3), ['code', 'bits'], /O1 is named twice/],
  [oneStep({ kind: 'hamming', bits: 'O14' }, 512, 3), ['code', 'bits'], /O0 to O13/],
]) {
  test(`refuses a descriptor with ${message}`, () => {
    assert.throws(() => readDescriptor(value), { kind: 'input', path, message });
  });
}
