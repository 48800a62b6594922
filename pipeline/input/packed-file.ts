/** A scratch file that is filled only if something needs it whole. Until then, its bytes can be had in order. */
import { closeSync, constants, openSync } from 'node:fs';
import { writeExactly } from '../../codecs/bytes.js';
import { naming } from '../../errors.js';
import { MiB } from '../../quantities.js';
import { newRing, ringChunks, stopRing } from '../../workers/byte-ring.js';
import { decoded, type Packing } from '../../workers/packing.js';
import type { Job } from '../job/job.js';
import { decodeAll, type InputArchive, unpackFile, unpackMembers } from './unpack.js';

const RING_SIZE = 8 * MiB;
/** Each pass over a cabinet decodes its folder from the start. */
const MOST_CABINET_PASSES = 2;

/** One member's place in the file. */
export interface Segment {
  readonly member: number;
  readonly position: number;
  /** Of gzip data, only what its trailer says. */
  readonly size: number;
}

export class PackedFile {
  isUnpacked = false;

  /** The segments ascend. Without an archive there is one, which may expand to `limit`. */
  constructor(
    private readonly job: Job,
    readonly packing: Packing,
    readonly segments: readonly Segment[],
    private readonly from: InputArchive | { readonly limit: number },
    readonly path = job.scratchPath(),
  ) {}

  async unpack(): Promise<void> {
    if (this.isUnpacked) return;
    const { job, packing, segments, from, path } = this;
    if ('limit' in from) await unpackFile(job, packing, path, segments[0]!.size, from.limit);
    else
      await unpackMembers(
        job,
        from,
        segments.map((segment) => ({ ...segment, path, name: job.scratchName })),
      );
    this.isUnpacked = true;
  }

  /** Puts a few of its bytes on disk, where they belong. */
  keep(bytes: Uint8Array, position: number): void {
    naming(this.job.scratchName, () => {
      const fd = openSync(this.path, constants.O_WRONLY | constants.O_CREAT);
      try {
        writeExactly(fd, bytes, position);
      } finally {
        closeSync(fd);
      }
    });
  }

  /** The passes over the archive that give its members in this order. */
  private runs(order: readonly Segment[]): number[][] {
    const members = order.map(({ member }) => member);
    if ('limit' in this.from) return [members];
    const turns = new Map(this.from.inStoredOrder(members).map((member, turn) => [member, turn]));
    const runs: number[][] = [];
    for (const [index, member] of members.entries()) {
      if (turns.get(member)! > (turns.get(members[index - 1]!) ?? Infinity)) runs.at(-1)!.push(member);
      else runs.push([member]);
    }
    return runs;
  }

  /** Whether `chunks` would not take too long over this order. */
  canGive(order: readonly Segment[]): boolean {
    return 'limit' in this.from || this.from.kind !== 'cab' || this.runs(order).length <= MOST_CABINET_PASSES;
  }

  /** The bytes of these segments, each chunk valid until the next is taken. A worker decodes them, if there is one to spare. */
  async *chunks(order: readonly Segment[], isMuch = true): AsyncGenerator<Uint8Array> {
    const { job, packing } = this;
    const runs = this.runs(order);
    if (!isMuch || !job.pool.hasThreadToSpare) {
      for await (const { bytes } of decoded(packing, runs)) yield bytes;
      return;
    }
    const ring = newRing(RING_SIZE);
    const writing = decodeAll(job, 'unpack', [{ packing, runs, ring }], { bytes: Infinity });
    const stop = (): void => stopRing(ring);
    // The worker may be waiting for room, and this generator for its taker.
    job.signal.addEventListener('abort', stop);
    try {
      yield* ringChunks(ring, writing, job.signal);
      await writing;
    } finally {
      job.signal.removeEventListener('abort', stop);
      stop();
      await writing.catch(() => {});
    }
  }
}
