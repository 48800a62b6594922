import { inputError } from '../../../errors.js';
import { hex, MiB } from '../../../quantities.js';
import type { ByteSource } from '../../bytes.js';

/** Records that follow each other, both in the file and in their addresses. */
export interface Run {
  readonly address: number;
  length: number;
  /** Of its bytes among all the decoded data. */
  readonly position: number;
  /** Of its first record. */
  readonly line: number;
}

function checkAgreement(data: ByteSource, earlier: Run, later: Run): void {
  const end = Math.min(earlier.address + earlier.length, later.address + later.length);
  for (let from = Math.max(earlier.address, later.address); from < end; from += MiB) {
    const bytesOf = (run: Run): Buffer => data.read(run.position + from - run.address, Math.min(MiB, end - from));
    const [a, b] = [bytesOf(earlier), bytesOf(later)];
    if (a.equals(b)) continue;
    const index = a.findIndex((byte, at) => byte !== b[at]);
    throw inputError(
      `address ${hex(from + index, 8)} gets ${hex(a[index]!, 2)} from the records that start at line ${earlier.line}, ` +
        `and ${hex(b[index]!, 2)} from those at line ${later.line}.`,
    );
  }
}

/** Sorted and disjoint. An address may be given twice, but only with one value: tools differ on which would win. */
export function orderedRuns(runs: readonly Run[], data: ByteSource): Run[] {
  const ordered: Run[] = [];
  // The run that reaches furthest covers all that any other shares with the next.
  let furthest: Run | undefined;
  for (const run of runs.toSorted((a, b) => a.address - b.address)) {
    const shared = furthest ? Math.max(furthest.address + furthest.length - run.address, 0) : 0;
    if (shared > 0) checkAgreement(data, furthest!, run);
    if (shared >= run.length) continue;
    const { address, length, position, line } = (furthest = run);
    ordered.push(
      shared > 0 ? { address: address + shared, length: length - shared, position: position + shared, line } : run,
    );
  }
  return ordered;
}
