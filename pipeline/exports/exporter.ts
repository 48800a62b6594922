import type { Contents } from '../chip/contents.js';
import type { Job } from '../job/job.js';
import type { ImageChecksums } from '../job/options.js';
import type { Output } from '../job/outputs.js';

/** For `android-sparse` and `bmap`. */
export interface MapOptions {
  /** Which export the file stands for: `raw` by default. */
  readonly content?: 'raw' | 'data';
  /** Leave erased blocks as the target has them. That is right only for a target that is already erased. */
  readonly skipErased?: boolean;
}

/** Writes one format. Gives the checksums of the image, if it is one that a programmer takes. */
export type Exporter = (
  job: Job,
  contents: Contents,
  file: Output,
  options: MapOptions,
) => Promise<ImageChecksums | undefined>;
