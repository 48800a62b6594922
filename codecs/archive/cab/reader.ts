/** A cabinet, or a set of them, as an archive. */
import { at, inputError, placed } from '../../../errors.js';
import { formatBytes } from '../../../quantities.js';
import { type Archive, checkTotalSize, type MemberChunk, NO_BYTES, Pacer } from '../contract.js';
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
      throw inputError(`${file.name}: it does not go on where the part before it stops. The set is damaged.`);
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

function inStoredOrder({ members }: Contents, indices: readonly number[]): number[] {
  return [...new Set(indices)].sort((first, second) => {
    const [a, b] = [members[first]!, members[second]!];
    return a.folder - b.folder || a.offset - b.offset || a.entry.size - b.entry.size || first - second;
  });
}

async function* readMembers(
  name: string,
  contents: Contents,
  indices: readonly number[],
): AsyncGenerator<MemberChunk, void> {
  const queue = inStoredOrder(contents, indices).map((member) => ({ member, ...contents.members[member]! }));
  const pacer = new Pacer();
  let stream: FolderStream | undefined;
  for (const [turn, { member, entry, folder, offset }] of queue.entries()) {
    stream ??= new FolderStream(contents.folders[folder]!);
    const following = queue[turn + 1];
    const nextStart = following?.folder === folder ? following.offset : Infinity;
    try {
      for (const bytes of stream.range(offset, offset + entry.size, nextStart)) {
        if (bytes.length > 0) yield { member, bytes, isLast: false };
        if (pacer.isDue(bytes.length)) await pacer.turn();
      }
    } catch (error) {
      throw placed(`${name}: ${entry.path}`, error);
    }
    yield { member, bytes: NO_BYTES, isLast: true };
    if (nextStart === Infinity) stream = undefined;
    if (pacer.isDue(0)) await pacer.turn();
  }
}

export function openCabinet(file: ArchiveFile, encoding: string | undefined): Archive {
  const parts = readSet(file, encoding);
  const close = (): void => parts.forEach((part) => part.file.close());
  try {
    const contents = joinParts(parts);
    at(file.name, () => checkSizes(contents));
    return {
      kind: 'cab',
      name: file.name,
      entries: contents.members.map(({ entry }) => entry),
      files: parts.map((part) => part.file.path),
      streamOf: (index) => contents.members[index]!.folder,
      inStoredOrder: (indices) => inStoredOrder(contents, indices),
      read: (indices) => readMembers(file.name, contents, indices),
      close,
    };
  } catch (error) {
    close();
    throw error;
  }
}
