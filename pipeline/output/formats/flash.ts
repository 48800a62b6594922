/** Our own container: a header, the blocks that hold anything, and their table. */
import { DIRECT_ALIGNMENT } from '../../../media/image/direct-io.js';
import { writeFooter, writeHeader } from '../../../media/image/image-header.js';
import { alignUp, KiB } from '../../../quantities.js';
import { type Stage, step } from '../../flow/flow.js';
import type { Bytes, Extent, Parcel } from '../destination.js';
import { type BlockFormat, type Encoding, type MadeBlocks, stateOf } from './format.js';

/** A task's blocks start and end on a boundary that suits direct I/O, if they are large enough for that to cost little. */
const LEAST_ALIGNED = 64 * KiB;
const MOST_MARKS = 64;
/** For a header that is known only at the end. That is enough for thousands of bad blocks. */
export const HEADER_ROOM = 64 * KiB;

function encoder({ device, finalDevice, table, link, isByPlace }: Encoding): Stage<MadeBlocks, Bytes> {
  const first = writeHeader(device, link);
  const header = isByPlace ? Buffer.concat([first], Math.max(first.length, HEADER_ROOM)) : first;
  const marks = new Map<string, number>();
  let size = 0;
  const append = (bytes: Uint8Array): Extent => ((size += bytes.length), { bytes });
  const opening = (): Extent[] => (size === 0 ? [append(header)] : []);

  function add({ orders, blocks, slot, release }: MadeBlocks): Parcel[] {
    const length = blocks.reduce((total, block) => total + (block?.length ?? 0), 0);
    const unit = length >= LEAST_ALIGNED ? DIRECT_ALIGNMENT : 1;
    const extents = [...opening(), append(Buffer.alloc(alignUp(size, unit) - size))];
    let next = size;
    extents.push(append(slot.subarray(0, alignUp(length, unit)).fill(0, length)));
    for (const [index, block] of blocks.entries()) {
      if (!block) continue;
      const key = block.mark && Buffer.from(block.mark).toString('latin1');
      const position = key === undefined ? next : (marks.get(key) ?? size);
      if (key !== undefined && position === size) extents.push(append(block.mark!));
      if (key !== undefined && marks.size < MOST_MARKS) marks.set(key, position);
      table.store(orders[index]!.physical, stateOf(orders[index]!), block, { position, pages: block.pages });
      next += block.length;
    }
    return [{ extents, release }];
  }

  function end(): Parcel[] {
    const footer = { extents: [...opening(), { bytes: writeFooter(table, size) }] };
    // Fewer needed blocks never take more digits, and a dump's settings have their room.
    const final = finalDevice() === device ? header : Buffer.concat([writeHeader(finalDevice(), link)], header.length);
    return final.equals(header) ? [footer] : [footer, { extents: [{ bytes: final, position: 0 }] }];
  }

  return step(add, end);
}

export const FLASH: BlockFormat = { form: () => ({ content: 'flash', isSparse: true }), encoder };
