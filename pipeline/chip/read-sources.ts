/** Reads a task's sources into its slot while the tasks before it run, so that reading and encoding do not take turns. */
import { closeSync, openSync, read } from 'node:fs';
import { promisify } from 'node:util';
import { type Edit, type FilePiece, neighbours } from '../../media/blocks/edits.js';
import { type Chip, rawBlockSize } from '../../media/hardware/chip.js';
import { KiB, MiB } from '../../quantities.js';
import type { FedBytes } from '../../workers/source-reader.js';
import type { BlockOrder } from '../../workers/tasks/write.js';

/** Less is read sooner by the task itself. */
const LEAST_AHEAD = 256 * KiB;

/** The system's cache gives several times this much in a millisecond, and a disk that is asked now and then less. */
const CACHED_BYTES = 2.5 * MiB;
const TELLING_BYTES = 16 * MiB;

/** Whether the tasks that have made so much have waited for their sources. Reading ahead costs a copy, so it needs that cause. */
export const waitsForDisk = (bytes: number, readMilliseconds: number): boolean =>
  bytes >= TELLING_BYTES && bytes < readMilliseconds * CACHED_BYTES;

/** Whatever cannot be read here is left to the task, which then says what is wrong. */
async function fill(part: FedBytes): Promise<FedBytes[]> {
  const { path, position, bytes } = part;
  let fd;
  try {
    fd = openSync(path, 'r');
    return (await promisify(read)(fd, bytes, 0, bytes.length, position)).bytesRead === bytes.length ? [part] : [];
  } catch {
    return [];
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/**
 * The edits are those of a task that makes these blocks, from the slot's start on. The sources go to the slot's
 * end, so that each block takes the place of bytes that have just been used, and are still in the processor's cache.
 */
export async function readSources(
  chip: Chip,
  edits: readonly Edit[],
  orders: readonly BlockOrder[],
  slot: Buffer,
): Promise<FedBytes[]> {
  const blocks = orders.flatMap(({ logical }) => logical ?? []);
  if (blocks.some((block, index) => block !== blocks[0]! + index)) return [];
  const end = (blocks.at(-1)! + 1) * chip.blockSize;
  const growth = rawBlockSize(chip) / chip.blockSize;
  const parts: FedBytes[] = [];
  let free = slot.length;
  for (const edit of edits.toReversed()) {
    if (edit.kind !== 'data') continue;
    const stretches: { pieces: FilePiece[]; length: number }[] = [];
    for (let first = 0, count; first < edit.pieces.length; first += count) {
      const found = 'path' in edit.pieces[first]! ? neighbours(edit.pieces, first) : { count: 1, length: 0 };
      ({ count } = found);
      if (found.length >= LEAST_AHEAD)
        stretches.unshift({ ...found, pieces: edit.pieces.slice(first, first + count) as FilePiece[] });
    }
    for (const { pieces, length } of stretches) {
      const { path, position } = pieces[0]!;
      const at = free - length;
      const isOutOfReach = (piece: FilePiece): boolean =>
        slot.length - (at + piece.position + piece.length - position) <=
        (end - (edit.origin + piece.offset + piece.length)) * growth;
      if (at < 0 || !pieces.every(isOutOfReach)) continue;
      parts.push({ path, position, bytes: slot.subarray(at, free) });
      free = at;
    }
  }
  return (await Promise.all(parts.map(fill))).flat();
}
