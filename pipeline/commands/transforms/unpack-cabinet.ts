import { inputError } from '../../../errors.js';
import { MiB } from '../../../quantities.js';
import { ByteReader } from '../../flow/byte-reader.js';
import { flow, fold } from '../../flow/flow.js';
import { openInputArchive, packedMembers, plainMembers } from '../../input/archive-tree.js';
import { fileInput } from '../../input/input.js';
import { open } from '../../input/open.js';
import { type PackedFile } from '../../input/packed-file.js';
import { LEAST_STREAMED } from '../../input/unpack.js';
import { receive } from '../../input/receive.js';
import { fileChunks } from '../../job/inputs.js';
import type { Job } from '../../job/job.js';
import type { JobOptions } from '../../job/options.js';
import { type Ends, jobStream, type JobStream } from './job-stream.js';

/** At most a mebibyte of a member. An empty member has one chunk, without bytes. */
export interface MemberChunk {
  /** Relative, with `/` between its parts, none of which is `..`. */
  readonly path: string;
  /** Of the whole member. */
  readonly size: number;
  /** Milliseconds since 1970, with the cabinet's time taken as UTC. */
  readonly modified: number;
  /** Of these bytes in the member. */
  readonly offset: number;
  readonly bytes: Buffer;
}

const NAME = '<cabinet>';

/** The members' bytes, end to end. A cabinet that has them in quite another order is unpacked first. */
async function* memberBytes(job: Job, packed: PackedFile, total: number): AsyncGenerator<Uint8Array> {
  if (packed.canGive(packed.segments)) return yield* packed.chunks(packed.segments, total >= LEAST_STREAMED);
  await packed.unpack();
  yield* fileChunks({ name: job.scratchName, path: packed.path, size: total });
}

async function unpack(job: Job, { input, send }: Ends): Promise<object> {
  const file = await receive(job, input, { name: NAME });
  const archive = await openInputArchive(job, await (await open(job, fileInput(file), ['archive', 'plain'])).file());
  if (archive.kind !== 'cab') throw inputError(`${NAME}: it is a ZIP file, not a cabinet. Use extract.`);
  const { entries, packed } = packedMembers(job, archive, plainMembers(archive), Infinity);
  const total = entries.reduce((sum, { size }) => sum + size, 0);
  const advance = job.phase('send', total);
  const bytesInOrder = memberBytes(job, packed, total);
  const reader = new ByteReader(bytesInOrder);

  async function* chunks(): AsyncGenerator<MemberChunk> {
    for (const { path, size, modified } of entries) {
      for (let offset = 0; offset === 0 || offset < size; offset += MiB) {
        const bytes = Buffer.alloc(Math.min(MiB, size - offset));
        await reader.fill(bytes);
        advance(bytes.length);
        yield { path, size, modified, offset, bytes };
      }
    }
    await reader.skip(Infinity);
  }

  await flow(job, chunks(), fold(send)).finally(() => bytesInOrder.return(undefined));
  return {};
}

/** A cabinet to its members, as `MemberChunk` objects, in the order of its list. The cabinet goes to a scratch file first. */
export function unpackCabinet(options: JobOptions = {}): JobStream {
  return jobStream(options, { givesObjects: true, work: unpack });
}
