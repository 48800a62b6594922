import { mkdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import { ATTRIBUTES } from '../../../codecs/file-entry.js';
import { inputError } from '../../../errors.js';
import { formatBytes } from '../../../quantities.js';
import type { Job } from '../../job/job.js';
import { type Member, openInputArchive, plainMembers, spoolMembers } from '../../input/archive-tree.js';
import type { Feeds } from '../../input/feeds.js';
import { archiveFeed } from '../../input/packed-feeds.js';
import { folderEntry, matchName, type SourceRoot } from './source-root.js';
import { unpackMembers } from '../../input/unpack.js';

const withAncestors = (path: string): string[] => (path === '.' ? [] : [...withAncestors(posix.dirname(path)), path]);

/** As a folder on disk would give them, so that a package and its unpacked files make the same image. */
function asFolder(members: readonly Member[]): Member[] {
  const folders = new Set(
    members.flatMap(({ path, isFolder }) => withAncestors(isFolder ? path : posix.dirname(path))),
  );
  const files = members
    .filter(({ isFolder }) => !isFolder)
    .map((file) => ({ ...file, attributes: file.attributes | ATTRIBUTES.archive }));
  const key = ({ path }: Member): string => path.replaceAll('/', '\0');
  return [...[...folders].map(folderEntry), ...files].sort((a, b) => (key(a) < key(b) ? -1 : 1));
}

/** Sources in a ZIP package. A member is unpacked when the script first needs it. */
export async function zipRoot(job: Job, path: string, feeds: Feeds | undefined): Promise<SourceRoot> {
  const { encoding } = job.options;
  const archive = await openInputArchive(job, path, encoding);
  const members = plainMembers(archive);
  const files = new Map(members.filter(({ isFolder }) => !isFolder).map((entry) => [entry.path, entry]));
  const allPaths = [...new Set(members.flatMap((member) => withAncestors(member.path)))];
  const tops = allPaths.filter((name) => !name.includes('/') && name !== '__MACOSX');
  // Zipping a folder, and not its contents, puts everything one level down.
  const starts = tops.length === 1 && !files.has(tops[0]!) ? [[], tops] : [[]];
  const isCabinet = (entry: Member): boolean => /\.cab$/i.test(entry.path);
  const unpacked = new Map<string, string>();

  return {
    name: path,
    find(parts) {
      for (const start of starts) {
        const found =
          parts.length === 0 ? starts.at(-1)!.join('/') : matchName(allPaths, [...start, ...parts].join('/'));
        if (found !== undefined) return { path: found, isFolder: !files.has(found) };
      }
      return undefined;
    },
    async file(name, limit) {
      const entry = files.get(name)!;
      if (!unpacked.has(name)) {
        // A cabinet may be one of a set, whose other parts must lie beside it.
        const siblings = [...files.values()].filter(
          (other) => isCabinet(other) && posix.dirname(other.path) === posix.dirname(name),
        );
        const wanted = isCabinet(entry) ? siblings.filter(({ size }) => size <= limit) : [entry];
        if (entry.size > limit)
          throw inputError(`${name} has ${formatBytes(entry.size)}, which is more than the device holds.`);
        const isPlain = feeds && !/\.(cab|zip|gz)$/i.test(name);
        const fed =
          isPlain &&
          (await archiveFeed(job, feeds, { archive, name: path, encoding }, [
            { member: entry.member!, size: entry.size, position: 0 },
          ]));
        if (fed) return { name, path: fed, size: entry.size, modified: entry.modified };
        const folder = job.scratchPath();
        mkdirSync(folder);
        const targets = wanted.map((other) => ({
          member: other.member!,
          path: join(folder, posix.basename(other.path)),
          position: 0,
        }));
        await unpackMembers(job, archive, path, targets, encoding);
        for (const [index, other] of wanted.entries()) unpacked.set(other.path, targets[index]!.path);
      }
      return { name, path: unpacked.get(name)!, size: entry.size, modified: entry.modified };
    },
    folder(name, limit) {
      const prefix = name === '' ? '' : `${name}/`;
      const inside = members
        .filter((entry) => entry.path.startsWith(prefix))
        .map((entry) => ({ ...entry, path: entry.path.slice(prefix.length) }));
      return spoolMembers(job, { archive, name: path, encoding }, asFolder(inside), limit, feeds);
    },
  };
}
