/** Writes one MSZIP cabinet, the kind that every edition of Windows CE can read. */
import { inputError } from '../../../errors.js';
import { formatBytes, GiB } from '../../../quantities.js';
import { ANY_ATTRIBUTE, checkedContent, type SizedMember } from '../contract.js';
import { deflateInOrder, type Piece } from '../deflate.js';
import { Batches } from '../batches.js';
import { writeExactly } from '../../bytes.js';
import { toDosTime } from '../../dos-time.js';
import { checkStorablePath } from '../member-path.js';
import {
  BLOCK,
  BLOCK_SIZE,
  blockChecksum,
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
import { mszipBlock } from './mszip.js';

const MAX_FILES = 0xffff;
/** Windows takes the offsets in a cabinet as signed numbers. */
const MAX_CABINET_SIZE = 2 * GiB - 1;

interface PlannedFolder {
  readonly members: SizedMember[];
  size: number;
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

function plan(files: readonly SizedMember[]): { folders: PlannedFolder[]; fileTable: Buffer } {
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
  return { folders, fileTable: Buffer.concat(records) };
}

async function* blocksOf(members: readonly SizedMember[]): AsyncGenerator<Piece, void> {
  const blocks = new Batches(BLOCK_SIZE);
  let before: Buffer | undefined;
  for (const member of members) {
    for await (const chunk of checkedContent(member)) {
      blocks.add(chunk);
      for (const bytes of blocks.takeFull()) {
        yield { bytes, before, endsStream: true };
        before = bytes;
      }
    }
  }
  const bytes = blocks.takeRest();
  if (bytes.length > 0) yield { bytes, before, endsStream: true };
}

function blockRecord(block: Buffer, deflated: Buffer): Buffer {
  const packed = mszipBlock(block, deflated);
  const header = Buffer.alloc(BLOCK.length);
  header.writeUInt32LE(blockChecksum(packed, block.length), BLOCK.checksum);
  header.writeUInt16LE(packed.length, BLOCK.packedSize);
  header.writeUInt16LE(block.length, BLOCK.size);
  return Buffer.concat([header, packed]);
}

/** The head is written last, and so the file must be able to seek: it states sizes that only compressing tells. */
export async function writeCabinet(fd: number, members: readonly SizedMember[], threads: number): Promise<void> {
  const files = members.filter((member) => !member.isFolder);
  const { folders, fileTable } = plan(files);
  const head = Buffer.alloc(HEADER.length + folders.length * FOLDER.length);
  let position = head.length + fileTable.length;
  for (const [index, folder] of folders.entries()) {
    const record = head.subarray(HEADER.length + index * FOLDER.length);
    record.writeUInt32LE(position, FOLDER.dataOffset);
    record.writeUInt16LE(Math.ceil(folder.size / BLOCK_SIZE), FOLDER.blockCount);
    record.writeUInt16LE(METHODS.mszip, FOLDER.compression);
    await deflateInOrder(blocksOf(folder.members), threads, ({ bytes }, deflated) => {
      const block = blockRecord(bytes, deflated);
      if (position + block.length > MAX_CABINET_SIZE) throw tooMuch('the cabinet would pass its limit of 2 GiB');
      writeExactly(fd, block, position);
      position += block.length;
    });
  }
  head.write(SIGNATURE, 'latin1');
  head.writeUInt32LE(position, HEADER.cabinetSize);
  head.writeUInt32LE(head.length, HEADER.filesOffset);
  head.writeUInt16LE(VERSION, HEADER.version);
  head.writeUInt16LE(folders.length, HEADER.folderCount);
  head.writeUInt16LE(files.length, HEADER.fileCount);
  writeExactly(fd, Buffer.concat([head, fileTable]), 0);
}
