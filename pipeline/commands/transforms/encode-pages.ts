import { inputError } from '../../../errors.js';
import type { Edit } from '../../../media/blocks/edits.js';
import { rawBlockSize, rawPageSize } from '../../../media/hardware/chip.js';
import { counted, formatBytes } from '../../../quantities.js';
import type { BlockOrder } from '../../../workers/tasks/write.js';
import { ByteReader } from '../../flow/byte-reader.js';
import type { Job } from '../../job/job.js';
import { type Ends, jobStream, type JobStream } from './job-stream.js';
import { type PageOptions, streamedChip } from './page-rules.js';
import { throughSlots } from './through-slots.js';

/** What the edits take for the data's file. */
const PATH = '<data>';

async function encode(job: Job, ends: Ends, options: PageOptions): Promise<object> {
  const { rules, listed = new Set(), blocksPerSlot } = await streamedChip(job, options);
  const { chip } = rules;
  const reader = new ByteReader(ends.input);
  const room = blocksPerSlot * rawBlockSize(chip);
  const advance = job.phase('encode', undefined);
  const form = { content: 'raw', isSparse: false } as const;
  let physical = 0;

  /** Reads the data of the next blocks. A bad block is written only if data follows it. */
  async function nextOrders(data: Buffer): Promise<BlockOrder[]> {
    const orders: BlockOrder[] = [];
    for (let filled = 0; orders.length < blocksPerSlot && (await reader.hasMore()); physical++) {
      if (physical === chip.blocks) {
        throw inputError(
          `the data goes on past ${formatBytes(reader.position)}, which is all that the chip holds ` +
            `in ${counted(chip.blocks - listed.size, 'good block')}.`,
        );
      }
      if (listed.has(physical)) orders.push({ physical, bad: true });
      else {
        orders.push({ physical, logical: reader.position / chip.blockSize });
        filled += await reader.fill(data.subarray(filled, filled + chip.blockSize));
      }
    }
    return orders;
  }

  await throughSlots(job, ends, {
    task: 'write',
    slotSize: room + blocksPerSlot * chip.blockSize,
    hasMore: () => reader.hasMore(),
    async prepare(slot) {
      const start = reader.position;
      const orders = await nextOrders(slot.subarray(room));
      const length = reader.position - start;
      const pieces = [{ offset: 0, length, path: PATH, position: 0 }];
      const edits: Edit[] = [{ kind: 'data', start, end: start + length, origin: start, pieces }];
      const fed = [{ path: PATH, position: 0, bytes: slot.subarray(room, room + length) }];
      const into = slot.subarray(0, room);
      const badBytes = orders.filter(({ bad }) => bad).length * rawBlockSize(chip);
      return {
        input: { rules, baseRules: rules, edits, orders, fed, into, form, withoutChecksums: true },
        length,
        rawLength: badBytes + Math.ceil(length / chip.pageSize) * rawPageSize(chip),
      };
    },
    take({ length, rawLength, slot }) {
      advance(length);
      return [slot.subarray(0, rawLength)];
    },
  });
  return {};
}

/** Data to raw pages with their ECC, from block 0 to the last page that has data. Bad blocks get a mark and no data. */
export function encodePages(options: PageOptions): JobStream {
  const own = { ...options };
  return jobStream(options, { work: (job, ends) => encode(job, ends, own) });
}
