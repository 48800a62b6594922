/** The bytes of one MSZIP cabinet, the kind that every edition of Windows CE can read. */
import { inputError } from '../../../errors.js';
import { formatBytes, GiB } from '../../../quantities.js';
import { ANY_ATTRIBUTE, type SizedMember } from '../contract.js';
import { toDosTime } from '../../dos-time.js';
import { checkStorablePath } from '../member-path.js';
import {
  BLOCK_SIZE,
  FILE,
  FOLDER,
  HEADER,
  MAX_FOLDER_SIZE,
  MAX_NAME_BYTES,
  METHODS,
  SIGNATURE,
  UTF8_NAME,
  VERSION,
} from './layout.js';

const MAX_FILES = 0xffff;
/** Windows takes the offsets in a cabinet as signed numbers. */
const MAX_CABINET_SIZE = 2 * GiB - 1;

interface PlannedFolder {
  readonly members: SizedMember[];
  size: number;
}

export interface CabinetPlan {
  readonly folders: readonly PlannedFolder[];
  readonly fileTable: Buffer;
  /** Where the first folder's blocks start. */
  readonly headSize: number;
}

function tooMuch(what: string): Error {
  return inputError(`${what}. Use a ZIP archive instead.`);
}

function fileRecord(member: SizedMember, folder: number, offset: number): Buffer {
  checkStorablePath(member.path);
  const name = Buffer.from(member.path.replaceAll('/', '\\'));
  if (name.length > MAX_NAME_BYTES) {
    throw tooMuch(`${member.path}: the path takes ${name.length} bytes, but a cabinet allows ${MAX_NAME_BYTES}`);
  }
  const { date, time } = toDosTime(member.modified);
  const nameFlag = name.length === member.path.length ? 0 : UTF8_NAME;
  const record = Buffer.alloc(FILE.length + name.length + 1);
  record.writeUInt32LE(member.size, FILE.size);
  record.writeUInt32LE(offset, FILE.offset);
  record.writeUInt16LE(folder, FILE.folder);
  record.writeUInt16LE(date, FILE.date);
  record.writeUInt16LE(time, FILE.time);
  record.writeUInt16LE((member.attributes & ANY_ATTRIBUTE) | nameFlag, FILE.attributes);
  name.copy(record, FILE.length);
  return record;
}

/** A cabinet cannot hold the members that are folders, so empty ones are lost. */
export function planCabinet(members: readonly SizedMember[]): CabinetPlan {
  const files = members.filter((member) => !member.isFolder);
  if (files.length === 0) throw tooMuch('there are no files, and a cabinet must hold at least one');
  if (files.length > MAX_FILES) throw tooMuch(`there are ${files.length} files, but a cabinet holds ${MAX_FILES}`);
  const folders: PlannedFolder[] = [{ members: [], size: 0 }];
  const records = files.map((member) => {
    if (member.size > MAX_FOLDER_SIZE) {
      const sizes = `it has ${formatBytes(member.size)}, but a cabinet allows ${formatBytes(MAX_FOLDER_SIZE)}`;
      throw tooMuch(`${member.path}: ${sizes}`);
    }
    if (folders.at(-1)!.size + member.size > MAX_FOLDER_SIZE) folders.push({ members: [], size: 0 });
    const folder = folders.at(-1)!;
    folder.members.push(member);
    folder.size += member.size;
    return fileRecord(member, folders.length - 1, folder.size - member.size);
  });
  const fileTable = Buffer.concat(records);
  return { folders, fileTable, headSize: HEADER.length + folders.length * FOLDER.length + fileTable.length };
}

export function checkCabinetSize(size: number): void {
  if (size > MAX_CABINET_SIZE) throw tooMuch('the cabinet would pass its limit of 2 GiB');
}

/** `packedSizes` are those of each folder's blocks, which only compressing tells. */
export function cabinetHead({ folders, fileTable, headSize }: CabinetPlan, packedSizes: readonly number[]): Buffer {
  const head = Buffer.alloc(headSize - fileTable.length);
  let [position, fileCount] = [headSize, 0];
  for (const [index, folder] of folders.entries()) {
    const record = head.subarray(HEADER.length + index * FOLDER.length);
    record.writeUInt32LE(position, FOLDER.dataOffset);
    record.writeUInt16LE(Math.ceil(folder.size / BLOCK_SIZE), FOLDER.blockCount);
    record.writeUInt16LE(METHODS.mszip, FOLDER.compression);
    position += packedSizes[index]!;
    fileCount += folder.members.length;
  }
  head.write(SIGNATURE, 'latin1');
  head.writeUInt32LE(position, HEADER.cabinetSize);
  head.writeUInt32LE(head.length, HEADER.filesOffset);
  head.writeUInt16LE(VERSION, HEADER.version);
  head.writeUInt16LE(folders.length, HEADER.folderCount);
  head.writeUInt16LE(fileCount, HEADER.fileCount);
  return Buffer.concat([head, fileTable]);
}
