/** A search counts its work and never reads the clock, so that it gives the same answer on every machine. */

/** A computation that yields the work done since it last yielded. A unit takes up to a nanosecond. */
export type Work<Result> = Generator<number, Result, void>;

export const MILLISECOND = 1e6;
export const SECOND = 1e9;

/** Runs `work`, and gives it up once it has used `limit`. */
export function* within<Result>(limit: number, work: Work<Result>): Work<Result | undefined> {
  for (let spent = 0; spent < limit;) {
    const next = work.next();
    if (next.done) return next.value;
    spent += next.value;
    yield next.value;
  }
  return undefined;
}

/** Turns units into shares of `total`, at intervals that suit a progress display. */
export function* inShares<Result>(total: number, work: Work<Result>): Generator<number, Result, void> {
  for (let spent = 0, reported = 0; ;) {
    const next = work.next();
    if (next.done) return next.value;
    spent += next.value;
    if (spent - reported < 20 * MILLISECOND) continue;
    reported = spent;
    yield Math.min(spent / total, 1);
  }
}
