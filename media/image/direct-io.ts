/**
 * Direct I/O bypasses the system's cache. For an image of gigabytes, that spares a copy of every byte, keeps the disk
 * busy from the first block on, and leaves the cache to the sources.
 */
import { closeSync, constants, fstatSync, openSync, write } from 'node:fs';
import { promisify } from 'node:util';
import { systemCode } from '../../errors.js';
import { GiB, MiB } from '../../quantities.js';
import { fixedMemory } from '../../webassembly.js';

/** Of a transfer's position, its length and its memory. */
export const DIRECT_ALIGNMENT = 4096;

/** Below this, the cache is quicker. */
export const LARGE_FILE = 128 * MiB;
/** The same for a copy of a pipe, which need never reach the disk while the cache can hold it. */
export const LARGE_SPOOL = GiB;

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

const aligned = new WeakSet<ArrayBufferLike>();

/** WebAssembly's memory starts on a page, as direct I/O needs, and only the part that is used becomes resident. */
export function alignedMemory(size: number, { shared }: { readonly shared: boolean }): Buffer {
  const { buffer } = fixedMemory(size, { shared });
  aligned.add(buffer);
  return Buffer.from(buffer);
}

/** Gives false if the bytes must be written the plain way. Only parts of `alignedMemory` can do without. */
export async function writeDirect(directFd: number | undefined, bytes: Uint8Array, position: number): Promise<boolean> {
  const isAligned =
    aligned.has(bytes.buffer) &&
    [bytes.byteOffset, bytes.length, position].every((number) => number % DIRECT_ALIGNMENT === 0);
  if (directFd === undefined || !isAligned) return false;
  try {
    return (await promisify(write)(directFd, bytes, 0, bytes.length, position)).bytesWritten === bytes.length;
  } catch (error) {
    // A file system may accept a direct descriptor, and then refuse to use it.
    if (systemCode(error) === 'EINVAL') return false;
    throw error;
  }
}
