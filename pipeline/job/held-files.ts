/** On Windows, and on its shares, a file that another program has open can be neither replaced nor removed. */
import { renameSync, rmSync, statSync } from 'node:fs';
import { explained, FlashkilnError, HELD_OPEN, systemCode } from '../../errors.js';

/** Two seconds in all: enough for a virus scanner to let go. Excel never does, so longer would only delay the message. */
const PAUSES = [10, 20, 40, 80, 150, 300, 400, 500, 500];
const OWNER_MAY_WRITE = 0o200;

/** Windows says "permission denied" of a file that is open, as it does of one that is read-only. */
function mayBeHeld(error: unknown, path: string): boolean {
  const code = systemCode(error);
  if (process.platform !== 'win32' || (code !== 'EPERM' && code !== 'EACCES')) return code === 'EBUSY';
  const stats = statSync(path, { throwIfNoEntry: false });
  return !stats || (stats.mode & OWNER_MAY_WRITE) !== 0;
}

/** It waits without a turn of the event loop, so that nothing comes between the renames of one commit. */
function whenFree(path: string, change: () => void): void {
  for (let tries = 0; ; tries++) {
    try {
      return change();
    } catch (error) {
      if (!mayBeHeld(error, path)) throw explained(error, path);
      if (tries === PAUSES.length) {
        const otherwise = systemCode(error) === 'EBUSY' ? '' : ' If none has, you lack the permission to change it.';
        throw new FlashkilnError('io', `${path}: ${HELD_OPEN}.${otherwise}`, { cause: error });
      }
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAUSES[tries]);
  }
}

/** `named` is the path that the user knows, and that an error names. */
export function renameWhenFree(from: string, to: string, named = to): void {
  whenFree(named, () => renameSync(from, to));
}

export function removeWhenFree(path: string): void {
  whenFree(path, () => rmSync(path));
}
