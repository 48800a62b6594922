/** Each block at its own place, with its spare or without. */
import { rawBlockSize } from '../../../media/hardware/chip.js';
import { type Stage, step } from '../../flow/flow.js';
import type { Bytes, Extent, Parcel } from '../destination.js';
import { type BlockFormat, type Encoding, type MadeBlocks, stateOf } from './format.js';

export function whole(content: 'raw' | 'data'): BlockFormat {
  function encoder({ device: { chip }, table }: Encoding): Stage<MadeBlocks, Bytes> {
    const stride = content === 'raw' ? rawBlockSize(chip) : chip.blockSize;
    function add({ orders, blocks, slot, release }: MadeBlocks): Parcel[] {
      const extents: Extent[] = [];
      let first = 0;
      for (const [index, order] of orders.entries()) {
        table.store(order.physical, stateOf(order), blocks[index]!);
        if (orders[index + 1]?.physical === order.physical + 1) continue;
        const bytes = slot.subarray(first * stride, (index + 1) * stride);
        extents.push({ bytes, position: orders[first]!.physical * stride });
        first = index + 1;
      }
      return [{ extents, release }];
    }
    return step(add);
  }
  return { form: () => ({ content, isSparse: false }), encoder };
}
