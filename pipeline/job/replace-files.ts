/** The last step of a commit: finished files take their names. */
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { renameWhenFree } from './held-files.js';
import { remove, temporaryPath } from './temporary.js';

export interface Move {
  readonly from: string;
  readonly to: string;
  /** It says what an earlier file of the commit says, so its old version must never lie beside that one's new. */
  readonly isEcho?: boolean;
}

/**
 * No system renames two files at once. So an echo's old version is taken away first, which also shows whether it is held
 * open. It comes back only if nothing has been replaced. Whatever fails, and even if we are killed, an echo is right or absent.
 */
export function replaceFiles(moves: readonly Move[]): void {
  const setAside: Move[] = [];
  let hasReplaced = false;
  try {
    for (const { to: path } of moves.filter(({ to, isEcho }) => isEcho && existsSync(to))) {
      const aside = temporaryPath(dirname(path));
      renameWhenFree(path, aside, path);
      setAside.push({ from: aside, to: path });
    }
    for (const { from, to } of moves) {
      renameWhenFree(from, to);
      hasReplaced = true;
    }
  } catch (error) {
    if (!hasReplaced) for (const { from, to } of setAside) renameWhenFree(from, to);
    throw error;
  } finally {
    for (const { from } of setAside) remove(from);
  }
}
