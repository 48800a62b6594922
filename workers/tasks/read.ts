/** Reads corrected pages, and leaves them one after another. */
import { copyShared } from '../../codecs/bytes.js';
import { rawBlockSize } from '../../media/hardware/chip.js';
import { PROCESSED, PROCESSED_INFO_SIZE, writeSectorInfo } from '../../media/hardware/spare-layouts.js';
import type { StoredBlock } from '../../media/image/image.js';
import type { Draft, Recipe } from '../blocks/draft.js';
import { blockDraft, pageDraft } from '../blocks/page-draft.js';
import { readAhead } from '../blocks/read-ahead.js';

/** Pages that follow each other in one block. */
export interface ReadOrder {
  /** The logical address that was asked for. */
  readonly address: number;
  /** That of the first page. Undefined for a sector that was never written. */
  readonly storedAt: number | undefined;
  readonly count: number;
  readonly base?: StoredBlock;
  /** They are a few pages, whose block is not worth decoding. */
  readonly isAlone?: boolean;
}

export interface ReadTask extends Recipe {
  readonly orders: readonly ReadOrder[];
  readonly into: Uint8Array;
  /** Each page is followed by its SectorInfo, as in a processed file. */
  readonly withInfo: boolean;
}

/** Gives the pages that do not decode: the index of their order, and their own in that. */
export async function run(task: ReadTask): Promise<[order: number, page: number][]> {
  const { orders, withInfo } = task;
  const { pageSize, blockSize } = task.rules.chip;
  const into = Buffer.from(task.into.buffer, task.into.byteOffset, task.into.length);
  const stride = pageSize + (withInfo ? PROCESSED_INFO_SIZE : 0);
  const blockOf = (order: ReadOrder | undefined): number | undefined =>
    order?.storedAt === undefined || order.isAlone ? undefined : Math.floor(order.storedAt / blockSize);
  const isNew = (order: ReadOrder, index: number): boolean => blockOf(order) !== blockOf(orders[index - 1]);
  const bases = readAhead(
    orders.filter((order, index) => order.base && !order.isAlone && isNew(order, index)).map(({ base }) => base),
    rawBlockSize(task.baseRules.chip),
  );
  const unreadable: [number, number][] = [];
  let [at, draft] = [0, undefined as Draft | undefined];
  try {
    for (const [index, order] of orders.entries()) {
      const { storedAt, count, base, isAlone } = order;
      const start = (at += count * stride) - count * stride;
      if (storedAt === undefined || withInfo) into.fill(0xff, start, at);
      if (storedAt === undefined) continue;
      if (isAlone) draft = pageDraft(task, storedAt, base, count);
      else if (isNew(order, index))
        draft = blockDraft(task, blockOf(order)!, base, base && ((await bases.next()).value as Buffer));
      const first = isAlone ? 0 : (storedAt % blockSize) / pageSize;
      const data = draft!.data.subarray(first * pageSize, (first + count) * pageSize);
      if (!withInfo) copyShared(data, into, start);
      for (let page = 0; withInfo && page < count; page++) {
        copyShared(data.subarray(page * pageSize, (page + 1) * pageSize), into, start + page * stride);
        writeSectorInfo(PROCESSED, into, start + page * stride + pageSize, draft!.info(first + page));
      }
      for (const page of draft!.unreadable)
        if (page >= first && page < first + count) unreadable.push([index, page - first]);
    }
  } finally {
    await bases.return(undefined);
  }
  return unreadable;
}
