/** A cabinet, or a set of them, as an archive. */
import { at, inputError, placed } from '../../../errors.js';
import { formatBytes } from '../../../quantities.js';
import { type Archive, checkTotalSize, type MemberSink, Pacer } from '../contract.js';
import type { ArchiveFile } from '../archive-file.js';
import type { FileEntry } from '../../file-entry.js';
import type { Cabinet, CabinetFile, Extent } from './cabinet.js';
import { FolderStream } from './folder-stream.js';
import { BLOCK_SIZE } from './layout.js';
import { readSet } from './set.js';

interface Member {
  readonly entry: FileEntry;
  /** An index into the folders of the whole set. */
  readonly folder: number;
  readonly offset: number;
}

interface Contents {
  readonly folders: readonly (readonly Extent[])[];
  readonly members: readonly Member[];
}

function identity({ entry, offset }: CabinetFile): string {
  return `${offset} ${entry.size} ${entry.path}`;
}

/** Joins the folders that cross from part to part. A file that crosses is listed in each part, and is kept once. */
function joinParts(parts: readonly Cabinet[]): Contents {
  const folders: Extent[][] = [];
  const members: Member[] = [];
  let unfinished = new Set<string>();
  for (const { file, extents, files } of parts) {
    const continues = files.some(({ fromPrevious }) => fromPrevious);
    if (continues !== unfinished.size > 0) {
      throw inputError(`${file.path}: it does not go on where the part before it stops. The set is damaged.`);
    }
    const firstFolder = folders.length - (continues ? 1 : 0);
    extents.forEach((extent, index) => (folders[firstFolder + index] ??= []).push(extent));
    for (const listed of files) {
      if (listed.fromPrevious && unfinished.has(identity(listed))) continue;
      members.push({ entry: listed.entry, folder: firstFolder + listed.folder, offset: listed.offset });
    }
    unfinished = new Set(files.filter(({ toNext }) => toNext).map(identity));
  }
  return { folders, members };
}

function checkSizes({ folders, members }: Contents): void {
  const capacities = folders.map((extents) =>
    extents.reduce((sum, { blockCount }) => sum + blockCount * BLOCK_SIZE, 0),
  );
  for (const { entry, folder, offset } of members) {
    if (entry.size > 0 && offset + entry.size > capacities[folder]!) {
      throw inputError(`${entry.path}: it claims ${formatBytes(entry.size)}, more than the cabinet holds for it.`);
    }
  }
  checkTotalSize(members.map(({ entry }) => entry));
}

/** Only errors of decoding get the place: one thrown by the consumer ends a generator without entering its `catch`. */
function* placedChunks(place: string, chunks: Iterable<Buffer>): Generator<Buffer, void> {
  try {
    yield* chunks;
  } catch (error) {
    throw placed(place, error);
  }
}

async function readMembers(
  path: string,
  { folders, members }: Contents,
  indices: readonly number[],
  open: (index: number) => MemberSink,
): Promise<void> {
  const queue = [...new Set(indices)].map((index) => ({ index, ...members[index]! }));
  queue.sort((a, b) => a.folder - b.folder || a.offset - b.offset || a.entry.size - b.entry.size);
  const pacer = new Pacer();
  let stream: FolderStream | undefined;
  for (const [turn, { index, entry, folder, offset }] of queue.entries()) {
    stream ??= new FolderStream(folders[folder]!);
    const following = queue[turn + 1];
    const nextStart = following?.folder === folder ? following.offset : Infinity;
    const sink = open(index);
    for (const chunk of placedChunks(`${path}: ${entry.path}`, stream.range(offset, offset + entry.size, nextStart))) {
      if (chunk.length > 0) sink.write(chunk);
      if (pacer.isDue(chunk.length)) await pacer.turn();
    }
    sink.end();
    if (nextStart === Infinity) stream = undefined;
    if (pacer.isDue(0)) await pacer.turn();
  }
}

export function openCabinet(file: ArchiveFile, encoding: string | undefined): Archive {
  const parts = readSet(file, encoding);
  const close = (): void => parts.forEach((part) => part.file.close());
  try {
    const contents = joinParts(parts);
    at(file.path, () => checkSizes(contents));
    return {
      kind: 'cab',
      entries: contents.members.map(({ entry }) => entry),
      files: parts.map((part) => part.file.path),
      streamOf: (index) => contents.members[index]!.folder,
      read: (indices, open) => readMembers(file.path, contents, indices, open),
      close,
    };
  } catch (error) {
    close();
    throw error;
  }
}
