/**
 * Direct I/O bypasses the system's cache. For an image of gigabytes, that spares a copy of every byte, keeps the disk
 * busy from the first block on, and leaves the cache to the sources.
 */
import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { MiB } from '../quantities.js';

/** Of a transfer's position, its length and its memory. */
export const DIRECT_ALIGNMENT = 4096;

/** Below this, the cache is quicker. */
export const LARGE_FILE = 128 * MiB;

/** A second descriptor for the open file `fd`, if the system has such. */
export function openDirect(path: string, fd: number, access: 'read' | 'write'): number | undefined {
  if (constants.O_DIRECT === undefined) return undefined;
  try {
    const direct = openSync(path, constants.O_DIRECT | (access === 'read' ? constants.O_RDONLY : constants.O_WRONLY));
    if (fstatSync(direct).ino === fstatSync(fd).ino) return direct;
    closeSync(direct);
  } catch {
    // Not every file system has it.
  }
  return undefined;
}
