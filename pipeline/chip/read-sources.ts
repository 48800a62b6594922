/** Reads a task's sources into its slot while the tasks before it run, so that reading and encoding do not take turns. */
import { closeSync, openSync, read } from 'node:fs';
import { promisify } from 'node:util';
import { overlap, type Range } from '../../media/blocks/device.js';
import { type DataEdit, type Edit, type FilePiece, neighbours } from '../../media/blocks/edits.js';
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

/** Pieces that follow each other in a file, and the range that they have there. */
interface Stretch extends Range {
  readonly path: string;
  readonly origin: number;
  readonly pieces: readonly FilePiece[];
}

function stretchesOf({ pieces, origin }: DataEdit): Stretch[] {
  const stretches: Stretch[] = [];
  for (let first = 0; first < pieces.length; first++) {
    const piece = pieces[first]!;
    if (!('path' in piece)) continue;
    const { count, length } = neighbours(pieces, first);
    const own = pieces.slice(first, (first += count - 1) + 1) as FilePiece[];
    stretches.push({ path: piece.path, start: piece.position, end: piece.position + length, origin, pieces: own });
  }
  return stretches;
}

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
  const last = (blocks.at(-1)! + 1) * chip.blockSize;
  const growth = rawBlockSize(chip) / chip.blockSize;
  const all = edits.flatMap((edit) => (edit.kind === 'data' ? stretchesOf(edit) : []));
  const parts: FedBytes[] = [];
  let free = slot.length;
  for (const stretch of all.filter(({ start, end }) => end - start >= LEAST_AHEAD).reverse()) {
    const { path, start, end, origin, pieces } = stretch;
    const at = free - (end - start);
    const isOutOfReach = ({ position, offset, length }: FilePiece): boolean =>
      slot.length - (at + position + length - start) <= (last - (origin + offset + length)) * growth;
    // Bytes that are needed twice would be gone the second time.
    const isNeededOnce = all.every((other) => other === stretch || other.path !== path || !overlap(other, stretch));
    if (at < 0 || !isNeededOnce || !pieces.every(isOutOfReach)) continue;
    parts.push({ path, position: start, bytes: slot.subarray(at, free) });
    free = at;
  }
  return (await Promise.all(parts.map(fill))).flat();
}
