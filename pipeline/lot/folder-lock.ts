/** One batch at a time may work in a lot's folder. Its lock is a temporary file, so that of a killed batch is swept. */
import { existsSync, readdirSync, utimes, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { inputError } from '../../errors.js';
import type { Job } from '../job/job.js';
import { isTemporary, remove, sweep, temporaryPath } from '../job/temporary.js';

const ENDING = '_lock.tmp';
/** Other machines tell by the lock's time that a long batch is alive. */
const TOUCH_MILLISECONDS = 60_000;

/** Holds the folder until the job ends, and gives the lock's name. */
export function lockFolder(job: Job, folder: string): string {
  job.outputs.prepare(folder);
  const path = temporaryPath(folder).replace(/\.tmp$/, ENDING);
  writeFileSync(path, '', { flag: 'wx' });
  const timer = setInterval(() => utimes(path, new Date(), new Date(), () => {}), TOUCH_MILLISECONDS).unref();
  job.atEnd(() => {
    clearInterval(timer);
    remove(path);
  });
  const other = readdirSync(folder).find(
    (name) => isTemporary(name) && name.endsWith(ENDING) && name !== basename(path),
  );
  if (other)
    throw inputError(
      `${folder}: another batch is at work in it. If that has died on another machine or in another container, delete ${other}.`,
    );
  return basename(path);
}

/** For a worker: jobs outlive a batch that is killed, and must not overwrite what a later one has made. */
export function checkLock(folder: string, name: string): void {
  sweep(folder);
  if (!existsSync(join(folder, name)))
    throw inputError(`the batch that queued these units is no longer at work in ${folder}.`);
}
