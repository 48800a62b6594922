/** The files of one download, from a manifest, a `chain.lst` or behind a vendor's header, and how they join. */
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { sliceSource, unpaddedSize } from '../../codecs/bytes.js';
import { chainSummary, readChain, type Slot } from '../../codecs/rom/chain.js';
import { readChainList, readManifest } from '../../codecs/rom/manifest.js';
import { findRomHeader, firstRegion } from '../../codecs/rom/rom-header.js';
import { binBehindHeader } from '../../codecs/rom/search.js';
import { decodeText } from '../../codecs/text.js';
import { inputError, placed } from '../../errors.js';
import { formatBytes, hex, KiB } from '../../quantities.js';
import { withFile } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { checkRecords } from './bin-records.js';
import type { Kind } from './kinds.js';
import { nameMatcher } from './names.js';
import { open, type Opened } from './open.js';
import { binPayload, type Payload, rawPayload, withFlatSource } from './payload.js';

const MAX_LIST = 64 * KiB;

export interface Part {
  readonly name: string;
  /** The address of its first byte. */
  readonly start: number;
  /** Of its bytes in the file that holds it. */
  readonly position: number;
  /** Its checksums have passed. */
  readonly payload: Payload;
}

export async function checkedPart(
  job: Job,
  name: string,
  payload: Payload,
  start: number,
  position = 0,
): Promise<Part> {
  await checkRecords(job, payload);
  return { name, start, position, payload };
}

/** How many bytes other than padding follow an image that ends at `end`. */
export const trailerLength = (file: NamedFile, end: number): number =>
  withFile(file, (source) => unpaddedSize(sliceSource(source, end, source.size - end)));

/** For a job that would drop them. They may be a vendor's checksum, or a second image. */
export function refuseTrailer(job: Job, file: NamedFile, end: number): void {
  const length = trailerLength(file, end);
  if (length > 0)
    job.report(
      'trailing-data',
      file.name,
      `${formatBytes(length)} follow after its end at ${hex(end)}, and would be left out.`,
    );
}

/** With `end`, the position after the last of them. */
export async function manifestParts(job: Job, file: NamedFile): Promise<{ parts: Part[]; end: number }> {
  const parts = [];
  let end = 0;
  for (const { name, start, length, position, bin } of withFile(file, readManifest)) {
    parts.push(
      await checkedPart(job, name, bin ? binPayload(file, bin) : rawPayload(file, position, length), start, position),
    );
    end = bin?.end ?? position + length;
  }
  return { parts, end };
}

/** The `.bin` in a file, and the length of a vendor's header before it. */
export function binIn(file: NamedFile, kind: Kind): { readonly position: number; readonly payload: Payload } {
  const found = kind === 'headed-bin' ? withFile(file, binBehindHeader) : undefined;
  return { position: found?.position ?? 0, payload: binPayload(file, found?.bin) };
}

/** Finds what a list names in the list's own folder, ignoring case. */
export function besideList(job: Job, list: NamedFile): (name: string) => Promise<Opened> {
  return (name) => {
    const found = nameMatcher(readdirSync(dirname(list.name)))(name);
    if (!found) throw inputError(`the file "${name}" is missing. Put it beside the list.`);
    return open(job, join(dirname(list.name), found), LISTED);
  };
}

/** What a list may name. */
export const LISTED = ['bin', 'headed-bin', 'plain'] as const;

export async function listedParts(
  job: Job,
  list: NamedFile,
  openListed: (name: string) => Promise<Opened>,
): Promise<Part[]> {
  const names = withFile(list, (source) => {
    if (source.size > MAX_LIST)
      throw inputError(`it has ${formatBytes(source.size)}, which is too much for a list of files.`);
    return readChainList(decodeText(source.read(0, source.size), job.options.encoding));
  });
  const parts = [];
  try {
    // The list may have the paths of the machine that built it.
    for (const name of names.map((path) => path.split(/[\\/]/).at(-1)!)) {
      const { kind, file: whole } = await openListed(name);
      const file = await whole();
      const payload = kind === 'plain' ? rawPayload(file) : binIn(file, kind).payload;
      if (payload.bin) refuseTrailer(job, file, payload.bin.end);
      const start = payload.bin?.start ?? withFile(file, findRomHeader)?.physFirst;
      if (start === undefined)
        throw inputError(`${name} is not a .bin image and has no ROM header, so its address is unknown.`);
      parts.push(await checkedPart(job, name, payload, start));
    }
  } catch (error) {
    throw placed(list.name, error);
  }
  return parts;
}

function joinAt(file: NamedFile, parts: readonly Part[], offsets: readonly number[]): Payload {
  const sorted = parts.map((part, index) => ({ ...part, at: offsets[index]! })).sort((a, b) => a.at - b.at);
  for (const [index, next] of sorted.slice(1).entries()) {
    const { name, at, payload } = sorted[index]!;
    if (at + payload.length > next.at) {
      throw inputError(
        `${file.name}: ${name} has ${formatBytes(payload.length)}, but ${next.name} starts ${formatBytes(next.at - at)} after its start.`,
      );
    }
  }
  return {
    file,
    length: sorted.at(-1)!.at + sorted.at(-1)!.payload.length,
    pieces: sorted.flatMap(({ at, payload }) =>
      payload.pieces.map((piece) => ({ ...piece, offset: at + piece.offset })),
    ),
    parts: sorted.map(({ name, at }) => ({ name, offset: at })),
  };
}

/** As in memory, and as `xip.bin` has them. */
export function joinByAddress(file: NamedFile, parts: readonly Part[]): Payload & { readonly start: number } {
  const start = Math.min(...parts.map((part) => part.start));
  return {
    ...joinAt(
      file,
      parts,
      parts.map((part) => part.start - start),
    ),
    start,
  };
}

function slotsIn({ payload }: Part): readonly Slot[] {
  return withFlatSource(payload, (flat) => {
    const region = firstRegion(flat);
    return region ? chainSummary(region) : (readChain(flat)?.links ?? []);
  });
}

/** As an EBOOT writes them: in the download's order, each after the most that the one before may grow to. */
export function joinForBinfs(file: NamedFile, parts: readonly Part[], onGuess: (message: string) => void): Payload {
  const slots = parts.flatMap(slotsIn);
  const roomOf = ({ name, start, payload }: Part): number => {
    const stated = slots.find(({ address }) => address === start)?.maxLength;
    if (stated !== undefined) return stated;
    const next = Math.min(
      ...[...parts.map((part) => part.start), ...slots.map(({ address }) => address)].filter(
        (address) => address > start,
      ),
    );
    if (next === Infinity) {
      throw inputError(
        `${file.name}: no chain gives the maximum length of ${name} (${formatBytes(payload.length)} at ${hex(start, 8)}), so the place of what follows it is unknown. Add chain.bin, or list ${name} last.`,
      );
    }
    onGuess(
      `no chain gives the maximum length of ${name}, which may or may not reach the next address, ${hex(next, 8)}. Add chain.bin.`,
    );
    return next - start;
  };
  const offsets = [0];
  for (const part of parts.slice(0, -1)) offsets.push(offsets.at(-1)! + roomOf(part));
  return joinAt(file, parts, offsets);
}
