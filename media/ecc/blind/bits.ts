/** A raw page as one string of bits. Every position in this folder counts bits of that string. */
import { BIT_ORDERS, type BitOrder } from '../descriptor.js';

/** From a first bit up to, but without, a last. */
export type Range = readonly [from: number, to: number];

export function bitAt(page: Uint8Array, order: BitOrder, position: number): number {
  return (page[position >> 3]! >> ((position & 7) ^ BIT_ORDERS[order])) & 1;
}

export const lengthOf = (ranges: readonly Range[]): number => ranges.reduce((sum, [from, to]) => sum + to - from, 0);

export const overlap = (a: readonly Range[], b: readonly Range[]): boolean =>
  a.some(([from, to]) => b.some((other) => from < other[1] && other[0] < to));

/** The bits in these ranges, one a byte. */
export function gather(page: Uint8Array, order: BitOrder, ranges: readonly Range[]): Uint8Array {
  const bits = new Uint8Array(lengthOf(ranges));
  const twist = BIT_ORDERS[order];
  let index = 0;
  for (const [from, to] of ranges) {
    for (let at = from; at < to; at++) bits[index++] = (page[at >> 3]! >> ((at & 7) ^ twist)) & 1;
  }
  return bits;
}

/** The bits in which two pages differ. */
export function difference(a: Uint8Array, b: Uint8Array, order: BitOrder): Uint8Array {
  const bytes = new Uint8Array(a.length);
  for (let at = 0; at < a.length; at++) bytes[at] = a[at]! ^ b[at]!;
  return gather(bytes, order, [[0, 8 * a.length]]);
}

/** The part of the ranges, taken as one string, that starts `skip` bits in. */
export function slice(ranges: readonly Range[], skip: number, length: number): Range[] {
  let passed = 0;
  return ranges.flatMap(([from, to]): Range[] => {
    const start = from + skip - passed;
    passed += to - from;
    const part: Range = [Math.max(from, start), Math.min(to, start + length)];
    return part[0] < part[1] ? [part] : [];
  });
}

export function rangesOf(positions: Iterable<number>): Range[] {
  const ranges: [number, number][] = [];
  for (const position of positions) {
    const last = ranges.at(-1);
    if (last?.[1] === position) last[1]++;
    else ranges.push([position, position + 1]);
  }
  return ranges;
}

export const series = (from: number, to: number, stride = 1): number[] =>
  Array.from({ length: Math.max(Math.ceil((to - from) / stride), 0) }, (_, index) => from + index * stride);
