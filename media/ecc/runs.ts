/** Runs of bits in a raw page, and sets of them. */

export interface BitRun {
  readonly at: number;
  readonly length: number;
}

export const endOf = ({ at, length }: BitRun): number => at + length;
export const bitsIn = (runs: readonly BitRun[]): number => runs.reduce((sum, { length }) => sum + length, 0);
export const byteRun = (byte: number): BitRun => ({ at: 8 * byte, length: 8 });

/** The same string of bits in the fewest runs. */
export function joined(runs: readonly BitRun[]): BitRun[] {
  const result: BitRun[] = [];
  for (const run of runs) {
    const last = result.at(-1);
    if (last && endOf(last) === run.at) result[result.length - 1] = { at: last.at, length: last.length + run.length };
    else result.push(run);
  }
  return result;
}

/** The set of the runs' bits: ascending runs that do not touch. */
export function union(runs: readonly BitRun[]): BitRun[] {
  const result: BitRun[] = [];
  for (const run of runs.toSorted((a, b) => a.at - b.at)) {
    const last = result.at(-1);
    if (!last || endOf(last) < run.at) result.push(run);
    else result[result.length - 1] = { at: last.at, length: Math.max(last.length, endOf(run) - last.at) };
  }
  return result;
}

/** The index in a set of the first run that ends after this bit. */
export function runFrom(set: readonly BitRun[], bit: number): number {
  let [low, high] = [0, set.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (endOf(set[middle]!) > bit) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The parts of the runs that lie in a set, in the runs' order. */
export function within(runs: readonly BitRun[], set: readonly BitRun[]): BitRun[] {
  const result: BitRun[] = [];
  for (const run of runs) {
    for (let index = runFrom(set, run.at); index < set.length && set[index]!.at < endOf(run); index++) {
      const at = Math.max(run.at, set[index]!.at);
      result.push({ at, length: Math.min(endOf(run), endOf(set[index]!)) - at });
    }
  }
  return result;
}

/** The parts of the runs that lie in none of the others. */
export function without(runs: readonly BitRun[], others: readonly BitRun[]): BitRun[] {
  const set = union(others);
  const gaps = [0, ...set.map(endOf)].map((at, index) => ({ at, length: (set[index]?.at ?? Infinity) - at }));
  return within(runs, gaps[0]!.length > 0 ? gaps : gaps.slice(1));
}

/** The string's first bits. */
export function firstBits(runs: readonly BitRun[], count: number): BitRun[] {
  const result: BitRun[] = [];
  for (let left = count, index = 0; left > 0 && index < runs.length; left -= runs[index++]!.length) {
    result.push({ at: runs[index]!.at, length: Math.min(left, runs[index]!.length) });
  }
  return result;
}

/** The bytes that the runs touch, each once, in the runs' order. */
export function bytesOf(runs: readonly BitRun[]): number[] {
  const bytes = new Set<number>();
  for (const run of runs) for (let byte = run.at >> 3; 8 * byte < endOf(run); byte++) bytes.add(byte);
  return [...bytes];
}
