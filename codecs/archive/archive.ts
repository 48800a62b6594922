/** The way in to the archive codecs. Each is loaded only when a file needs it. */
import { at, inputError } from '../../errors.js';
import { MiB } from '../../quantities.js';
import type { Archive, ArchiveKind, MemberChunk, NewMember } from './contract.js';
import { ArchiveFile, type NamedPath } from './archive-file.js';
import type { ByteSource } from '../bytes.js';
import { findCabinet } from './cab/search.js';
import { checkCodePage } from '../code-pages.js';
import { findZipEnd } from './zip/end-record.js';

export type { Archive, ArchiveKind, MemberChunk, NewMember };

const SIGNATURE_SIZE = 4;
/** More padding than a transfer adds. Without a limit, all the erased part of a chip's image would be read. */
const MOST_PADDING = MiB;

const KINDS: ReadonlyMap<string, ArchiveKind> = new Map([
  ['MSCF', 'cab'],
  ['PK\x03\x04', 'zip'],
  ['PK\x05\x06', 'zip'], // Empty.
  ['PK\x07\x08', 'zip'], // The first part of a split archive.
]);

/** Tells the kind from a file's first bytes. */
export function archiveKind(head: Buffer): ArchiveKind | undefined {
  return KINDS.get(head.toString('latin1', 0, SIGNATURE_SIZE));
}

/**
 * For a file that does not start as an archive: a self-extractor, or the last part of a split ZIP archive.
 * A cabinet is found in anything that holds one, such as a volume, so ask for other kinds first.
 */
export function embeddedArchive(source: ByteSource): ArchiveKind | undefined {
  const end = findZipEnd(source, MOST_PADDING);
  if (end?.isLast && end.isInPlace) return 'zip';
  return findCabinet(source) === undefined ? undefined : 'cab';
}

/** `encoding` is the code page of the names that the archive does not mark as UTF-8. */
export async function openArchive(given: NamedPath, { encoding }: { encoding?: string } = {}): Promise<Archive> {
  if (encoding !== undefined) checkCodePage(encoding);
  const file = new ArchiveFile(given);
  try {
    const kind = at(
      file.name,
      () => archiveKind(file.read(0, Math.min(file.size, SIGNATURE_SIZE))) ?? embeddedArchive(file),
    );
    if (kind === 'zip') return await (await import('./zip/reader.js')).openZip(file, encoding);
    if (kind === 'cab') return (await import('./cab/reader.js')).openCabinet(file, encoding);
    throw inputError(
      `${file.name}: ${file.size === 0 ? 'the file is empty' : 'it is neither a CAB nor a ZIP archive'}.`,
    );
  } catch (error) {
    file.close();
    throw error;
  }
}
