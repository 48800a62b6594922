import { type SkipPartition, writeDef, writeMbn } from '../../../codecs/image/programmer-tables.js';
import { inputError } from '../../../errors.js';
import { tolerances } from '../../../media/blocks/block-map.js';
import type { Device } from '../../../media/blocks/device.js';

/**
 * A programmer skips bad blocks inside a row, and starts each row at its own block: that is our `skip`, with a row for
 * each anchor. A row uses every block that the layout needs, written or not, so a chip that would leave a partition
 * short is rejected.
 */
function rows(device: Device): SkipPartition[] {
  if (device.policy !== 'skip')
    throw inputError(
      "a programmer's skip mode cannot write a relocation table. Build an image for each chip, as batch does.",
    );
  if (device.badBlocks.length > 0) {
    throw inputError(
      'the table is for a raw image without bad blocks, and this image has some. Export both with --bad-blocks none.',
    );
  }
  return tolerances(device)
    .map(({ firstBlock, lastBlock }, index) => ({
      firstBlock,
      lastBlock,
      usedBlocks: device.spans[index]!.neededBlocks,
    }))
    .filter(({ usedBlocks }) => usedBlocks > 0);
}

export const programmerTable = (format: 'mbn' | 'def', device: Device): Buffer =>
  (format === 'mbn' ? writeMbn : writeDef)(rows(device));
