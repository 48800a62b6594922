/** A bounded queue of bytes from one thread to another. */
import { copyShared } from '../codecs/bytes.js';
import { FlashkilnError } from '../errors.js';
import { MiB } from '../quantities.js';

const STATE = { filled: 0, stopped: 1, length: 2 };
/** A wait is woken when there is news, and this only bounds the harm of a missed one. */
const WAIT_MILLISECONDS = 50;
/** The reader sleeps until there is this much. */
const WORTH_WAKING = MiB;

/** Plain data, so that it can travel with a task. */
export interface ByteRing {
  readonly state: Int32Array;
  readonly bytes: Uint8Array;
}

export function newRing(size: number): ByteRing {
  return {
    state: new Int32Array(new SharedArrayBuffer(4 * STATE.length)),
    bytes: new Uint8Array(new SharedArrayBuffer(size)),
  };
}

export function stopRing({ state }: ByteRing): void {
  Atomics.store(state, STATE.stopped, 1);
  Atomics.notify(state, STATE.filled);
}

/** Gives the function that appends bytes. It holds its thread while the ring is full. */
export function ringWriter({ state, bytes }: ByteRing): (chunk: Uint8Array) => void {
  let at = 0;
  return (chunk) => {
    for (let done = 0; done < chunk.length;) {
      if (Atomics.load(state, STATE.stopped)) throw new FlashkilnError('io', 'stopped.');
      const filled = Atomics.load(state, STATE.filled);
      const count = Math.min(chunk.length - done, bytes.length - filled, bytes.length - at);
      if (count === 0) Atomics.wait(state, STATE.filled, filled, WAIT_MILLISECONDS);
      copyShared(chunk.subarray(done, (done += count)), bytes, at);
      at = (at + count) % bytes.length;
      const before = Atomics.add(state, STATE.filled, count);
      if (before < WORTH_WAKING && before + count >= WORTH_WAKING) Atomics.notify(state, STATE.filled);
    }
  };
}

/** The bytes in turn, each chunk valid until the next is taken. `writing` settles when the writer has ended, and is for the caller to judge. */
export async function* ringChunks(
  { state, bytes }: ByteRing,
  writing: Promise<unknown>,
  signal: AbortSignal | undefined,
): AsyncGenerator<Uint8Array> {
  let hasEnded = false;
  function end(): void {
    hasEnded = true;
    Atomics.notify(state, STATE.filled);
  }
  writing.then(end, end);
  for (let at = 0; ;) {
    const wasOver: boolean = hasEnded;
    const count = Math.min(Atomics.load(state, STATE.filled), bytes.length - at, bytes.length / 4);
    if (count === 0 && wasOver) return;
    if (count === 0) {
      await Atomics.waitAsync(state, STATE.filled, 0, WAIT_MILLISECONDS).value;
      signal?.throwIfAborted();
      continue;
    }
    yield bytes.subarray(at, at + count);
    at = (at + count) % bytes.length;
    Atomics.sub(state, STATE.filled, count);
    Atomics.notify(state, STATE.filled);
  }
}
