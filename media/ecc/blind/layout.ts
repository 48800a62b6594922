/** A guess at a page's format, in the search's own terms. */
import { type Descriptor, describe } from '../descriptor.js';
import { type BitRun, union } from '../runs.js';
import type { Range } from './bits.js';
import type { Sample } from './sample.js';

export interface StepLayout {
  readonly data: readonly Range[];
  readonly cover: readonly Range[];
  readonly parity: readonly Range[];
  readonly zero?: readonly Range[];
}

export interface Layout extends Pick<Descriptor, 'code' | 'order' | 'xor'> {
  readonly sample: Sample;
  readonly steps: readonly StepLayout[];
}

const runsOf = (ranges: readonly Range[]): BitRun[] => ranges.map(([from, to]) => ({ at: from, length: to - from }));

export function toDescriptor({ sample, code, order, xor, steps }: Layout): Descriptor {
  return describe({
    page: sample.pageSize,
    spare: sample.spareSize,
    code,
    order,
    xor,
    steps: steps.map(({ data, cover, parity, zero = [] }) => ({
      data: runsOf(data),
      cover: runsOf(cover),
      parity: runsOf(parity),
      zero: union(runsOf(zero)),
    })),
  });
}
