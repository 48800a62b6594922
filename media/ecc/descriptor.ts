/** The descriptor of a page format, as docs/ecc.md gives it, and the same with every step spelled out. */
import { type BitRun, endOf, joined, union } from './runs.js';

/** Bit i of the page's string is bit `(i & 7) ^ BIT_ORDERS[order]` of its byte. */
export const BIT_ORDERS = { msb: 7, lsb: 0, nibble: 3 } as const;
export type BitOrder = keyof typeof BIT_ORDERS;

export const MOST_STEPS = 128;

export type Code =
  | { readonly kind: 'bch'; readonly poly: string; readonly t: number }
  | { readonly kind: 'rs'; readonly poly: string; readonly t: number; readonly first: 'low' | 'high' }
  | { readonly kind: 'hamming'; readonly bits: string }
  | { readonly kind: 'none' };

/** In bytes, with eighths for bits. With a `count`, it stands for so many runs that start `pitch` apart. */
export type Run = readonly [at: number, length: number, stride?: number, count?: number, pitch?: number];

export const ROLES = ['data', 'cover', 'parity', 'zero'] as const;
export type Role = (typeof ROLES)[number];

/** `n` steps, each with its runs one stride further on. */
export interface StepGroup {
  readonly n?: number;
  readonly data: readonly Run[];
  readonly cover?: readonly Run[];
  readonly parity: readonly Run[];
  readonly zero?: readonly Run[];
}

export interface Descriptor {
  readonly page: number;
  readonly spare: number;
  readonly code: Code;
  readonly order: BitOrder;
  /** `none`, `erased` or hexadecimal bytes. */
  readonly xor: string;
  readonly steps: readonly StepGroup[];
  readonly swap?: readonly [number, number];
}

export type Step = Readonly<Record<Role, readonly BitRun[]>>;

export interface Format extends Omit<Descriptor, 'steps'> {
  readonly steps: readonly Step[];
}

/** A run's bits in one step of its group. */
export function bitRuns([at, length, stride = 0, count = 1, pitch = 0]: Run, step: number): BitRun[] {
  return Array.from({ length: count }, (_, index) => ({
    at: 8 * (at + step * stride + index * pitch),
    length: 8 * length,
  }));
}

export function expand(descriptor: Descriptor): Format {
  const steps = descriptor.steps.flatMap(({ n = 1, data, cover = data, parity, zero = [] }) =>
    Array.from({ length: n }, (_, step) => {
      const bits = (runs: readonly Run[]): BitRun[] => joined(runs.flatMap((run) => bitRuns(run, step)));
      return { data: bits(data), cover: bits(cover), parity: bits(parity), zero: union(bits(zero)) };
    }),
  );
  return { ...descriptor, steps };
}

/** Fewer runs than this at one pitch are easier to read as a list. */
const LEAST_REPEAT = 4;

/** Whether the steps from `first` to `last` differ by the same strides, given that those before `last` do. */
function continues(steps: readonly Step[], first: number, last: number): boolean {
  return ROLES.every((role) => {
    const [start, second, runs] = [steps[first]![role], steps[first + 1]![role], steps[last]![role]];
    const fits = ({ at, length }: BitRun, index: number): boolean =>
      length === start[index]!.length &&
      at === start[index]!.at + (last - first) * (second[index]!.at - start[index]!.at);
    return runs.length === start.length && runs.every(fits);
  });
}

/** `next` has the runs of the group's second step, if there is one. */
function writeRuns(runs: readonly BitRun[], next: readonly BitRun[] | undefined): Run[] {
  const strideOf = (index: number): number => (next ? next[index]!.at - runs[index]!.at : 0);
  const written: Run[] = [];
  for (let index = 0; index < runs.length;) {
    const { at, length } = runs[index]!;
    const pitch = (runs[index + 1]?.at ?? at) - at;
    let count = 1;
    while (
      runs[index + count]?.at === at + count * pitch &&
      endOf(runs[index + count]!) === at + count * pitch + length &&
      strideOf(index + count) === strideOf(index)
    ) {
      count++;
    }
    if (count >= LEAST_REPEAT) written.push([at / 8, length / 8, strideOf(index) / 8, count, pitch / 8]);
    else written.push(next ? [at / 8, length / 8, strideOf(index) / 8] : [at / 8, length / 8]);
    index += count >= LEAST_REPEAT ? count : 1;
  }
  return written;
}

function writeGroup(step: Step, next: Step | undefined, n: number): StepGroup {
  const [data, cover, parity, zero] = ROLES.map((role) => writeRuns(step[role], next?.[role]));
  return {
    ...(n > 1 && { n }),
    data: data!,
    ...(cover!.join(' ') !== data!.join(' ') && { cover }),
    parity: parity!,
    ...(zero!.length > 0 && { zero }),
  };
}

/** The one descriptor for a format, however its steps were grouped and its runs cut. */
export function describe({ page, spare, code, order, xor, steps, swap }: Format): Descriptor {
  const groups: StepGroup[] = [];
  for (let first = 0, n = 1; first < steps.length; first += n) {
    for (n = 1; first + n < steps.length && continues(steps, first, first + n);) n++;
    groups.push(writeGroup(steps[first]!, n > 1 ? steps[first + 1] : undefined, n));
  }
  return {
    page,
    spare,
    code: { ...code },
    order,
    xor,
    steps: groups,
    ...(swap && { swap: [Math.min(...swap), Math.max(...swap)] as const }),
  };
}
