import { existsSync, lstatSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { FIRST_DOS_TIME } from '../../../codecs/dos-time.js';
import { ATTRIBUTES } from '../../../codecs/file-entry.js';
import { inputError } from '../../../errors.js';
import { isInside } from '../../../host.js';
import type { TreeEntry } from '../../input/archive-tree.js';
import { fileInput } from '../../input/input.js';
import { nameMatcher } from '../../input/names.js';
import { givenFiles } from '../../job/given.js';
import type { Job } from '../../job/job.js';
import { inputName, isPipe, STANDARD } from '../../job/pipe-names.js';
import { isTemporary } from '../../job/temporary.js';
import { folderEntry, type SourceFile, type SourceRoot } from './source-root.js';

const MAX_ENTRIES = 1_000_000;
const OWNER_WRITE = 0o200;

/** A pipe has no time of its own, so it gets the earliest that a file system can hold. */
export async function pipedSource(job: Job, name: string, pipe: string, limit: number): Promise<SourceFile> {
  if (givenFiles(job.options).some(({ given, names }) => given === pipe && names !== 'output'))
    throw inputError(`${inputName(pipe)} is named twice, but can be read only once.`);
  const { receive } = await import('../../input/receive.js');
  const file = job.inputs.received.get(pipe) ?? (await receive(job, pipe, { name: inputName(name), limit }));
  return { ...fileInput(file), modified: FIRST_DOS_TIME };
}

/** Sources in a folder on disk. */
export function folderRoot(job: Job, root: string): SourceRoot {
  const realRoot = realpathSync(root);
  const listings = new Map<string, ReturnType<typeof nameMatcher>>();
  const findIn = (folder: string, name: string): string | undefined =>
    (listings.get(folder) ?? listings.set(folder, nameMatcher(readdirSync(folder))).get(folder)!)(name);

  function follow(path: string): string {
    const real = realpathSync(path);
    if (isInside(realRoot, real)) return real;
    throw inputError(`${path} is a link to a place outside the source, and nothing outside is read.`);
  }

  function walk(folder: string, prefix: string, ancestors: readonly string[], entries: TreeEntry[]): TreeEntry[] {
    // Sorted by code unit, so that the order depends on neither the file system nor the locale.
    for (const name of readdirSync(folder).sort()) {
      if (isTemporary(name)) continue;
      const path = folder + sep + name;
      let stats = lstatSync(path);
      const real = stats.isSymbolicLink() ? follow(path) : ancestors.at(-1) + sep + name;
      if (stats.isSymbolicLink()) stats = statSync(real);
      if (entries.length === MAX_ENTRIES) throw inputError(`${root} has more than ${MAX_ENTRIES} files and folders.`);
      if (stats.isDirectory()) {
        if (ancestors.includes(real)) throw inputError(`${path} is a link to a folder that contains it.`);
        entries.push(folderEntry(prefix + name));
        walk(path, `${prefix}${name}/`, [...ancestors, real], entries);
      } else {
        job.inputs.add(path, stats);
        const attributes = ATTRIBUTES.archive | (stats.mode & OWNER_WRITE ? 0 : ATTRIBUTES.readOnly);
        entries.push({
          path: prefix + name,
          isFolder: false,
          size: stats.size,
          modified: stats.mtimeMs,
          attributes,
          content: { path, position: 0 },
        });
      }
    }
    return entries;
  }

  return {
    name: root,
    find(parts) {
      const found: string[] = [];
      for (const part of parts) {
        const folder = join(root, ...found);
        const name = statSync(folder).isDirectory() ? findIn(folder, part) : undefined;
        if (name === undefined || !existsSync(join(folder, name))) return undefined;
        follow(join(folder, name));
        found.push(name);
      }
      return { path: found.join('/'), isFolder: statSync(join(root, ...found)).isDirectory() };
    },
    async file(name, limit) {
      const path = join(root, name);
      if (name !== STANDARD && isPipe(path)) return pipedSource(job, name, path, limit);
      const { size, mtimeMs } = job.inputs.add(path);
      return { ...fileInput({ name, path, size }), modified: mtimeMs };
    },
    folder: async (name) => walk(join(root, name), '', [realpathSync(join(root, name))], []),
  };
}
