/** Writes the best image that one or more reads of a chip allow. */
import { inputError } from '../../errors.js';
import type { Image } from '../../media/image/image.js';
import { listNumbers } from '../../quantities.js';
import type { Merge } from '../../workers/blocks/merge-reads.js';
import { contentsOf } from '../chip/contents.js';
import { writeImage, type WriteOptions } from '../chip/write-image.js';
import type { Job } from '../job/job.js';
import type { DumpFile } from './dump-file.js';

/** Noise turns one valid step into another only by rare chance. */
const MOST_CONTRADICTIONS = 2;

export interface Repaired {
  readonly flips: number;
  /** Physical blocks, ascending, each with its uncorrectable pages. */
  readonly failed: readonly (readonly [number, readonly number[]])[];
}

/** Without `reads`, the image is its own only one. */
export async function writeRepaired(
  job: Job,
  image: Image,
  reads: readonly DumpFile[],
  output: Pick<WriteOptions, 'format' | 'to' | 'onUnreadable' | 'isByPlace' | 'surveying'>,
): Promise<Repaired> {
  const failed: [number, readonly number[]][] = [];
  let [flips, contradictions] = [0, 0];
  function onMerge(block: number, merge: Merge): void {
    if (merge.uncorrectable.length > 0) failed.push([block, merge.uncorrectable]);
    flips += merge.flips;
    if (merge.disputed.length > 0)
      job.report(
        'disputed-page',
        image.path,
        `block ${block} page ${listNumbers(merge.disputed)}: the reads decode to different data, and the likeliest is taken. More reads would settle it.`,
      );
    if ((contradictions += merge.contradictions) > MOST_CONTRADICTIONS)
      throw inputError(
        `the reads hold different, flawless data, first seen in block ${block}. They are not of one chip at one time.`,
      );
  }
  const others = reads.slice(1).map(({ fd, path }) => ({ fd, path }));
  await writeImage(job, contentsOf(image), {
    ...output,
    correcting: true,
    repairing: { others, onMerge },
    phase: 'repair',
  });
  return { flips, failed };
}
