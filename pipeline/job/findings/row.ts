/**
 * `fault`: the output would be wrong, would not boot or mount, or would rest on a guess. The job is refused.
 * `loss`: some of the input cannot be read, or a check fails. All that can be saved is written, and the result is not ok.
 * `note`: the output is right, and this is worth knowing.
 */
export type Level = 'fault' | 'loss' | 'note';

export interface Row {
  readonly level: Level;
  /** For `flashkiln list checks`. */
  readonly about: string;
}

/** One where a user may know better. What nobody can want is a plain error, and has no row. */
export const fault = (about: string): Row => ({ level: 'fault', about });
export const loss = (about: string): Row => ({ level: 'loss', about });
export const note = (about: string): Row => ({ level: 'note', about });
