/** What following the boot chain gives. */

export const STAGES = {
  ti: ['ROM', 'XLDR', 'EBOOT', 'MBR', 'OS partition', 'ROM header'],
  samsung: ['ROM', 'STEPLDR', 'TOC', 'MBR', 'OS partition', 'ROM header'],
} as const;

export interface BootStage {
  readonly stage: (typeof STAGES)[keyof typeof STAGES][number];
  /** The list ends with the first stage that is not. */
  readonly ok: boolean;
  readonly message: string;
}

export interface BootChain {
  readonly stages: readonly BootStage[];
  /** What is amiss, although the loaders go on. */
  readonly warnings: readonly string[];
  /** Where the board's loaders are not known, but look like known ones: what those would stop at. */
  readonly likelyStop?: string;
}
