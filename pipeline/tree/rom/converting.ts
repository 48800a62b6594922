/** What `convert` does about the ROM in an image: it replaces files, and gives a new `.bin` what loaders expect. */
import { ROMHDR } from '../../../codecs/rom/layout.js';
import { entryOffset } from '../../../codecs/rom/region.js';
import type { Patch, Replaced } from '../../../codecs/rom/replace.js';
import { joined, remainder, type Span } from '../../../codecs/rom/usage.js';
import { wrapperOf } from '../../../codecs/rom/wrappers.js';
import { at, inputError } from '../../../errors.js';
import { clipPieces, type Piece } from '../../../media/blocks/edits.js';
import type { AddressedImage } from '../../input/addressed-image.js';
import type { Stretch } from '../../input/bin-records.js';
import type { Noticed } from '../../job/findings/findings.js';
import type { Given } from '../../job/given.js';
import { readWhole } from '../../job/inputs.js';
import type { Job } from '../../job/job.js';
import { MAX_REPLACEMENT, planReplacement } from './replace.js';
import { openFlat, type RomImage, searchImage } from './rom-image.js';

export interface Converted {
  readonly image: AddressedImage;
  /** Those of the input's records, and of any data that is new. Each ROM header has one to itself. */
  readonly stretches: readonly Stretch[];
  /** Where the kernel starts to run. */
  readonly kernelEntry: number | undefined;
  readonly replaced: readonly Replaced[];
}

const spanOf = ({ offset, length }: Stretch): Span => ({ start: offset, end: offset + length });

function overlay(pieces: readonly Piece[], patches: readonly Patch[]): Piece[] {
  const parts: Piece[][] = [];
  let done = 0;
  for (const { offset, bytes } of patches) {
    parts.push(offset > done ? clipPieces(pieces, done, offset) : [], [{ offset, length: bytes.length, bytes }]);
    done = offset + bytes.length;
  }
  return [...parts, clipPieces(pieces, done, Infinity)].flat();
}

function stretchesOf(pieces: readonly Piece[], patches: readonly Patch[], { regions }: RomImage): Stretch[] {
  const old = pieces.map(spanOf);
  const covered = joined(old);
  const added = joined(patches.map(({ offset, bytes }) => spanOf({ offset, length: bytes.length })));
  const headers = joined(
    regions.map(({ region }) => spanOf({ offset: region.offset + region.headerOffset, length: ROMHDR.size })),
  );
  const rest = [...old, ...added.flatMap((span) => remainder(span, covered))].flatMap((span) =>
    remainder(span, headers),
  );
  return [...rest, ...headers]
    .sort((a, b) => a.start - b.start)
    .map(({ start, end }) => ({ offset: start, length: end - start }));
}

export async function convertRom(
  job: Job,
  name: string,
  image: AddressedImage,
  { replace = {}, length }: { readonly replace?: Readonly<Record<string, Given>>; readonly length?: number },
): Promise<Converted> {
  const noticed: Noticed[] = [];
  const rom = await searchImage(job, openFlat(job, image));
  const files = Object.entries(replace).map(([own, path]) => ({
    name: own,
    bytes: readWhole(job.inputs.open(path), MAX_REPLACEMENT),
  }));
  if (files.length > 0 && rom.regions.length === 0) {
    const wrapper = wrapperOf(rom.source);
    throw inputError(
      `${name}: ${wrapper ? `it is ${wrapper}, which flashkiln does not read.` : "no ROM region is found in it. To replace a file in a chip's image or dump, use store filesystem in a script, with --base."}`,
    );
  }
  const limit = length === undefined ? undefined : { end: length, what: 'the end that --length sets' };
  const { patches, replaced } = at(name, () =>
    planReplacement(rom, files, limit, (own, message) => noticed.push({ name: own, message })),
  );
  for (const one of noticed) job.report(one.name, name, one.message);
  const last = patches.at(-1);
  const grown = Math.max(image.length, last ? last.offset + last.bytes.length : 0);
  if (last && rom.regions[0]!.offset > 0 && rom.chain?.offset !== 0)
    job.report(
      'vendor-wrapper',
      name,
      "what comes before its first region stays as it is. If that is a vendor's header with a length or a checksum, set those anew.",
    );
  const entries = rom.regions.flatMap(({ region }) => {
    const offset = entryOffset(region);
    return offset === undefined ? [] : (image.start + region.offset + offset) >>> 0;
  });
  return {
    image: { ...image, length: grown, pieces: overlay(image.pieces, patches) },
    stretches: stretchesOf(image.pieces, patches, rom),
    kernelEntry: entries[0],
    replaced,
  };
}
