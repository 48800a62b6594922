/** Gives finished blocks their places in a file, as the tasks hand them over in order. */
import { type BlockTable, STATE } from '../../media/image/block-table.js';
import { rawBlockSize } from '../../media/hardware/chip.js';
import type { Device } from '../../media/blocks/device.js';
import { DIRECT_ALIGNMENT } from '../../media/image/direct-io.js';
import type { BaseLink } from '../../media/image/image-description.js';
import { writeFooter, writeHeader } from '../../media/image/image-header.js';
import { alignUp, KiB } from '../../quantities.js';
import type { PackedBlock } from '../../workers/blocks/block-packer.js';

export interface Stretch {
  readonly bytes: Uint8Array;
  readonly position: number;
}

export interface Made {
  readonly physical: number;
  readonly bad?: boolean;
}

export interface Arrangement {
  start(): Stretch[];
  /** `slot` holds the blocks' bytes, and has room for padding after them. */
  add(orders: readonly Made[], blocks: readonly (PackedBlock | null)[], slot: Buffer): Stretch[];
  end(): { stretches: Stretch[]; size: number };
}

/** A task's blocks start and end on a boundary that suits direct I/O, if they are large enough for that to cost little. */
const LEAST_ALIGNED = 64 * KiB;
const MOST_MARKS = 64;

const stateOf = ({ bad }: Made): number => (bad ? STATE.badAsRead : STATE.programmed);

export function flashArrangement(device: Device, table: BlockTable, link?: BaseLink): Arrangement {
  const marks = new Map<string, number>();
  let size = 0;
  const append = (bytes: Uint8Array): Stretch => ({ bytes, position: (size += bytes.length) - bytes.length });
  return {
    start: () => [append(writeHeader(device, link))],
    add(orders, blocks, slot) {
      const length = blocks.reduce((total, block) => total + (block?.length ?? 0), 0);
      const unit = length >= LEAST_ALIGNED ? DIRECT_ALIGNMENT : 1;
      const stretches = [append(Buffer.alloc(alignUp(size, unit) - size))];
      let next = size;
      stretches.push(append(slot.subarray(0, alignUp(length, unit)).fill(0, length)));
      for (const [index, block] of blocks.entries()) {
        if (!block) continue;
        const key = block.mark && Buffer.from(block.mark).toString('latin1');
        const position = key === undefined ? next : (marks.get(key) ?? size);
        if (key !== undefined && position === size) stretches.push(append(block.mark!));
        if (key !== undefined && marks.size < MOST_MARKS) marks.set(key, position);
        table.store(orders[index]!.physical, stateOf(orders[index]!), block, { position, pages: block.pages });
        next += block.length;
      }
      return stretches;
    },
    end: () => ({ stretches: [append(writeFooter(table, size))], size }),
  };
}

/** Each block at its own place, with its spare or without. */
export function fixedArrangement({ chip }: Device, table: BlockTable, withSpare: boolean): Arrangement {
  const stride = withSpare ? rawBlockSize(chip) : chip.blockSize;
  return {
    start: () => [],
    add(orders, blocks, slot) {
      const stretches: Stretch[] = [];
      let first = 0;
      for (const [index, order] of orders.entries()) {
        table.store(order.physical, stateOf(order), blocks[index]!);
        if (orders[index + 1]?.physical === order.physical + 1) continue;
        stretches.push({
          bytes: slot.subarray(first * stride, (index + 1) * stride),
          position: orders[first]!.physical * stride,
        });
        first = index + 1;
      }
      return stretches;
    },
    end: () => ({ stretches: [], size: chip.blocks * stride }),
  };
}
