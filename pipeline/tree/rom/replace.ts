/** Works out the patches that give files of an image's ROM new contents. */
import { unknownWord } from '../../../choices.js';
import { bufferSource, chunksOf } from '../../../codecs/bytes.js';
import { attempt } from '../../../codecs/rom/attempt.js';
import { chainSummary, LINK } from '../../../codecs/rom/chain.js';
import { fileContent } from '../../../codecs/rom/contents.js';
import { type Region, type RomFile, romLength } from '../../../codecs/rom/region.js';
import { isRegistryName, readRegistry } from '../../../codecs/registry/registry.js';
import { type Patch, type Replaced, replaceFiles, wordPatch } from '../../../codecs/rom/replace.js';
import type { Bound } from '../../../codecs/rom/room.js';
import { FlashkilnError, inputError } from '../../../errors.js';
import { formatBytes, hex, MiB } from '../../../quantities.js';
import type { FindingName } from '../../job/findings/table.js';
import { hitsIn, ownerName } from './damage.js';
import type { RomImage } from './rom-image.js';

/** New contents are held in memory. */
export const MAX_REPLACEMENT = 64 * MiB;

export interface NewFile {
  /** As on the device, where the ROM's files are those of `\Windows`. That folder may be left out. */
  readonly name: string;
  readonly bytes: Buffer;
}

export interface Replacement {
  /** Sorted and disjoint, with offsets in the image. */
  readonly patches: readonly Patch[];
  /** Without those that had these contents already. */
  readonly replaced: readonly Replaced[];
}

type Tell = (name: FindingName, message: string) => void;

function refusal(regions: readonly Region[], given: string, name: string): Error {
  if (regions.some(({ modules }) => modules.some((module) => module.name.toLowerCase() === name))) {
    return inputError(
      `${given} is a module, and cannot be replaced: it is linked to its addresses in the ROM, and other modules are bound to those.`,
    );
  }
  const names = regions.flatMap(({ files }) => files.map((file) => file.name));
  return inputError(
    `${names.length > 0 ? unknownWord('file', given, names) : `the ROM has no files, and so no ${given}.`} Files cannot be added: ` +
      "the ROM's tables would have to move, and the kernel's code holds their address.",
  );
}

function hasContents(region: Region, file: RomFile, bytes: Buffer): boolean {
  const old = file.size === bytes.length ? attempt(() => fileContent(region, file)) : undefined;
  return old !== undefined && Buffer.concat([...chunksOf(old)]).equals(bytes);
}

/** By region: the entries that get new contents. */
function match(regions: readonly Region[], files: readonly NewFile[], tell: Tell): Map<RomFile, Buffer>[] {
  const wanted = regions.map(() => new Map<RomFile, Buffer>());
  const seen = new Set<string>();
  for (const { name: given, bytes } of files) {
    const name = given.replace(/^[\\/]?(windows[\\/])?/i, '').toLowerCase();
    if (seen.has(name)) throw inputError(`${given} is given twice, as case is ignored.`);
    seen.add(name);
    const found = regions.flatMap((region, index) =>
      region.files.filter((file) => file.name.toLowerCase() === name).map((file) => ({ region, index, file })),
    );
    if (found.length === 0) throw refusal(regions, given, name);
    if (found.length > 1) tell('rom-item', `the image has ${given} ${found.length} times, and each is replaced.`);
    if (isRegistryName(name))
      attempt(
        () => readRegistry(bufferSource(bytes)),
        (cause) =>
          tell(
            'unreadable-registry',
            `the new ${given} is no registry that we can read, so the OS may not start: ${cause}`,
          ),
      );
    for (const { region, index, file } of found) if (!hasContents(region, file, bytes)) wanted[index]!.set(file, bytes);
  }
  return wanted;
}

/** With its tables in doubt, we cannot know what is free. */
function requireSoundTables({ regions }: RomImage, wanted: readonly Map<RomFile, Buffer>[]): void {
  for (const [index, found] of regions.entries()) {
    const hit = wanted[index]!.size > 0 && hitsIn(found).find(({ owner }) => !owner || 'headerAddress' in owner);
    if (hit)
      throw new FlashkilnError(
        'damage',
        `the page at ${hex(hit.loss.storedAt)} is uncorrectable, and hits ${ownerName(hit.owner)}. Store the whole OS anew.`,
      );
  }
}

/** `limit` is where the image must end. */
export function planReplacement(
  image: RomImage,
  files: readonly NewFile[],
  limit: Bound | undefined,
  tell: Tell,
): Replacement {
  const { chain } = image;
  const regions = image.regions.map(({ region }) => region);
  const wanted = match(regions, files, tell);
  requireSoundTables(image, wanted);
  for (const flaw of files.length > 0 ? image.flaws : []) tell('damaged-rom', flaw);
  const slots = [...(chain?.links ?? []), ...regions.flatMap(chainSummary)];
  const places: Bound[] = [
    ...regions.map(({ offset, physFirst }) => ({ end: offset, what: `the next region, for ${hex(physFirst, 8)}` })),
    ...(chain ? [{ end: chain.offset, what: 'the chain' }] : []),
    ...(limit ? [limit] : []),
  ];
  const [patches, replaced]: [Patch[], Replaced[]] = [[], []];
  for (const [index, region] of regions.entries()) {
    if (wanted[index]!.size === 0) continue;
    const bounds = places
      .filter(({ end }) => end > region.offset)
      .map(({ end, what }) => ({ end: end - region.offset, what }));
    const edited = replaceFiles(region, wanted[index]!, { regions, slots, bounds });
    for (const { offset, bytes } of edited.patches) patches.push({ offset: region.offset + offset, bytes });
    for (const one of edited.replaced) {
      replaced.push(one);
      if (one.compressed && region.files.some(({ name, compressed }) => name === one.name && !compressed))
        tell(
          'rom-item',
          `${one.name} fits only compressed, which the old one was not. A program that maps it now needs RAM for it.`,
        );
    }
    const link = chain?.links.find(({ address }) => address === region.physFirst);
    if (link?.signed)
      tell(
        'stale-chain',
        `the chain marks the region ${link.name} as signed. Its signature would no longer hold, so sign it anew.`,
      );
    if (edited.length === romLength(region)) continue;
    if (link) patches.push(wordPatch(link.position + LINK.length, edited.length));
    else if (slots.length > 0)
      tell(
        'stale-chain',
        `the region grows to ${formatBytes(edited.length)}, but its chain is not in this image, and keeps the old length. Replace the file in the image that has all regions and the chain.`,
      );
  }
  patches.sort((a, b) => a.offset - b.offset);
  const clash = patches.find(
    ({ offset }, index) => index > 0 && patches[index - 1]!.offset + patches[index - 1]!.bytes.length > offset,
  );
  if (clash) throw inputError(`the ROM's tables overlap at ${hex(clash.offset)}, so it is damaged.`);
  return { patches, replaced };
}
