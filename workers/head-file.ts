/**
 * A packed source is unpacked while its blocks are made. Until then, only its head is on disk, which is enough to
 * tell its kind. Whatever needs more than that before the writing starts has the build begin anew, with whole files.
 */
import { MiB } from '../quantities.js';

export const HEAD_SIZE = MiB;
/** Ends the path of a scratch file that has only its head. */
export const HEAD_SUFFIX = '.flashkiln-head';

/** Not a `FlashkilnError`, so that nothing takes it for a fault in the source. */
export class NeedsWholeFiles extends Error {}

export const isOnDisk = (path: string, end: number): boolean => end <= HEAD_SIZE || !path.endsWith(HEAD_SUFFIX);

export function requireOnDisk(path: string, end: number): void {
  if (!isOnDisk(path, end)) throw new NeedsWholeFiles();
}
