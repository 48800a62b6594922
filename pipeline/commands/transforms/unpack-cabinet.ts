import { FlashkilnError, inputError } from '../../../errors.js';
import type { DataEdit, FileRange } from '../../../media/blocks/edits.js';
import { MiB } from '../../../quantities.js';
import { NeedsWholeFiles } from '../../../workers/head-file.js';
import { withSourceReader } from '../../../workers/source-reader.js';
import type { Job } from '../../job/job.js';
import type { JobOptions } from '../../job/options.js';
import { spoolInput } from '../../job/piped-files.js';
import { type Member, openInputArchive, plainMembers, spoolMembers } from '../../input/archive-tree.js';
import { Feeds } from '../../input/feeds.js';
import type { ArchiveSource } from '../../input/packed-feeds.js';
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

/** With `feeds`, a thread decodes the members while they are taken, if that is worth it. Otherwise all are unpacked first. */
async function* memberChunks(
  job: Job,
  source: ArchiveSource,
  members: readonly Member[],
  feeds: Feeds | undefined,
): AsyncGenerator<MemberChunk> {
  const entries = await spoolMembers(job, source, members, Infinity, feeds);
  const pieces = entries.map(({ size, content }) => {
    const { path, position } = content as FileRange;
    return { path, position, offset: position, length: size };
  });
  const all: DataEdit = {
    kind: 'data',
    start: 0,
    end: Infinity,
    origin: 0,
    pieces: pieces.filter((one) => one.length),
  };
  feeds?.arrange([all]);

  async function read({ path, position }: FileRange, bytes: Buffer): Promise<void> {
    if (feeds?.isEmpty === false) await feeds.take([{ ...all, start: position, end: position + bytes.length }], bytes);
    else withSourceReader(false, (sources) => sources.read({ path, position }, bytes));
  }

  try {
    for (const [index, { path, size, modified }] of entries.entries()) {
      const piece = pieces[index]!;
      for (let offset = 0; offset === 0 || offset < size; offset += MiB) {
        const bytes = Buffer.alloc(Math.min(MiB, size - offset));
        if (size > 0) await read({ path: piece.path, position: piece.position + offset }, bytes);
        yield { path, size, modified, offset, bytes };
      }
    }
    await feeds?.end();
  } finally {
    await feeds?.close();
  }
}

async function sendMembers(job: Job, { send }: Ends): Promise<void> {
  const { encoding } = job.options;
  const archive = await openInputArchive(job, NAME, encoding);
  if (archive.kind !== 'cab') throw inputError(`${NAME}: it is a ZIP file, not a cabinet. Use extract.`);
  const members = plainMembers(archive);
  const total = members.reduce((sum, { size }) => sum + size, 0);
  const advance = job.phase('send', total);
  let sent = 0;

  async function sendRest(feeds: Feeds | undefined): Promise<void> {
    for await (const chunk of memberChunks(job, { archive, name: NAME, encoding }, members.slice(sent), feeds)) {
      if (chunk.offset + chunk.bytes.length === chunk.size) sent++;
      advance(chunk.bytes.length);
      await send(chunk);
      await job.pool.pause();
    }
  }

  try {
    await sendRest(new Feeds());
  } catch (error) {
    if (!(error instanceof NeedsWholeFiles)) throw error;
    // The cabinet stores the next member out of turn, which shows before any of its bytes.
    await sendRest(undefined);
  }
}

async function unpack(job: Job, ends: Ends): Promise<object> {
  await spoolInput(job, NAME, undefined, ends.input);
  const { path } = job.inputs.open(NAME);
  try {
    await sendMembers(job, ends);
  } catch (error) {
    if (!(error instanceof FlashkilnError)) throw error;
    // The scratch file's name means nothing to the caller.
    throw new FlashkilnError(error.kind, error.message.replaceAll(path, NAME), { cause: error.cause });
  }
  return {};
}

/** A cabinet to its members, as `MemberChunk` objects, in the order of its list. The cabinet goes to a scratch file first. */
export function unpackCabinet(options: JobOptions = {}): JobStream {
  return jobStream(options, { givesObjects: true, work: unpack });
}
