import { inputError } from '../../errors.js';
import type { Range } from '../../media/device.js';
import type { Contents } from '../contents/contents.js';
import { SectorView } from '../contents/sector-view.js';
import { fileContent, findVolume } from '../contents/volume-files.js';
import { substitute } from '../script/variables.js';
import { nameParts, type TreeEntry } from '../sources/source-root.js';
import type { Tree } from '../sources/sources.js';
import { type ActionContext, requirePartition } from './context.js';
import type { OpenVolume } from './device-state.js';
import { earlierUpload } from './upload.js';
import { defaultTime, sourceDateEpoch, writeVolume } from './volume.js';
import { requireReadable, spool } from './writing.js';

/** A volume that came with the base or with a raw store. Its files are copied out, as they are about to move. */
async function existingVolume({ job, place }: ActionContext, from: Contents, target: Range): Promise<OpenVolume> {
  const view = new SectorView(from);
  const source = view.source(target);
  const volume = await findVolume(source, job.options.encoding);
  if (!volume)
    throw inputError('the partition has no file system to store into. Put a format_partition action before this one.');
  for (const warning of [...view.warnings, ...volume.warnings]) job.warn(`${place}: ${warning}`);
  function* contents(files: typeof volume & {}): Generator<Buffer> {
    for (const entry of files.entries) yield* fileContent(source, entry);
  }
  const path = await spool(job, contents(volume));
  requireReadable(view.reader);
  let position = 0;
  const entries = volume.entries.map(({ extents: _, ...entry }) => ({
    ...entry,
    content: { path, position: (position += entry.size) - entry.size },
  }));
  return { start: target.start, end: target.end, key: path, format: volume.format, entries };
}

/** A later store replaces an earlier one's file of the same name. Two such names within one store are an error. */
async function addTree(entries: readonly TreeEntry[], tree: Tree, folder: readonly string[]): Promise<TreeEntry[]> {
  const { foldName } = await import('../../codecs/fat/names.js');
  const [epoch, fallback] = [sourceDateEpoch() ?? Infinity, defaultTime()];
  const prefix = folder.map((part) => `${part}/`).join('');
  const added = tree.entries.map((entry) => ({
    ...entry,
    path: prefix + entry.path,
    modified: Number.isNaN(entry.modified) ? fallback : Math.min(entry.modified, epoch),
  }));
  if (entries.length === 0) return added;

  // The folders that are there, stated or implied, lend their spelling to what is stored into them.
  const spellings = new Map<string, string>();
  for (const { path, isFolder } of entries) {
    for (let end = isFolder ? path.length : path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1)) {
      spellings.set(foldName(path.slice(0, end)), path.slice(0, end));
    }
  }
  const respell = (path: string, isFolder: boolean): string => {
    for (let end = isFolder ? path.length : path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1)) {
      const known = spellings.get(foldName(path.slice(0, end)));
      if (known) return known + path.slice(end);
    }
    return path;
  };
  const merged = [...entries];
  const earlier = new Map(entries.map(({ path }, index) => [foldName(path), index]));
  for (const entry of added) {
    const next = { ...entry, path: respell(entry.path, entry.isFolder) };
    const index = earlier.get(foldName(next.path));
    if (index === undefined || merged[index]!.isFolder !== next.isFolder) merged.push(next);
    else if (!next.isFolder && !next.keepExisting) {
      merged[index] = next;
      earlier.delete(foldName(next.path));
    }
  }
  return merged;
}

export async function storeFilesystem(context: ActionContext): Promise<string> {
  requirePartition(context);
  const { action, sources, values, state, target, effects } = context;
  if (action.sources.length === 0)
    throw inputError('store filesystem needs a <source>, in the action or in its target.');
  const folder = nameParts(substitute(action.params.folder ?? '', values));
  let volume =
    state.volumes.find(({ start }) => start === target.start) ??
    (await existingVolume(context, state.contents(), target));
  for (const ref of action.sources) {
    const uploaded = earlierUpload(context, ref, 'filesystem');
    const tree = uploaded
      ? { ...(await existingVolume(context, uploaded.contents, uploaded.range)), registry: [] }
      : await sources.tree(ref, values, action.params, target.end - target.start);
    const { entries } = volume;
    const key = `${volume.key}\0${tree.key}\0${folder.join('/')}`;
    volume = { ...volume, key, entries: await sources.cached(`files ${key}`, () => addTree(entries, tree, folder)) };
    if (tree.registry.length > 0) effects.registry.push(tree.registry);
  }
  return writeVolume(context, volume);
}
