/**
 * A format on one page geometry, and where its bits lie. The plain form of a raw page is its data, followed by all
 * other bits in their order, with the swap undone.
 */
import { strengthOf } from './codes.js';
import { BIT_ORDERS, describe, type Descriptor, type Format } from './descriptor.js';
import {
  type BitRun,
  bitsIn,
  byteRun,
  bytesOf,
  endOf,
  firstBits,
  joined,
  runFrom,
  union,
  within,
  without,
} from './runs.js';

/** Offsets count from the start of the plain form's spare. */
export interface EccLayout {
  /** What `resolveEcc` takes: a scheme's name, or a descriptor's canonical text. */
  readonly name: string;
  /** Short, for people. */
  readonly label: string;
  readonly pageSize: number;
  readonly spareSize: number;
  /** The page size, unless the steps hold less. Such pages can be checked, but cannot carry an image's data. */
  readonly dataSize: number;
  /** The most data bytes in one step. */
  readonly stepSize: number;
  /** Steps a page, those without data included; 0 for `none`. */
  readonly steps: number;
  /** Flipped bits that any step can lose and be corrected; 0 for `none`. */
  readonly strength: number;
  /** Whether a raw page is its own plain form. */
  readonly isPlain: boolean;
  /** Every spare byte that encoding writes: parity, `zero` runs and surplus data. */
  readonly spareOffsets: readonly number[];
  /** The same, as stretches. */
  readonly spareSpans: readonly Span[];
  /** By step, the bytes of its parity and then those of its `zero` runs. */
  readonly stepOffsets: readonly (readonly number[])[];
  /** Every spare byte that a code covers. */
  readonly coveredOffsets: readonly number[];
  /** Where raw byte `pageSize + offset` is in the plain spare. Undefined if it holds data or parity, or is split there. */
  rawMarker(offset: number): number | undefined;
  readonly format: Format;
}

/** Raw bytes in a row, and the bits that are meant in each. */
export interface Span {
  readonly at: number;
  readonly length: number;
  readonly mask: number;
}

export interface StepSpans {
  /** The page's data in this step, wherever the swap has put it. */
  readonly data: readonly Span[];
  readonly cover: readonly Span[];
  readonly parity: readonly Span[];
}

/** Where the runs' bits are once the two bytes have changed places, which also undoes that. */
export function swapped({ swap }: Format, runs: readonly BitRun[]): readonly BitRun[] {
  if (!swap) return runs;
  const moved = (from: number, to: number): BitRun[] =>
    within(runs, [byteRun(from)]).map(({ at, length }) => ({ at: at + 8 * (to - from), length }));
  return [...without(runs, swap.map(byteRun)), ...moved(swap[0], swap[1]), ...moved(swap[1], swap[0])];
}

export interface Parts {
  readonly data: readonly BitRun[];
  /** What the `data` runs hold beyond a page. */
  readonly surplus: readonly BitRun[];
  /** All but the data, ascending. */
  readonly others: readonly BitRun[];
}

/** A page's bits before the swap. */
export function partsOf({ page, spare, steps }: Format): Parts {
  const all = steps.length > 0 ? joined(steps.flatMap(({ data }) => data)) : [{ at: 0, length: 8 * page }];
  const data = firstBits(all, 8 * page);
  return { data, surplus: without(all, data), others: without([{ at: 0, length: 8 * (page + spare) }], data) };
}

