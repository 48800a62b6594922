import type { Volume } from '../../../codecs/fat/volume.js';
import { inputError } from '../../../errors.js';
import type { Range } from '../../../media/blocks/device.js';
import type { Contents } from '../../chip/contents.js';
import { collectInto, type LostPages, requireReadable } from '../../chip/loss.js';
import { ChipReader } from '../../chip/reader.js';
import type { TreeEntry } from '../../input/archive-tree.js';
import { spool } from '../../output/files.js';
import { reportLosses } from '../../tree/report-losses.js';
import { fileContent, findVolume } from '../../tree/volume-files.js';
import type { SourceRef } from '../script.js';
import { nameParts } from '../sources/source-root.js';
import type { Tree } from '../sources/sources.js';
import { substitute } from '../variables.js';
import { type ActionContext, requirePartition } from './context.js';
import type { OpenVolume } from './device-state.js';
import { earlierUpload } from './upload.js';
import { defaultTime, sourceDateEpoch, writeVolume } from './volume.js';

/** The volume is laid out anew from what was read, so whatever was misread would stay so for good. */
async function checkRewritable({ job, place }: Pick<ActionContext, 'job' | 'place'>, volume: Volume): Promise<void> {
  for (const { name, message } of volume.flaws) {
    if (name === 'untidy-volume' || name === 'torn-boot-sector')
      job.report('untidy-volume', place, `${message} The volume is written anew, without that.`);
    else
      job.report('unsound-volume', place, `${message} A store makes that final. Format the partition to start afresh.`);
  }
  const { HIDDEN_ROOT } = await import('../../../codecs/fat/fat-folder.js');
  if (volume.format.transactional && volume.entries.some(({ path }) => path === HIDDEN_ROOT))
    job.report(
      'unsound-volume',
      place,
      `the volume has files both in ${HIDDEN_ROOT} and beside it. New ones would go beside it, where CE 5 does not look. Upload the files, and format the partition.`,
    );
}

/** A volume that came with the base or with a raw store. Its files are copied out, as they are about to move. */
async function existingVolume(
  { job, place, sources }: ActionContext,
  from: Contents,
  target: Range,
): Promise<OpenVolume | undefined> {
  await sources.streamed.unpack();
  const reader = new ChipReader(from);
  const lost: LostPages = new Map();
  const source = reader.source(target, 'sectors', collectInto(lost));
  const volume = await findVolume(source, job.options.encoding);
  if (!volume) return undefined;
  await reportLosses(job, reader, { place, ranges: [target] });
  await checkRewritable({ job, place }, volume);
  // The boot sector is made anew, from its backup.
  if (volume.flaws.some(({ name }) => name === 'torn-boot-sector'))
    for (const [key, { address }] of lost) if (address === target.start) lost.delete(key);
  function* contents(files: typeof volume & {}): Generator<Buffer> {
    for (const entry of files.entries) yield* fileContent(source, entry);
  }
  const { path } = await spool(job, place, contents(volume));
  requireReadable(lost);
  let position = 0;
  const entries = volume.entries.map(({ extents: _, ...entry }) => ({
    ...entry,
    content: { path, position: (position += entry.size) - entry.size },
  }));
  return { start: target.start, end: target.end, key: path, format: volume.format, entries };
}

/** A later store replaces an earlier one's file of the same name. Two such names within one store are an error. */
async function addTree(entries: readonly TreeEntry[], tree: Tree, folder: readonly string[]): Promise<TreeEntry[]> {
  const { foldName } = await import('../../../codecs/fat/names.js');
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

async function treeOf(context: ActionContext, ref: SourceRef): Promise<Tree> {
  const { action, sources, values, target, effects } = context;
  const uploaded = earlierUpload(context, ref, 'filesystem');
  if (uploaded) {
    const volume = await existingVolume(context, uploaded.contents, uploaded.range);
    if (!volume)
      throw inputError(`${ref.file} is not uploaded from a FAT or exFAT file system, so it cannot be stored back.`);
    return { ...volume, registry: [] };
  }
  const tree = await sources.tree(ref, values, action.params, target.end - target.start);
  if (tree.registry.length > 0) effects.registry.push(tree.registry);
  return tree;
}

async function storeWithoutVolume(context: ActionContext, folder: readonly string[]): Promise<string> {
  const { storeIntoRom, targetRom } = await import('./store-into-rom.js');
  const rom = await targetRom(context);
  if (!rom)
    throw inputError(
      'the partition has no file system to store into, and no ROM. Put a format_partition action before this one.',
    );
  let entries: TreeEntry[] = [];
  for (const ref of context.action.sources) entries = await addTree(entries, await treeOf(context, ref), folder);
  await context.sources.streamed.unpack();
  return storeIntoRom(context, rom, entries);
}

export async function storeFilesystem(context: ActionContext): Promise<string> {
  requirePartition(context);
  const { action, sources, values, state, target } = context;
  if (action.sources.length === 0)
    throw inputError('store filesystem needs a <source>, in the action or in its target.');
  const folder = nameParts(substitute(action.params.folder ?? '', values));
  const found =
    state.volumes.find(({ start }) => start === target.start) ??
    (await existingVolume(context, state.contents(), target));
  if (!found) return storeWithoutVolume(context, folder);
  let volume = found;
  for (const ref of action.sources) {
    const tree = await treeOf(context, ref);
    const { entries } = volume;
    const key = `${volume.key}\0${tree.key}\0${folder.join('/')}`;
    volume = { ...volume, key, entries: await sources.cached(`files ${key}`, () => addTree(entries, tree, folder)) };
  }
  return writeVolume(context, volume);
}
