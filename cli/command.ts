import type { Finding } from '../pipeline/job/findings/findings.js';
import type { JobOptions } from '../pipeline/job/options.js';
import type { FlagValues } from './flags.js';

/** The table of commands has seen to it that the flags which a command requires are there. */
export type Options = Omit<FlagValues, 'json' | 'quiet' | 'help'> &
  Pick<JobOptions, 'signal' | 'onProgress'> & { readonly output: string };

export interface Outcome {
  /** Printed as it is with `--json`. */
  readonly result: { readonly warnings: readonly string[]; readonly findings?: readonly Partial<Finding>[] };
  readonly lines: readonly string[];
  /** What a check found wrong. With any, the exit code is 1. They are printed even with `--quiet`. */
  readonly problems?: readonly string[];
  /** They come before the lines, and not after. */
  readonly startsWithProblems?: boolean;
  /** The lines and the problems have all findings, so those are not printed again. */
  readonly hasFindings?: boolean;
  /** Another code than 1 for them. */
  readonly exitCode?: number;
}

/** A command that `isSilent` prints nothing while it runs. */
export type Run = (operands: readonly string[], options: Options, isSilent: boolean) => Promise<Outcome>;
