/** Finds and reads the tables of one cabinet file. */
import { inputError } from '../../../errors.js';
import { counted, formatBytes, hex } from '../../../quantities.js';
import { ANY_ATTRIBUTE } from '../contract.js';
import type { ArchiveFile } from '../archive-file.js';
import { decodeUnmarked } from '../../code-pages.js';
import { fromDosTime } from '../../dos-time.js';
import type { FileEntry } from '../../file-entry.js';
import { quotedName, safeMemberPath } from '../member-path.js';
import {
  BLOCK,
  CONTINUED,
  FILE,
  FOLDER,
  HEADER,
  HEADER_FLAGS,
  MAX_NAME_BYTES,
  RESERVE_SIZES,
  UTF8_NAME,
} from './layout.js';
import { findCabinet } from './search.js';

/** The blocks that one cabinet holds of a folder. */
export interface Extent {
  readonly file: ArchiveFile;
  readonly start: number;
  readonly blockCount: number;
  readonly blockReserve: number;
  readonly compression: number;
}

export interface CabinetFile {
  readonly entry: FileEntry;
  /** An index into the cabinet's extents. */
  readonly folder: number;
  readonly offset: number;
  readonly fromPrevious: boolean;
  readonly toNext: boolean;
}

export interface Cabinet {
  readonly file: ArchiveFile;
  readonly setId: number;
  readonly setIndex: number;
  readonly previous: string | undefined;
  readonly next: string | undefined;
  readonly extents: readonly Extent[];
  readonly files: readonly CabinetFile[];
}

class TableReader {
  readonly #file: ArchiveFile;
  position: number;

  constructor(file: ArchiveFile, position: number) {
    this.#file = file;
    this.position = position;
  }

  take(length: number): Buffer {
    this.position += length;
    return this.#file.read(this.position - length, length);
  }

  takeName(): Buffer {
    // Some writers take the limit of 256 not to count the NUL.
    const room = Math.max(Math.min(MAX_NAME_BYTES + 2, this.#file.size - this.position), 1);
    const length = this.#file.read(this.position, room).indexOf(0);
    if (length < 0) throw inputError(`the name at ${hex(this.position)} has no end. The cabinet is damaged.`);
    return this.take(length + 1).subarray(0, length);
  }

  /** A neighbour's file name. The label of its disk follows, which is of no use here. */
  takeLink(encoding: string | undefined): string {
    const name = decodeUnmarked(this.takeName(), encoding);
    this.takeName();
    return name;
  }
}

function readFile(table: TableReader, folderCount: number, encoding: string | undefined): CabinetFile {
  const record = table.take(FILE.length);
  const attributes = record.readUInt16LE(FILE.attributes);
  const name = decodeUnmarked(table.takeName(), attributes & UTF8_NAME ? undefined : encoding);
  const number = record.readUInt16LE(FILE.folder);
  const fromPrevious = number === CONTINUED.fromPrevious || number === CONTINUED.both;
  const toNext = number === CONTINUED.toNext || number === CONTINUED.both;
  const folder = fromPrevious ? 0 : toNext ? folderCount - 1 : number;
  if (folder < 0 || folder >= folderCount) {
    throw inputError(
      `${quotedName(name)} lies in folder ${number + 1}, but the cabinet has ${counted(folderCount, 'folder')}.`,
    );
  }
  const entry = {
    path: safeMemberPath(name),
    isFolder: false,
    size: record.readUInt32LE(FILE.size),
    modified: fromDosTime(record.readUInt16LE(FILE.date), record.readUInt16LE(FILE.time)),
    attributes: attributes & ANY_ATTRIBUTE,
  };
  return { entry, folder, offset: record.readUInt32LE(FILE.offset), fromPrevious, toNext };
}

export function readCabinet(file: ArchiveFile, encoding: string | undefined): Cabinet {
  const start = findCabinet(file);
  if (start === undefined) throw inputError('it is not a cabinet.');
  const table = new TableReader(file, start);
  const header = table.take(HEADER.length);
  // A longer file is fine: a signature lies past the declared size.
  const size = header.readUInt32LE(HEADER.cabinetSize);
  if (start + size > file.size) {
    throw inputError(
      `the cabinet is cut short: it should have ${formatBytes(size)}, but has ${formatBytes(file.size)}.`,
    );
  }

  const flags = header.readUInt16LE(HEADER.flags);
  const reserve = flags & HEADER_FLAGS.reserve ? table.take(RESERVE_SIZES.length) : Buffer.alloc(RESERVE_SIZES.length);
  table.position += reserve.readUInt16LE(RESERVE_SIZES.header);
  const previous = flags & HEADER_FLAGS.previous ? table.takeLink(encoding) : undefined;
  const next = flags & HEADER_FLAGS.next ? table.takeLink(encoding) : undefined;

  const extents = Array.from({ length: header.readUInt16LE(HEADER.folderCount) }, (): Extent => {
    const record = table.take(FOLDER.length + reserve.readUInt8(RESERVE_SIZES.folder));
    return {
      file,
      start: start + record.readUInt32LE(FOLDER.dataOffset),
      blockCount: record.readUInt16LE(FOLDER.blockCount),
      blockReserve: reserve.readUInt8(RESERVE_SIZES.block),
      compression: record.readUInt16LE(FOLDER.compression),
    };
  });

  // Folders that all point at the same blocks would make a small file take days to decode.
  const blockCount = extents.reduce((sum, extent) => sum + extent.blockCount, 0);
  if (blockCount * BLOCK.length > file.size) {
    throw inputError(`its folders claim ${counted(blockCount, 'block')}, more than the file has room for.`);
  }

  table.position = start + header.readUInt32LE(HEADER.filesOffset);
  const files = Array.from({ length: header.readUInt16LE(HEADER.fileCount) }, () =>
    readFile(table, extents.length, encoding),
  );
  const setId = header.readUInt16LE(HEADER.setId);
  return { file, setId, setIndex: header.readUInt16LE(HEADER.setIndex), previous, next, extents, files };
}
