/** A dump's file, with its bytes put right. */
import { closeSync, fstatSync, openSync } from 'node:fs';
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { chunksOf, fileSource } from '../../codecs/bytes.js';
import { at, FlashkilnError, inputError } from '../../errors.js';
import type { Settings } from '../../media/hardware/boards.js';
import { LARGE_FILE, LARGE_SPOOL, openDirect } from '../../media/image/direct-io.js';
import type { OpenFile } from '../../media/image/image.js';
import { hex } from '../../quantities.js';
import type { Opened } from '../input/open.js';
import { recordsPayload } from '../input/payload.js';
import type { Job } from '../job/job.js';
import { spool } from '../output/files.js';
import { openFlat } from '../tree/rom/rom-image.js';
import { detectWiring, halfOfBus } from './detect-wiring.js';
import { type Match, matchSchemes } from './match-schemes.js';

export interface DumpFile extends OpenFile {
  readonly size: number;
  /** Under the settings that it was opened with, if that has been worked out. */
  readonly match?: Match;
}

/** `name` is what messages call it. */
export function openPlainDump(job: Job, path: string, name: string): DumpFile {
  const fd = openSync(path, 'r');
  job.atEnd(() => closeSync(fd));
  const { size } = fstatSync(fd);
  // A scratch file has just been written, and is in the cache, unless it is the copy of a long pipe.
  const isCached =
    path === name
      ? size < LARGE_FILE
      : size < 2 * LARGE_SPOOL || ![...job.inputs.received.values()].some((file) => file.path === path);
  const directFd = isCached ? undefined : openDirect(path, fd, 'read');
  if (directFd !== undefined) job.atEnd(() => closeSync(directFd));
  return { fd, directFd, path: name, size };
}

/** Programmers save dumps as Intel HEX or S-records too. What those leave out is erased, up to the chip's size if it is known. */
async function flatFile(job: Job, input: Opened, { size: chipSize, spareSize }: Settings): Promise<NamedFile> {
  const { kind, name } = input;
  if (kind !== 'hex' && kind !== 'srec') return input.file();
  const { addressed, length, pieces, file } = await recordsPayload(job, await input.file(), kind);
  const { start } = addressed!;
  if (start > (chipSize ?? 0) || start + length > Math.max(2 * (chipSize ?? 0), 1024 * file.size))
    throw inputError(
      `${name}: its records lie from ${hex(start, 8)} on, and do not cover a chip from its start. convert makes a flat file of them.`,
    );
  const size = Math.max(start + length, spareSize === 0 ? (chipSize ?? 0) : 0);
  if (size === file.size && pieces.length === 1) return file;
  const placed = pieces.map((piece) => ({ ...piece, offset: start + piece.offset }));
  return spool(job, name, chunksOf(openFlat(job, { length: size, pieces: placed, fill: 0xff })));
}

export async function openDumpFile(job: Job, input: Opened, stated: Settings): Promise<DumpFile> {
  const { name, path } = await flatFile(job, input, stated);
  const file = openPlainDump(job, path, name);
  if (stated.pageSize === undefined && input.kind === 'bin')
    throw inputError(
      `${name}: it is a .bin image of an OS or a loader, and not a chip's contents. inspect describes it.`,
    );
  const source = fileSource(file.fd, file.size);
  const match = at(name, () => matchSchemes(source, stated));
  const wiring = at(name, () => detectWiring(source, stated, match.share));
  if (!wiring) {
    const half = match.share === 0 ? halfOfBus(source) : undefined;
    // Without its settings, nothing at all can be made of it.
    if (half && stated.pageSize === undefined) throw new FlashkilnError('damage', `${name}: ${half}`);
    if (half) job.report('half-of-bus', name, half);
    return { ...file, match };
  }
  job.report(
    'rewired-dump',
    name,
    `${wiring.what}, as ${wiring.evidence}. It is read with that undone, and so is what is made from it.`,
  );
  return openPlainDump(job, (await spool(job, name, chunksOf(wiring.source))).path, name);
}
