/** Deflates many pieces side by side, on the threads that Node keeps for zlib, and gives the results in order. */
import { promisify } from 'node:util';
import { constants, deflateRaw, deflateRawSync, type ZlibOptions } from 'node:zlib';
import { KiB, MiB } from '../../quantities.js';
import { DEFLATE_LEVEL, Pacer } from './contract.js';

/** A piece depends on its neighbour's input only, so the result is the same whichever thread makes it, and when. */
export interface Piece {
  readonly bytes: Buffer;
  /** What comes just before it, for matches to refer to. */
  readonly before: Buffer | undefined;
  /** If not, it ends on a whole byte, and the next piece carries the same deflate stream on. */
  readonly endsStream: boolean;
}

const DEFLATE_WINDOW = 32 * KiB;
/** Handing less than this to another thread costs as much as deflating it. */
const WORTH_A_THREAD = 2 * KiB;
/** How far the threads may run ahead of a slow piece. */
const MOST_AHEAD = { bytes: 8 * MiB, pieces: 256 } as const;

const deflateInBackground = promisify(deflateRaw);

/** More than deflate makes of this many bytes at worst. */
export function deflateBound(size: number): number {
  return size + Math.ceil(size / KiB) + 64;
}

function optionsFor({ bytes, before, endsStream }: Piece): ZlibOptions {
  return {
    level: DEFLATE_LEVEL,
    dictionary: before?.subarray(-DEFLATE_WINDOW),
    finishFlush: endsStream ? constants.Z_FINISH : constants.Z_SYNC_FLUSH,
    // With room for all of its output, a piece takes one trip to its thread.
    chunkSize: deflateBound(bytes.length),
  };
}

/**
 * Two pieces for each of `threads` are in the background at once, so that no core waits for this thread to hand it the
 * next. With 1, all is done on this thread.
 * `take` gets each result in the order of the pieces. When this throws, no piece is still being deflated.
 */
export async function deflateInOrder<P extends Piece>(
  pieces: AsyncIterable<P>,
  threads: number,
  take: (piece: P, deflated: Buffer) => void,
): Promise<void> {
  const waiting: { readonly piece: P; deflated?: Buffer }[] = [];
  const failures: unknown[] = [];
  const pacer = new Pacer();
  let bytesAhead = 0;
  let running = 0;
  let wake: (() => void) | undefined;
  const oneFinishes = (): Promise<void> => new Promise((resolve) => (wake = resolve));

  async function start(slot: (typeof waiting)[number]): Promise<void> {
    running++;
    try {
      slot.deflated = await deflateInBackground(slot.piece.bytes, optionsFor(slot.piece));
    } catch (error) {
      failures.push(error);
    }
    running--;
    wake?.();
  }

  function takeFinished(): void {
    if (failures.length > 0) throw failures[0];
    while (waiting[0]?.deflated) {
      const { piece, deflated } = waiting.shift()!;
      bytesAhead -= piece.bytes.length;
      take(piece, deflated!);
    }
  }

  async function takeUntil(isEnough: () => boolean): Promise<void> {
    for (takeFinished(); !isEnough(); takeFinished()) await oneFinishes();
  }

  try {
    for await (const piece of pieces) {
      const { length } = piece.bytes;
      bytesAhead += length;
      if (threads > 1 && length >= WORTH_A_THREAD) {
        // A free thread gets its next piece before any result is written.
        if (running === 2 * threads) await oneFinishes();
        waiting.push({ piece });
        void start(waiting.at(-1)!);
      } else {
        waiting.push({ piece, deflated: deflateRawSync(piece.bytes, optionsFor(piece)) });
      }
      await takeUntil(() => bytesAhead < MOST_AHEAD.bytes && waiting.length < MOST_AHEAD.pieces);
      if (pacer.isDue(length)) await pacer.turn();
    }
    await takeUntil(() => waiting.length === 0);
  } finally {
    for (let left = running; left > 0; left = running) await oneFinishes();
  }
}