export function makeLayout(name: string, label: string, format: Format): EccLayout {
  const { page, steps } = format;
  const { data, surplus, others } = partsOf(format);
  const starts = [bitsIn(data) - 8 * page];
  for (const { length } of others) starts.push(starts.at(-1)! + length);

  /** For bits on the chip, the bytes of the plain spare that they go to. */
  const offsetsOf = (runs: readonly BitRun[]): number[] => {
    const moved = within(swapped(format, runs), others).map(({ at, length }) => {
      const index = runFrom(others, at);
      return { at: starts[index]! + at - others[index]!.at, length };
    });
    return bytesOf(moved).filter((offset) => offset >= 0);
  };
  const taken = union([...swapped(format, data), ...surplus, ...steps.flatMap(({ parity }) => parity)]);
  const stepOffsets = steps.map(({ parity, zero }) => offsetsOf([...parity, ...zero]));
  const spareOffsets = [...new Set([...stepOffsets.flat(), ...offsetsOf(surplus)])].sort((a, b) => a - b);
  const markers = new Map<number, number | undefined>();
  function findMarker(offset: number): number | undefined {
    const byte = [byteRun(page + offset)];
    const offsets = within(byte, taken).length > 0 ? [] : offsetsOf(byte);
    return offsets.length === 1 ? offsets[0] : undefined;
  }
  return {
    name,
    label,
    pageSize: page,
    spareSize: format.spare,
    dataSize: bitsIn(data) / 8,
    stepSize: Math.max(0, ...steps.map((step) => Math.ceil(bitsIn(step.data) / 8))) || page,
    steps: steps.length,
    strength: strengthOf(format.code),
    isPlain: !format.swap && data[0]!.at === 0 && data[0]!.length === 8 * page,
    spareOffsets,
    spareSpans: spansOf(spareOffsets.map(byteRun), 0),
    stepOffsets,
    coveredOffsets: offsetsOf(steps.flatMap(({ cover }) => cover)).sort((a, b) => a - b),
    rawMarker: (offset) => (markers.has(offset) ? markers : markers.set(offset, findMarker(offset))).get(offset),
    format,
  };
}

/** The plain object that `readDescriptor` takes, for a named layout too. */
export function descriptorOf(layout: EccLayout): Descriptor {
  return describe(layout.format);
}

function spansOf(runs: readonly BitRun[], order: number): Span[] {
  const spans: { at: number; length: number; mask: number }[] = [];
  for (const run of union(runs)) {
    for (let bit = run.at; bit < endOf(run);) {
      const wholeBytes = bit % 8 === 0 ? (endOf(run) - bit) >> 3 : 0;
      const mask = wholeBytes > 0 ? 0xff : 1 << ((bit & 7) ^ order);
      if (spans.at(-1)?.at === bit >> 3) spans.at(-1)!.mask |= mask;
      else spans.push({ at: bit >> 3, length: wholeBytes || 1, mask });
      bit += 8 * wholeBytes || 1;
    }
  }
  return spans;
}

const knownSpans = new WeakMap<EccLayout, readonly StepSpans[]>();

/** For each step, its bytes in the raw page as it lies on the chip, ascending. */
export function stepSpans(layout: EccLayout): readonly StepSpans[] {
  if (!knownSpans.has(layout)) {
    const { format } = layout;
    const order = BIT_ORDERS[format.order];
    const pageData = union(partsOf(format).data);
    const spans = format.steps.map(({ data, cover, parity }) => ({
      data: spansOf(swapped(format, within(data, pageData)), order),
      cover: spansOf(cover, order),
      parity: spansOf(parity, order),
    }));
    knownSpans.set(layout, spans);
  }
  return knownSpans.get(layout)!;
}

/** Whether two layouts give the same bytes, whatever their names. */
export function sameFormat(a: EccLayout, b: EccLayout): boolean {
  return a === b || (a.steps > 0 && JSON.stringify(descriptorOf(a)) === JSON.stringify(descriptorOf(b)));
}

/** The bytes of a raw page that the spans touch, in a row. Bits of those that are not meant read as 1. */
export function bytesIn(spans: readonly Span[], page: Buffer): Buffer {
  const parts = spans.map(({ at, length, mask }) =>
    mask === 0xff ? page.subarray(at, at + length) : Buffer.of(page[at]! | ~mask),
  );
  return parts.length === 1 ? parts[0]! : Buffer.concat(parts);
}

export function copySpans(spans: readonly Span[], from: Buffer, to: Buffer): void {
  for (const { at, length, mask } of spans) {
    if (mask === 0xff) from.copy(to, at, at, at + length);
    else to[at] = (to[at]! & ~mask) | (from[at]! & mask);
  }
}
