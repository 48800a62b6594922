/** Writes files into a cabinet. */
import { Batches } from '../../codecs/archive/batches.js';
import { BLOCK_SIZE } from '../../codecs/archive/cab/layout.js';
import { LARGEST_RECORD } from '../../codecs/archive/cab/mszip.js';
import { cabinetHead, type CabinetPlan, checkCabinetSize, planCabinet } from '../../codecs/archive/cab/writer.js';
import { checkedContent, type SizedMember } from '../../codecs/archive/contract.js';
import { copyShared } from '../../codecs/bytes.js';
import { release } from '../../codecs/release.js';
import { flow, step } from '../flow/flow.js';
import { type Done, inWorkers } from '../flow/in-workers.js';
import type { Job } from '../job/job.js';
import type { Bytes, Destination } from './destination.js';
import { seeking } from './output.js';

const BLOCKS_A_TASK = 32;
/** A slot holds the block before a stretch, the stretch, and then what is made of it. */
const PLAIN_ROOM = (1 + BLOCKS_A_TASK) * BLOCK_SIZE;
const SLOT_SIZE = PLAIN_ROOM + BLOCKS_A_TASK * LARGEST_RECORD;

interface Stretch {
  readonly folder: number;
  readonly bytes: Buffer;
}

async function* stretchesOf({ folders }: CabinetPlan): AsyncGenerator<Stretch> {
  const batches = new Batches(BLOCKS_A_TASK * BLOCK_SIZE);
  for (const [folder, { members }] of folders.entries()) {
    for (const member of members) {
      for await (const chunk of checkedContent(member)) {
        batches.add(chunk);
        for (const bytes of batches.takeFull()) yield { folder, bytes };
      }
    }
    yield { folder, bytes: batches.takeRest() };
  }
}

/** The bytes do not depend on the threads. */
export async function writeCabinet(job: Job, members: readonly SizedMember[], destination: Destination): Promise<void> {
  const plan = planCabinet(members);
  const size = plan.folders.reduce((sum, folder) => sum + folder.size, 0);
  const usesZlibThreads = job.pool.threadsFor(size) === 1 && job.pool.threadsFor(Infinity) > 1;
  let before: Stretch | undefined;
  const deflating = inWorkers(job, 'deflate', {
    bytes: size,
    slotSize: SLOT_SIZE,
    prepare({ folder, bytes }: Stretch, slot) {
      const start = before?.folder === folder ? before.bytes.copy(slot) : 0;
      copyShared(bytes, slot, start);
      const [plain, packed] = [slot.subarray(0, start + bytes.length), slot.subarray(PLAIN_ROOM)];
      before = { folder, bytes: Buffer.from(bytes.subarray(-BLOCK_SIZE)) };
      release(bytes);
      return { folder, input: { plain, isFirst: start === 0, packed, usesZlibThreads } };
    },
  });

  const packedSizes = plan.folders.map(() => 0);
  let end = plan.headSize;
  const placing = step<Done<'deflate'> & { readonly folder: number }, Bytes>(
    ({ folder, output: length, slot, release: releaseSlot }) => {
      packedSizes[folder]! += length;
      checkCabinetSize((end += length));
      const bytes = slot.subarray(PLAIN_ROOM, PLAIN_ROOM + length);
      return [{ extents: [{ bytes, position: end - length }], release: releaseSlot }];
    },
    () => [{ extents: [{ bytes: cabinetHead(plan, packedSizes), position: 0 }] }],
  );
  await seeking(job, destination, (to) => flow(job, stretchesOf(plan), deflating, placing, to.open()));
}
