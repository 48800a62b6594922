/** An output that takes its bytes strictly in order: a pipe, a device, a compressor, or a stream of the caller's. */
import type { Writable } from 'node:stream';
import { explained, FlashkilnError, inputError } from '../../errors.js';

export interface StreamTarget {
  readonly writable: Writable;
  /** It may keep a chunk after it has called back, so it gets a copy. */
  readonly keepsChunks?: boolean;
  readonly isTerminal?: boolean;
  /** Standard output stays open for its owner. */
  readonly staysOpen?: boolean;
}

const isText = (bytes: Uint8Array): boolean =>
  bytes.every((byte) => (byte >= 0x20 && byte !== 0xff) || byte === 9 || byte === 10 || byte === 13);

export class OutputStream {
  /** Whether a byte has gone out, which no failure can take back. */
  hasStarted = false;
  private failure?: unknown;
  private readonly waiting = new Set<(error: unknown) => void>();
  private readonly onAbort = (): void => this.fail(this.signal!.reason);

  constructor(
    readonly path: string,
    private readonly target: StreamTarget,
    private readonly signal: AbortSignal | undefined,
  ) {
    target.writable.on('error', (error) => this.fail(this.ours(error)));
    target.writable.on('close', () => this.fail(new FlashkilnError('io', `${path}: it was closed before the end.`)));
    signal?.addEventListener('abort', this.onAbort);
  }

  private ours(error: Error): unknown {
    const known = explained(error, this.path);
    return known instanceof FlashkilnError
      ? known
      : new FlashkilnError('io', `${this.path}: ${error.message}`, { cause: error });
  }

  private fail(error: unknown): void {
    this.failure ??= error;
    for (const reject of this.waiting) reject(this.failure);
    this.waiting.clear();
  }

  /** A stream that has failed, or whose job is aborted, may never call back. */
  private call(start: (done: (error?: Error | null) => void) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.failure !== undefined) return reject(this.failure);
      this.waiting.add(reject);
      start((error) => {
        if (error) return this.fail(this.ours(error));
        this.waiting.delete(reject);
        resolve();
      });
    });
  }

  /** Settles when the bytes are no longer needed. Calls may overlap, and keep their order. */
  send(bytes: Uint8Array): Promise<void> {
    const { writable, keepsChunks, isTerminal } = this.target;
    if (isTerminal && !isText(bytes))
      this.fail(inputError(`${this.path}: it is a terminal, and this is binary data. Send it to a file or a pipe.`));
    this.hasStarted ||= this.failure === undefined;
    return this.call((done) => writable.write(keepsChunks ? Buffer.from(bytes) : bytes, done));
  }

  async end(): Promise<void> {
    const { writable, staysOpen } = this.target;
    await this.call((done) => (staysOpen ? writable.write(new Uint8Array(), done) : writable.end(done)));
    this.signal?.removeEventListener('abort', this.onAbort);
  }

  /** Tells the reader that what it has got is not whole, as far as a stream can. */
  abandon(error: unknown): void {
    this.signal?.removeEventListener('abort', this.onAbort);
    this.fail(error);
    if (!this.target.staysOpen) this.target.writable.destroy(error instanceof Error ? error : new Error('aborted'));
  }
}
