/** One batch at a time may work in a lot's folder. Its lock is a temporary file, so that of a killed batch is swept. */
import { existsSync, readdirSync, utimes, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { FlashkilnError, inputError, naming } from '../../errors.js';
import type { Job } from '../job/job.js';
import { isTemporary, remove, sweep, temporaryPath } from '../job/temporary.js';

/** Other machines tell by the lock's time that a long batch is alive. */
const TOUCH_MILLISECONDS = 60_000;
/** A ledger is held only while it is read and replaced. */
const LONGEST_WAIT = 60_000;
const ELSEWHERE = 'If that has died on another machine or in another container, delete';

/** Puts a lock down, and then looks for another. Of two that do so at once, at least one sees the other. */
function tryLock(folder: string, ending: string): { path: string; other: string | undefined } {
  const path = temporaryPath(folder).replace(/\.tmp$/, ending);
  writeFileSync(path, '', { flag: 'wx' });
  const other = readdirSync(folder).find(
    (name) => isTemporary(name) && name.endsWith(ending) && name !== basename(path),
  );
  if (other) remove(path);
  return { path, other };
}

/** Holds the folder until the job ends, and gives the lock's name. */
export function lockFolder(job: Job, folder: string): string {
  job.outputs.prepare(folder);
  const { path, other } = tryLock(folder, '_lock.tmp');
  if (other) throw inputError(`${folder}: another batch is at work in it. ${ELSEWHERE} ${other}.`);
  const timer = setInterval(() => utimes(path, new Date(), new Date(), () => {}), TOUCH_MILLISECONDS).unref();
  job.atEnd(() => {
    clearInterval(timer);
    remove(path);
  });
  return basename(path);
}

/** Batches take turns at the ledgers of a folder. Gives the function that ends this one's turn, as the job's end does. */
export async function waitForLock(job: Job, folder: string, ledger: string): Promise<() => void> {
  job.outputs.prepare(folder);
  for (const started = performance.now(); ; sweep(folder)) {
    const { path, other } = naming(ledger, () => tryLock(folder, '_ledger.tmp'));
    if (!other) {
      job.atEnd(() => remove(path));
      return () => remove(path);
    }
    if (performance.now() - started > LONGEST_WAIT)
      throw new FlashkilnError(
        'io',
        `${ledger}: another batch has held it for a minute. ${ELSEWHERE} ${join(folder, other)}.`,
      );
    // For a time of chance, so that two that have met do not meet again.
    await job.until(sleep(10 + 90 * Math.random()));
  }
}

/** For a worker: jobs outlive a batch that is killed, and must not overwrite what a later one has made. */
export function checkLock(folder: string, name: string): void {
  sweep(folder);
  if (!existsSync(join(folder, name)))
    throw inputError(`the batch that queued these units is no longer at work in ${folder}.`);
}
