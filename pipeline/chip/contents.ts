import { blockMap } from '../../media/blocks/block-map.js';
import { findBlocks, STATE } from '../../media/image/block-table.js';
import { type Device, pageRules, type Range } from '../../media/blocks/device.js';
import { clipEdits, type Edit } from '../../media/blocks/edits.js';
import type { Image, StoredBlock } from '../../media/image/image.js';
import { MiB } from '../../quantities.js';
import type { Recipe } from '../../workers/blocks/draft.js';

/** What a device holds, or will: edits on top of a base image, or of an erased chip. */
export interface Contents {
  readonly device: Device;
  readonly edits: readonly Edit[];
  readonly base?: Image;
}

/** Large enough that handing a task to a thread costs little, and small enough for steady progress. */
export const TASK_BYTES = 32 * MiB;

export const contentsOf = (image: Image): Contents => ({ device: image.device, edits: [], base: image });

export const MARK = { erased: 0, asInBase: 1, edited: 2 } as const;

/** A `MARK` for each logical block. */
export function markBlocks({ device, edits, base }: Contents): Buffer {
  const { blocks, blockSize } = device.chip;
  const marks = Buffer.alloc(blocks);
  if (base) {
    const map = blockMap(base.device);
    for (const block of base.table.find(STATE.programmed, STATE.inherited)) {
      const logical = map.logical(block)!;
      if (logical < blocks) marks[logical] = MARK.asInBase;
    }
  }
  for (const { kind, start, end } of edits) {
    const [first, last] = [Math.floor(start / blockSize), Math.ceil(end / blockSize) - 1];
    if (start === end) continue;
    if (kind !== 'erase') marks.fill(MARK.edited, first, last + 1);
    else {
      for (const edge of [first, last]) if (marks[edge] !== MARK.erased) marks[edge] = MARK.edited;
      marks.fill(MARK.erased, Math.ceil(start / blockSize), Math.floor(end / blockSize));
    }
  }
  return marks;
}

export const markedBlocks = (marks: Uint8Array): number[] => findBlocks(marks, [MARK.asInBase, MARK.edited]);

/** Gives the function that finds a logical block's bytes in an image. */
export function logicalLocator(image: Image | undefined): (logical: number) => StoredBlock | undefined {
  if (!image) return () => undefined;
  const map = blockMap(image.device);
  return (logical) => {
    const physical = map.physical(logical);
    return physical === undefined ? undefined : image.locate(physical);
  };
}

export function recipeFor({ device, edits, base }: Contents, range: Range): Recipe {
  return { rules: pageRules(device), edits: clipEdits(edits, range), baseRules: pageRules(base?.device ?? device) };
}

export const blocksPerTask = (blockSize: number, bytes: number): number => Math.min(Math.ceil(bytes / blockSize), 1024);

/** Groups orders into tasks, each with the logical range that its orders span. `placeOf` cuts them by their blocks' numbers. */
export function* inTasks<Order extends { readonly logical?: number }>(
  orders: Iterable<Order>,
  blockSize: number,
  bytes = TASK_BYTES,
  placeOf?: (order: Order) => number,
): Generator<{ orders: Order[]; range: Range }> {
  const perTask = blocksPerTask(blockSize, bytes);
  const task = (group: Order[]): { orders: Order[]; range: Range } => {
    const logical = group.flatMap((order) => order.logical ?? []);
    const [first, last] = logical.length > 0 ? [Math.min(...logical), Math.max(...logical)] : [0, -1];
    return { orders: group, range: { start: first * blockSize, end: (last + 1) * blockSize } };
  };
  let group: Order[] = [];
  for (const order of orders) {
    const isApart = placeOf && group.length > 0 && Math.floor(placeOf(order) / perTask) > placeOf(group[0]!) / perTask;
    if (isApart || group.length === perTask) [, group] = [yield task(group), []];
    group.push(order);
  }
  if (group.length > 0) yield task(group);
}
