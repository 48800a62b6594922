import { readSync } from 'node:fs';

/**
 * Fills `target`, or as much of it as the file has, and gives the count. One read may give less than there is, as on
 * network and FUSE mounts.
 */
export function readFully(fd: number, target: Uint8Array, position: number): number {
  let done = 0;
  for (let count = 1; count > 0 && done < target.length; done += count) {
    count = readSync(fd, target, done, target.length - done, position + done);
  }
  return done;
}
