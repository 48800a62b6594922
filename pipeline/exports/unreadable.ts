import { UNKNOWN_ECC } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import type { Unreadable } from '../../workers/tasks/write.js';
import { lostPages } from '../chip/loss.js';
import { readerOf } from '../chip/reader.js';
import type { Job } from '../job/job.js';
import { badBlockTables } from '../vendors/tables.js';

/** Reports the pages that a copy has kept as read. Those under a boot ROM's own code are as good as they were, and no loss. */
export async function reportUnreadable(job: Job, image: Image, blocks: readonly Unreadable[]): Promise<void> {
  if (blocks.length === 0) return;
  const { device, path: place } = image;
  const reader = readerOf(image);
  const romBlocks = badBlockTables(reader).flatMap(({ fixed }) => fixed?.copies[0] ?? []);
  // Detection gives up on whole blocks. Only a family of loaders knows of a part of one.
  const [first] = device.eccRanges;
  const romEnd = first?.ecc === UNKNOWN_ECC && first.start === 0 && first.end < device.chip.blockSize ? first.end : 0;
  const lost = lostPages(device, blocks).filter(
    ({ block, address }) => address >= romEnd && !romBlocks.includes(block),
  );
  await (await import('../tree/report-losses.js')).reportLosses(job, reader, { place, lost });
}
