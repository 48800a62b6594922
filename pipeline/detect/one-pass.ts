/** Writes a large dump while it is surveyed, as what its head suggests. That stands if the rest agrees. */
import { isDeepStrictEqual } from 'node:util';
import { blockMap } from '../../media/blocks/block-map.js';
import { type Device, eccRuns, sameRuns } from '../../media/blocks/device.js';
import { writeHeader } from '../../media/image/image-header.js';
import { MiB } from '../../quantities.js';
import { type BlockSurvey, isMarked } from '../../workers/blocks/surveyor.js';
import { HEADER_ROOM } from '../output/formats/flash.js';

/** A smaller dump is read twice in about the time that presuming takes. */
export const LEAST_ONE_PASS = 288 * MiB;

/** Whether every block has been written as it would be for the device that was found. */
export function wasRight(presumed: Device, surveys: readonly BlockSurvey[], found: Device): boolean {
  const isAlike =
    isDeepStrictEqual([presumed.chip, presumed.spareLayout], [found.chip, found.spareLayout]) &&
    surveys.length === found.chip.blocks &&
    writeHeader(found).length <= HEADER_ROOM &&
    writeHeader(presumed).length <= HEADER_ROOM;
  const [before, after] = [blockMap(presumed), blockMap(found)];
  const isUniform = presumed.ecc === found.ecc && presumed.eccRanges.length + found.eccRanges.length === 0;
  return (
    isAlike &&
    surveys.every((survey, block) => {
      const [taken, logical] = [isMarked(survey) ? undefined : before.logical(block), after.logical(block)];
      if (taken === undefined || logical === undefined) return taken === logical;
      return survey.isErased || isUniform || sameRuns(eccRuns(presumed, taken), eccRuns(found, logical));
    })
  );
}
