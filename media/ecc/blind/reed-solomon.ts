/** Finds the Reed-Solomon code of TI's DaVinci, in any place: 8 symbols of 10 bits for 512 bytes. */
import { packBits } from '../parameters.js';
import type { Range } from './bits.js';
import { type Field, makeField, multiply, withRoots } from './field.js';
import type { Layout } from './layout.js';
import type { Sample } from './sample.js';
import { matchSteps } from './strides.js';
import { judge, type Proven } from './verdict.js';
import type { Work } from './work.js';

const POLY = 0x409;
const T = 4;
const ROOTS = [1, 2, 3, 4, 5, 6, 7, 8];
const STEP = 512;
const SYMBOL_BITS = 10;
const CODE_BYTES = 10;
const PAGES = 64;
/** Pages with different data that must share a mask. */
const LEAST_WITNESSES = 4;

const PACKINGS = [
  { first: 'low', order: 'lsb' },
  { first: 'high', order: 'msb' },
] as const;

interface Coder {
  readonly field: Field;
  /** Lowest power first. */
  readonly generator: readonly number[];
  readonly packing: (typeof PACKINGS)[number];
}

interface RsStep {
  readonly data: Range;
  readonly parity: Range;
  /** As a number whose bits, from the lowest, are those of the symbols, from the lowest power. */
  readonly mask: bigint;
}

function encode({ field, generator }: Coder, data: Uint8Array): bigint {
  const rest = new Uint16Array(2 * T);
  for (const byte of data) {
    const carry = byte ^ rest[2 * T - 1]!;
    for (let i = 2 * T - 1; i >= 0; i--) rest[i] = (i > 0 ? rest[i - 1]! : 0) ^ multiply(field, carry, generator[i]!);
  }
  return rest.reduceRight((code, symbol) => (code << BigInt(SYMBOL_BITS)) | BigInt(symbol), 0n);
}

/** Either packing is that number, with its lowest or its highest byte first. */
function storedAt({ packing }: Coder, page: Uint8Array, at: number): bigint {
  const view = new DataView(page.buffer, page.byteOffset + at, CODE_BYTES);
  return packing.first === 'low'
    ? view.getBigUint64(0, true) | (BigInt(view.getUint16(8, true)) << 64n)
    : view.getBigUint64(2) | (BigInt(view.getUint16(0)) << 64n);
}

/** The mask that stored codes have in the most pages, if enough. `codes` has a page for each raw code. */
function commonMask(coder: Coder, codes: ReadonlyMap<bigint, Uint8Array>, at: number): bigint | undefined {
  const counts = new Map<bigint, number>();
  let [best, most] = [0n, 0];
  for (const [code, page] of codes) {
    const mask = code ^ storedAt(coder, page, at);
    const count = (counts.get(mask) ?? 0) + 1;
    counts.set(mask, count);
    if (count > most) [best, most] = [mask, count];
  }
  return most >= LEAST_WITNESSES ? best : undefined;
}

function* matchStep(sample: Sample, coder: Coder, at: number, zone: readonly number[]): Work<RsStep | undefined> {
  const pages = sample.pages.slice(0, PAGES);
  const codes = new Map(pages.map(({ bytes }) => [encode(coder, bytes.subarray(at, at + STEP)), bytes]));
  yield 50 * STEP * pages.length;
  for (const window of zone.filter((first, index) => zone[index + CODE_BYTES - 1] === first + CODE_BYTES - 1)) {
    const mask = commonMask(coder, codes, window);
    yield 400 * codes.size;
    if (mask === undefined) continue;
    return { data: [8 * at, 8 * (at + STEP)], parity: [8 * window, 8 * (window + CODE_BYTES)], mask };
  }
  return undefined;
}

function nameOfMask(coder: Coder, mask: bigint): string {
  const erased = new Uint8Array(STEP).fill(0xff);
  if (mask === 0n) return 'none';
  if (mask === (encode(coder, erased) ^ storedAt(coder, erased, 0))) return 'erased';
  const bits = Array.from(mask.toString(2).padStart(8 * CODE_BYTES, '0'));
  const { first, order } = coder.packing;
  return packBits((first === 'low' ? bits.reverse() : bits).join(''), order).toString('hex');
}

export function* findReedSolomon(sample: Sample): Work<Proven | undefined> {
  const field = makeField(POLY);
  for (const packing of PACKINGS) {
    const coder = { field, generator: withRoots(field, ROOTS), packing };
    const steps = yield* matchSteps(sample, STEP, (at, zone) => matchStep(sample, coder, at, zone));
    if (!steps || steps.some(({ mask }) => mask !== steps[0]!.mask)) continue;
    const layout: Layout = {
      sample,
      code: { kind: 'rs', poly: `0x${POLY.toString(16)}`, t: T, first: packing.first },
      order: packing.order,
      xor: nameOfMask(coder, steps[0]!.mask),
      steps: steps.map(({ data, parity }) => ({ data: [data], cover: [data], parity: [parity] })),
    };
    const proven = yield* judge(layout, PAGES);
    if (proven) return proven;
  }
  return undefined;
}
