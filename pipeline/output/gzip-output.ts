import { createGzip } from 'node:zlib';
import { MiB } from '../../quantities.js';
import type { Job } from '../job/job.js';
import { OutputStream } from '../job/output-stream.js';
import type { Output } from '../job/outputs.js';

/** zlib names the system that it runs on there, and the same inputs must give the same bytes on all. */
const SYSTEM = { at: 9, unknown: 0xff };

/** A stream that compresses into `output`, and what ends it. */
export function gzipped(job: Job, output: Output): { stream: OutputStream; end: () => Promise<void> } {
  const gzip = createGzip({ chunkSize: MiB });
  const stream = new OutputStream(output.path, { writable: gzip }, job.options.signal);
  async function pump(): Promise<void> {
    let done = 0;
    for await (const chunk of gzip.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if (done <= SYSTEM.at) chunk[SYSTEM.at - done] = SYSTEM.unknown;
      done += chunk.length;
      await job.pour(output, [chunk]);
    }
  }
  const pumped = pump();
  pumped.catch((error: unknown) => stream.abandon(error));
  job.atEnd(() => stream.abandon(undefined));
  return { stream, end: () => stream.end().then(() => pumped) };
}
