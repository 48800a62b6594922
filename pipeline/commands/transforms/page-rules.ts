/** The chip of a stream of pages. */
import { inputError } from '../../../errors.js';
import { pageRules, type PageRules } from '../../../media/blocks/device.js';
import { derived } from '../../../media/hardware/boards.js';
import { MAX_BLOCKS, MAX_CHIP_SIZE } from '../../../media/hardware/chip.js';
import type { Job } from '../../job/job.js';
import type { ChipOptions, JobOptions } from '../../job/options.js';
import { badBlocksOf, readBadBlocks } from '../../script/plan/bad-block-list.js';
import { findBoard, flagSettings, mergeSettings, resolveHardware } from '../../script/plan/settings.js';
import { SLOT_DATA } from './through-slots.js';

/** `size` may be left open. */
export interface PageOptions extends JobOptions, ChipOptions {}

export interface StreamedChip {
  readonly rules: PageRules;
  /** The bad blocks, if the caller has listed them. */
  readonly listed: ReadonlySet<number> | undefined;
  readonly blocksPerSlot: number;
}

export async function streamedChip(job: Job, options: PageOptions): Promise<StreamedChip> {
  const settings = derived(mergeSettings(flagSettings(job, options), await findBoard(job, options.board)));
  const { blockSize = 1 } = settings;
  const size = settings.size ?? blockSize * Math.min(MAX_BLOCKS, Math.floor(MAX_CHIP_SIZE / blockSize));
  const hardware = resolveHardware('nand', { ...settings, size }, false);
  if (hardware.policy !== 'skip') {
    throw inputError(
      `the bad-block policy is ${hardware.policy}, which needs the whole chip at once. ` +
        "Use build or upload, or give badBlockPolicy: 'skip'.",
    );
  }
  const { chip } = hardware;
  const list = readBadBlocks(job, options.badBlocks);
  // A stream has no script to name its device, so any one name will do.
  const id = [...(list?.keys() ?? [])].find((name) => name !== '') ?? 'nand';
  return {
    rules: pageRules({ ...hardware, eccRanges: [] }),
    listed: list && new Set(badBlocksOf(list, { id, chip })),
    blocksPerSlot: Math.max(1, Math.floor(SLOT_DATA / chip.blockSize)),
  };
}
