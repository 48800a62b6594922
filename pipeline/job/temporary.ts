/** Temporary files carry their maker in their name, so that a later run can tell which were left by a dead one. */
import { lstatSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { isRunning, processSpace } from '../../host.js';

const NAME = /^\.flashkiln-(\w*)-(\d+)-\w+\.tmp$/;
/** Some file systems round their times down to two seconds. */
const CLOCK_SLACK = 2000;
const DAY = 24 * 60 * 60 * 1000;

const SPACE = processSpace();

export function temporaryPath(folder: string): string {
  return join(folder, `.flashkiln-${SPACE}-${process.pid}-${Math.random().toString(36).slice(2, 12)}.tmp`);
}

export const isTemporary = (name: string): boolean => NAME.test(name);

export function remove(path: string): void {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch {
    // Failing to tidy up must not hide the job's own result. A later run tries again.
  }
}

/**
 * Removes what killed runs left in a folder. A process of another machine or container cannot be asked, so its files
 * stay until it has touched none of them for a day.
 */
export function sweep(folder: string): void {
  const files = readdirSync(folder).flatMap((name) => {
    const [, space, pid] = NAME.exec(name) ?? [];
    const path = join(folder, name);
    const stats = pid === undefined ? undefined : lstatSync(path, { throwIfNoEntry: false });
    return stats ? [{ path, space, pid: Number(pid), maker: `${space}-${pid}`, age: Date.now() - stats.mtimeMs }] : [];
  });
  const active = new Set(files.filter(({ age }) => age <= DAY).map(({ maker }) => maker));
  for (const { path, space, pid, maker, age } of files) {
    // In a container, each run may have the same process id.
    const isDead = (): boolean => (pid === process.pid ? age > process.uptime() * 1000 + CLOCK_SLACK : !isRunning(pid));
    if (space === SPACE ? isDead() : !active.has(maker)) remove(path);
  }
}
