/** Where an image's bytes go: a file, a stream, or a comparison with a file that is there. */
import { closeSync, fdatasync, fstatSync, ftruncateSync, write } from 'node:fs';
import { promisify } from 'node:util';
import { explained } from '../../errors.js';
import { LARGE_FILE, openDirect, writeDirect } from '../../media/image/direct-io.js';
import type { OpenFile } from '../../media/image/image.js';
import { MiB } from '../../quantities.js';
import { readFully } from '../../read-fully.js';
import { buffer } from '../../workers/buffers.js';
import { OutputStream } from '../job/output-stream.js';
import { type Output, type OutputFile, writeTo } from '../job/outputs.js';

export interface Sink {
  /** Positions ascend, and leave gaps only in a file that has its bytes there already. A promise says when `bytes` are free. */
  put(bytes: Uint8Array, position: number): Promise<unknown> | undefined;
  /** Gives whether a compared file differs. */
  end(size: number): Promise<boolean>;
  close(): Promise<void>;
}

const LEAST_FLUSH = MiB;
const put = promisify(write);
const nothing = async (): Promise<void> => {};

/** It bypasses the system's cache where it can. Elsewhere, write-back is started while encoding goes on. */
function largeFileSink(file: OutputFile, most: number): Sink {
  const directFd = openDirect(file.temporary, file.fd, 'write');
  // Direct writes that lengthen a file wait for each other.
  if (directFd !== undefined && fstatSync(file.fd).size < most) ftruncateSync(file.fd, most);
  let flushing: Promise<void> | undefined;
  let flushError: unknown;
  async function write(bytes: Uint8Array, position: number): Promise<void> {
    if (await writeDirect(directFd, bytes, position)) return;
    for (let done = 0; done < bytes.length;)
      done += (await put(file.fd, bytes, done, bytes.length - done, position + done)).bytesWritten;
    if (bytes.length < LEAST_FLUSH) return;
    flushing ??= promisify(fdatasync)(file.fd)
      .catch((error: unknown) => void (flushError ??= error))
      .then(() => (flushing = undefined));
  }
  return {
    put: (bytes, position) =>
      write(bytes, position).catch((error: unknown) => Promise.reject(explained(error, file.path))),
    async end(size) {
      await flushing;
      // The system reports a failed write-back once, so the final sync would not see it again.
      if (flushError) throw flushError;
      if (directFd !== undefined) ftruncateSync(file.fd, size);
      return false;
    },
    async close() {
      await flushing;
      if (directFd !== undefined) closeSync(directFd);
    },
  };
}

/** `work` is how much will be written, and `most` the size that the file can reach. */
export function sinkFor(output: Output, work: number, most: number): Sink {
  if (output instanceof OutputStream)
    return { put: (bytes) => output.send(bytes), end: async () => false, close: nothing };
  if (work >= LARGE_FILE) return largeFileSink(output, most);
  return {
    put: (bytes, position) => (writeTo(output, bytes, position), undefined),
    end: async () => false,
    close: nothing,
  };
}

export function comparingSink({ fd }: OpenFile): Sink {
  let differs = false;
  return {
    put(bytes, position) {
      for (let done = 0; done < bytes.length && !differs; done += MiB) {
        const there = buffer('input', Math.min(MiB, bytes.length - done));
        differs =
          readFully(fd, there, position + done) < there.length || !there.equals(bytes.subarray(done, done + MiB));
      }
      return undefined;
    },
    end: async (size) => differs || fstatSync(fd).size !== size,
    close: nothing,
  };
}
