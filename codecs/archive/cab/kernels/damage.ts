// What can be wrong with a stream. ../lzx-kernel.ts has the words for each, in this order.
export const ENDS_EARLY = 0;
export const UNKNOWN_BLOCK = 1;
export const TOO_MANY_CODES = 2;
export const MISSING_CODE = 3;
export const RUN_IN_RUN = 4;
export const MATCH_BEFORE_START = 5;
export const MATCH_PAST_END = 6;

/** The host throws, so this never returns. */
declare function refuse(cause: i32, detail: i32): void;

export function fail(cause: i32, detail: i32 = 0): void {
  refuse(cause, detail);
  unreachable();
}
