/** The way in to the archive codecs. Each is loaded only when a file needs it. */
import { at, explained, inputError } from '../../errors.js';
import type { Archive, ArchiveKind, NewMember } from './contract.js';
import { ArchiveFile } from './archive-file.js';
import { checkCodePage } from '../code-pages.js';

export type { Archive, NewMember };

const HEAD_SIZE = 8;
/** The record that ends a ZIP archive, with no comment after it. */
const ZIP_END = { signature: 'PK\x05\x06', length: 22 } as const;

const KINDS: ReadonlyMap<string, ArchiveKind> = new Map([
  ['MSCF', 'cab'],
  ['PK\x03\x04', 'zip'],
  [ZIP_END.signature, 'zip'], // Empty.
  ['PK\x07\x08', 'zip'], // The first part of a split archive.
]);

/** Formats that people mistake for ours. They may hold a cabinet, which a search would wrongly take for the whole. */
const OTHER_FORMATS: readonly (readonly [signature: string, name: string])[] = [
  ['ISc(', 'an InstallShield cabinet, which shares only its extension with a Microsoft cabinet'],
  ['7z\xBC\xAF', 'a 7-Zip archive'],
  ['Rar!', 'a RAR archive'],
  ['\x1F\x8B', 'a gzip file'],
  ['\xD0\xCF\x11\xE0', 'a Windows Installer package or another compound document'],
];

/** Tells the kind from a file's first 8 bytes. */
export function archiveKind(head: Buffer): ArchiveKind | undefined {
  return KINDS.get(head.toString('latin1', 0, 4));
}

/** A self-extracting ZIP archive, or the last part of a split one, shows what it is only at its end. */
function endsAsZip(file: ArchiveFile): boolean {
  const start = file.size - ZIP_END.length;
  return start > 0 && file.read(start, ZIP_END.signature.length).toString('latin1') === ZIP_END.signature;
}

/** `encoding` is the code page of the names that the archive does not mark as UTF-8. */
export async function openArchive(path: string, options: { encoding?: string } = {}): Promise<Archive> {
  if (options.encoding !== undefined) checkCodePage(options.encoding);
  const file = new ArchiveFile(path);
  try {
    const head = at(path, () => file.read(0, Math.min(file.size, HEAD_SIZE)));
    const kind = archiveKind(head) ?? (at(path, () => endsAsZip(file)) ? 'zip' : undefined);
    if (kind === 'zip') return await (await import('./zip/reader.js')).openZip(file, options.encoding);

    const other = OTHER_FORMATS.find(([signature]) => head.toString('latin1').startsWith(signature));
    if (other) throw inputError(`${path}: it is ${other[1]}. Unpack it with another tool first.`);
    return (await import('./cab/reader.js')).openCabinet(file, options.encoding);
  } catch (error) {
    file.close();
    throw error;
  }
}

/**
 * Writes into a new, empty file, and leaves it open. A ZIP archive may go into a pipe too. A cabinet cannot hold
 * folders, so empty ones are left out. The bytes do not depend on `threads`, of which 1 means this thread alone.
 */
export async function writeArchive(
  kind: ArchiveKind,
  fd: number,
  members: readonly NewMember[],
  threads = 1,
): Promise<void> {
  try {
    if (kind === 'zip') await (await import('./zip/writer.js')).writeZip(fd, members, threads);
    else await (await import('./cab/writer.js')).writeCabinet(fd, members, threads);
  } catch (error) {
    throw explained(error);
  }
}
