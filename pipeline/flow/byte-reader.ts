import { copyShared } from '../../codecs/bytes.js';

/** Takes bytes from a stream in the lengths that its reader needs, whatever the chunks are. */
export class ByteReader {
  /** How many have been taken. */
  position = 0;
  private rest: Uint8Array = new Uint8Array();
  private readonly chunks: AsyncIterator<Uint8Array>;

  constructor(input: AsyncIterable<Uint8Array>) {
    this.chunks = input[Symbol.asyncIterator]();
  }

  async hasMore(): Promise<boolean> {
    while (this.rest.length === 0) {
      const next = await this.chunks.next();
      if (next.done) return false;
      this.rest = next.value;
    }
    return true;
  }

  /** Gives how many bytes it has put in, which is less than all only at the end. */
  async fill(target: Uint8Array): Promise<number> {
    let done = 0;
    while (done < target.length && (this.rest.length > 0 || (await this.hasMore()))) {
      const part = this.rest.subarray(0, target.length - done);
      copyShared(part, target, done);
      this.rest = this.rest.subarray(part.length);
      done += part.length;
    }
    this.position += done;
    return done;
  }

  /** Passes over that many bytes, or over all that are left. */
  async skip(count: number): Promise<void> {
    for (const end = this.position + count; this.position < end && (await this.hasMore());) {
      const length = Math.min(this.rest.length, end - this.position);
      this.rest = this.rest.subarray(length);
      this.position += length;
    }
  }
}
