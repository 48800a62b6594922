/** The destination of an output that the user has named. */
import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { FIRST_DOS_TIME } from '../../codecs/dos-time.js';
import { consuming, type End, joined } from '../flow/flow.js';
import type { Output } from '../job/given.js';
import { fileChunks } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { type Bytes, copied, type Destination, pour } from './destination.js';
import { fileDestination, scratchDestination } from './files.js';
import { gzip } from './gzip.js';
import { checkedPacking, withoutPacking } from './output-names.js';
import { streamDestination } from './streams.js';

function zipMember(job: Job, path: string, into: Destination): End<Uint8Array> {
  const member = { path, isFolder: false, size: undefined, modified: FIRST_DOS_TIME, attributes: 0 };
  return consuming(async (chunks) => {
    const { zipChunks } = await import('../../codecs/archive/zip/writer.js');
    await pour(job, zipChunks([{ ...member, content: () => chunks }]), into);
  });
}

/** A file or a stream, which gets the bytes as they are. */
export function plainDestination(job: Job, target: Output): Destination {
  const stream = job.outputs.streams.get(target);
  return stream ? streamDestination(job, stream) : fileDestination(job.outputs.file(target as string));
}

/** If its name ends in `.gz` or `.zip`, what is written gets packed so. */
export function destinationOf(job: Job, target: Output): Destination {
  const path = job.nameOf(target);
  const packing = checkedPacking(job, path);
  const plain = plainDestination(job, target);
  if (!packing) return plain;
  const open = (): End<Bytes> =>
    packing === 'gz'
      ? joined(gzip(job), plain.open())
      : joined(copied(), zipMember(job, basename(withoutPacking(path)) || 'image', plain));
  return { name: plain.name, canSeek: false, open };
}

/** For a format that goes back. Where the destination cannot, it gets a scratch file that `write` has finished. */
export async function seeking<T>(
  job: Job,
  destination: Destination,
  write: (to: Destination) => Promise<T>,
): Promise<T> {
  if (destination.canSeek) return write(destination);
  const scratch = scratchDestination(job);
  const result = await write(scratch);
  const { name, path } = scratch;
  await pour(job, fileChunks({ name, path, size: statSync(path).size }), destination);
  return result;
}
