/** Writes a format as the records that kernels/shape.ts describes. Each field is a u32, in the order given there. */
import { alignUp } from '../../quantities.js';
import { codeBits, strengthOf } from './codes.js';
import { BIT_ORDERS, type Code, type Format, type Step } from './descriptor.js';
import { partsOf, swapped } from './layout.js';
import { bchStateBits, idleBits, kernelParameters, packBits } from './parameters.js';
import { type BitRun, bitsIn, byteRun, bytesOf, endOf, joined, union, within } from './runs.js';

const KINDS = ['hamming', 'bch', 'rs'];
const SHAPE_SIZE = 4 * 26;
const STEP_SIZE = 4 * 9;
const GROUP_SIZE = 4 * 12;
const SLOT_SIZE = 208;
const CODE_ROOM = 160;
/** A kernel hides its latency with about so many steps in flight. */
const STEPS_IN_FLIGHT = 32;
const MOST_BATCH_PAGES = 16;

/** What follows the records: the lists and tables that they point to. */
class Tail {
  readonly pieces: Uint8Array[] = [];
  #address: number;

  constructor(address: number) {
    this.#address = address;
  }

  bytes(bytes: Uint8Array, room = bytes.length): number {
    const address = this.#address;
    this.pieces.push(bytes, new Uint8Array(alignUp(room, 4) - bytes.length));
    this.#address += alignUp(room, 4);
    return address;
  }

  runs(runs: readonly BitRun[]): number {
    return this.bytes(words(runs.flatMap(({ at, length }) => [at, length])), 8 * runs.length + 8);
  }
}

function words(values: readonly number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeInt32LE(value, 4 * index);
  return bytes;
}

function groupSteps(steps: readonly Step[]): Step[][] {
  const groups: Step[][] = [];
  for (const step of steps) {
    const last = groups.at(-1);
    const joins =
      last &&
      bitsIn(last[0]!.cover) === bitsIn(step.cover) &&
      within(step.cover, union(last.flatMap(({ parity }) => parity))).length === 0;
    if (joins) last.push(step);
    else groups.push([step]);
  }
  return groups;
}

/** What a kernel reads for a cover. BCH takes whole vectors that end with it, and Hamming blocks that start with it. */
function windowOf(code: Code, coverBits: number): { bytes: number; leadingBits: number } {
  if (code.kind === 'bch') return { bytes: alignUp(coverBits, 128) / 8, leadingBits: -coverBits & 127 };
  const bytes = Math.ceil(coverBits / 8);
  return { bytes: code.kind === 'rs' ? bytes : alignUp(bytes, bytes > 256 ? 512 : 128), leadingBits: 0 };
}

/** Where the kernel can read a step's window in the page. Undefined if the cover must be gathered. */
function windowAt(code: Code, { cover }: Step): number | undefined {
  const { bytes, leadingBits } = windowOf(code, bitsIn(cover));
  const start = cover[0]!.at - leadingBits;
  return cover.length === 1 && start % 8 === 0 && start + 8 * bytes === endOf(cover[0]!) ? start / 8 : undefined;
}

/** The first byte of a parity that is one run of whole bytes. */
function parityAt({ parity }: Step): number | undefined {
  return parity.length === 1 && (parity[0]!.at | parity[0]!.length) % 8 === 0 ? parity[0]!.at / 8 : undefined;
}

/** The distance from each place to the next, if there is one such distance. Else 0. */
function strideOf(places: readonly (number | undefined)[]): number {
  const [first = NaN, second = first + 1] = places;
  return places.every((place, index) => place === first + index * (second - first)) ? second - first : 0;
}

function stepFields(code: Code, step: Step): number[] {
  const start = windowAt(code, step);
  return [start ?? 0, Number(start !== undefined), parityAt(step) ?? -1];
}

function usedBits(code: Code): string {
  if (code.kind !== 'hamming') return '1'.repeat(codeBits(code));
  return code.bits.replace(/\S+ ?/g, (name) => (name[0] === '-' ? '0' : '1'));
}

/** The bytes to put at `base` in the kernels' memory. */
export function compileFormat(format: Format, base: number): Buffer {
  const { code, order, xor, steps } = format;
  const groups = groupSteps(steps);
  const bits = codeBits(code);
  const largestGroup = Math.max(...groups.map(({ length }) => length));
  const batchPages = Math.min(Math.ceil(STEPS_IN_FLIGHT / largestGroup), MOST_BATCH_PAGES);
  const firstStep = base + SHAPE_SIZE;
  const firstGroup = firstStep + steps.length * STEP_SIZE;
  const endGroup = firstGroup + groups.length * GROUP_SIZE;
  const tail = new Tail(endGroup);
  const mask = Buffer.from(xor === 'none' || xor === 'erased' ? '' : xor, 'hex');
  const zeros = union(steps.flatMap(({ zero }) => zero));

  const stepRecords = groups.flatMap((group, index) =>
    group.flatMap((step, place) => [
      firstGroup + index * GROUP_SIZE,
      ...stepFields(code, step),
      (steps.indexOf(group[0]!) * batchPages + place) * SLOT_SIZE,
      Number(step.data.length > 0),
      tail.runs(step.cover),
      tail.runs(step.parity),
      tail.runs(within(bytesOf(step.parity).map(byteRun), zeros)),
    ]),
  );
  const groupRecords = groups.flatMap((group) => {
    const start = firstStep + steps.indexOf(group[0]!) * STEP_SIZE;
    const coverBits = bitsIn(group[0]!.cover);
    const { bytes, leadingBits } = windowOf(code, coverBits);
    const leadingMask = tail.bytes(packBits('0'.repeat(leadingBits).padEnd(128, '1'), order));
    const stepRange = [start, start + group.length * STEP_SIZE, group.length * SLOT_SIZE];
    const windowStride = strideOf(group.map((step) => windowAt(code, step)));
    const masks = [leadingMask, tail.bytes(mask, CODE_ROOM)];
    return [...stepRange, windowStride, coverBits, bytes, leadingBits, ...masks, 0, 0, 0];
  });

  const { data, surplus, others } = partsOf(format);
  const checked = steps.flatMap(({ cover, parity }) => [...cover, ...parity]);
  const shape = [
    format.page + format.spare,
    BIT_ORDERS[order],
    KINDS.indexOf(code.kind),
    strengthOf(code),
    'poly' in code ? Number(code.poly) : 0,
    Number(code.kind === 'rs' && code.first === 'high'),
    bits,
    bchStateBits(bits) / 8,
    idleBits(bits) >> 3,
    Math.ceil(bitsIn(steps[0]!.parity) / 8),
    tail.bytes(packBits(usedBits(code), order), CODE_ROOM),
    tail.bytes(kernelParameters(code, order)),
    Number(xor === 'erased'),
    Number(bitsIn(union(checked)) < bitsIn(checked)),
    Number(steps.some((step) => step.data.length === 0)),
    steps.length,
    firstStep,
    firstGroup,
    endGroup,
    batchPages,
    tail.runs(union(swapped(format, data))),
    tail.runs(zeros),
    tail.runs(surplus),
    tail.runs(joined([...data, ...others])),
    ...(format.swap ?? [0, 0]),
  ];
  return Buffer.concat([words([...shape, ...stepRecords, ...groupRecords]), ...tail.pieces]);
}
