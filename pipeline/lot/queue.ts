/** The batch's side of a queue: it hands out a lot's units, and collects what became of them. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { FlashkilnError } from '../../errors.js';
import { BOARDS } from '../../media/hardware/boards.js';
import { isEccFile } from '../job/ecc-file.js';
import type { Lot, LotRequest, UnitOutcome } from './lot.js';
import { briefly, type Connection, noteEviction, type UnitsJob } from './redis.js';
import { queueError } from './redis-errors.js';

const POLL_MILLISECONDS = 50;
const SMALL_UNITS_A_JOB = 32;
/** A batch removes its own jobs. Those of a killed one go after a day. */
const FORGOTTEN = { age: 24 * 60 * 60 };

/** With paths that mean the same in another process. The queue's own address, and so its password, is left out. */
function portable({ queue: _, ...options }: LotRequest & { readonly queue?: string }): UnitsJob['request'] {
  const { output, board, ecc, badBlocks } = options;
  // A batch with a queue has refused streams.
  const { script, units, source } = options as { script: string; units?: string; source?: string };
  const isBoardFile =
    board !== undefined && !BOARDS.some(({ name }) => name === board.trim().toLowerCase()) && existsSync(board);
  return {
    ...options,
    script: resolve(script),
    units: units && resolve(units),
    output: resolve(output),
    source: source && resolve(source),
    board: isBoardFile ? resolve(board) : board,
    ecc: ecc !== undefined && isEccFile(ecc) ? resolve(ecc) : ecc,
    badBlocks:
      badBlocks === undefined
        ? undefined
        : [badBlocks]
            .flat()
            .map((one) => (typeof one === 'string' && one.startsWith('@') ? `@${resolve(one.slice(1))}` : one)),
  };
}

/** Calls `onDone` for each group of units, in the order of the list. */
export async function spreadLot(
  connection: Connection,
  lot: Lot,
  options: LotRequest,
  lock: string,
  onDone: (outcomes: readonly UnitOutcome[]) => void,
): Promise<void> {
  const { bullmq, name, queueName, settings } = connection;
  const { job } = lot.setup;
  noteEviction(job, connection);
  const queue = new bullmq.Queue<UnitsJob, UnitOutcome[]>(queueName, settings);
  queue.on('error', () => {});
  const count = Math.min(lot.groupSize, SMALL_UNITS_A_JOB);
  const common = { request: portable(options), lock, digest: lot.digest, count };
  const ids = Array.from({ length: Math.ceil(lot.list.units.length / count) }, (_, index) => `${lock}-${index}`);
  let next = 0;
  try {
    const adding = queue.addBulk(
      ids.map((jobId, index) => ({
        name: 'units',
        data: { ...common, first: index * count },
        opts: { jobId, removeOnComplete: FORGOTTEN, removeOnFail: FORGOTTEN },
      })),
    );
    await job.until(adding);
    while (next < ids.length) {
      const queued = await job.until(queue.getJob(ids[next]!));
      if (!queued)
        throw new FlashkilnError(
          'io',
          `the Redis server at ${name} has lost the lot's jobs. Run the batch again to go on.`,
        );
      if (queued.finishedOn === undefined) await sleep(POLL_MILLISECONDS);
      else if (!queued.returnvalue) throw new FlashkilnError('io', `a worker failed: ${queued.failedReason}`);
      else {
        onDone(queued.returnvalue);
        await job.until(queue.remove(ids[next++]!));
      }
    }
  } catch (error) {
    // So that workers do not go on with a lot that nobody waits for.
    await briefly(Promise.allSettled(ids.slice(next).map((id) => queue.remove(id))));
    throw job.signal.aborted ? error : queueError(name, error);
  } finally {
    await briefly(queue.close());
  }
}
