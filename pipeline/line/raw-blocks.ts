import { fillBadBlock, rawBlockSize } from '../../media/hardware/chip.js';
import { BlockTable, STATE } from '../../media/image/block-table.js';
import type { Device } from '../../media/blocks/device.js';
import type { Image, OpenFile } from '../../media/image/image.js';
import { readAhead } from '../../workers/blocks/read-ahead.js';
import { requireIntact } from '../../workers/blocks/stored-block.js';
import type { Job } from '../job/job.js';

/** Physical blocks as they lie on the chip, with their CRCs checked. Each is valid until the next is taken. */
export async function* rawBlocks(
  job: Job,
  image: Image,
  blocks: readonly number[] = [...image.table.states.keys()],
): AsyncGenerator<[block: number, raw: Buffer]> {
  const { chip } = image.device;
  const stored = blocks.map((block) => image.locate(block));
  let index = 0;
  for await (const raw of readAhead(stored, rawBlockSize(chip))) {
    const [block, place] = [blocks[index]!, stored[index++]];
    if (place) requireIntact(place, raw);
    else if (image.table.states[block] === STATE.bad) fillBadBlock(chip, raw);
    yield [block, raw];
    if (job.isPauseDue) await job.pace();
  }
}

/** A file that has every block of the device at its own place. Nothing is detected. */
export function wholeImage({ fd, directFd, path }: OpenFile, device: Device): Image {
  const table = new BlockTable(device.chip.blocks);
  table.states.fill(STATE.programmed);
  for (const block of device.badBlocks) table.states[block] = STATE.badAsRead;
  const stride = rawBlockSize(device.chip);
  return { path, device, table, locate: (block) => ({ fd, directFd, path, block, position: block * stride }) };
}
