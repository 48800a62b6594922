/** `store filesystem` into a partition that holds a ROM: files of the ROM get new contents, and all else stays. */
import { inputError } from '../../../errors.js';
import { overlap } from '../../../media/blocks/device.js';
import { counted, formatBytes, formatSize } from '../../../quantities.js';
import { withSourceReader } from '../../../workers/source-reader.js';
import type { TreeEntry } from '../../input/archive-tree.js';
import { romsInRange } from '../../tree/rom/on-chip.js';
import { MAX_REPLACEMENT, type NewFile, planReplacement } from '../../tree/rom/replace.js';
import type { RomImage } from '../../tree/rom/rom-image.js';
import type { ActionContext } from './context.js';
import { patchTarget, settleSectors } from './writing.js';

/**
 * By the last edit that touches a partition, or else by the base. The units of a lot share those, and so one search.
 * No edit is used in two histories, so the same edit means the same contents.
 */
const searches = new WeakMap<object, Map<number, RomImage>>();

/** Undefined if the target holds none. */
export async function targetRom({
  job,
  state,
  target,
}: Pick<ActionContext, 'job' | 'state' | 'target'>): Promise<RomImage | undefined> {
  const last = state.edits.findLast((edit) => overlap(edit, target)) ?? state.base;
  if (!last) return undefined;
  const known = searches.get(last) ?? searches.set(last, new Map()).get(last)!;
  const image = known.get(target.start) ?? (await romsInRange(job, state.contents(), target));
  known.set(target.start, image);
  return image.regions.length > 0 ? image : undefined;
}

function bytesOf({ path, size, content }: TreeEntry): Buffer {
  if (size > MAX_REPLACEMENT)
    throw inputError(
      `${path} has ${formatBytes(size)}, but the limit for a file in a ROM is ${formatSize(MAX_REPLACEMENT)}.`,
    );
  if (content && 'bytes' in content) return Buffer.from(content.bytes);
  const bytes = Buffer.alloc(size);
  if (content && size > 0) withSourceReader(false, (reader) => reader.read(content, bytes));
  return bytes;
}

export async function storeIntoRom(
  context: ActionContext,
  rom: RomImage,
  entries: readonly TreeEntry[],
): Promise<string> {
  const { job, place, target } = context;
  // An installer's file that gives way to one which is there has nothing to do in a ROM, where it must be there.
  const isThere = ({ path }: TreeEntry): boolean =>
    rom.regions.some(({ region }) =>
      region.files.some(({ name }) => path.toLowerCase() === `windows/${name.toLowerCase()}`),
    );
  const files = entries
    .filter((entry) => !entry.isFolder && !(entry.keepExisting && isThere(entry)))
    .map((entry): NewFile => ({ name: entry.path, bytes: bytesOf(entry) }));
  const limit = { end: target.end - target.start, what: "the partition's end" };
  const { patches, replaced } = planReplacement(rom, files, limit, (name, message) => job.report(name, place, message));
  await settleSectors(context);
  for (const { offset, bytes } of patches) patchTarget(context, offset, bytes);
  const same = files.length - replaced.length;
  return `${counted(replaced.length, 'file')} of the ROM replaced${same > 0 ? `, ${same} unchanged` : ''}`;
}
