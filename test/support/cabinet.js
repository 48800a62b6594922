// Builds cabinets of any shape, including those that flashkiln reads but never writes.
import { deflateRawSync } from 'node:zlib';
import * as layout from '../../dist/codecs/archive/cab/layout.js';
import { toDosTime } from '../../dist/codecs/dos-time.js';

const { BLOCK, BLOCK_SIZE, FILE, FOLDER, HEADER, HEADER_FLAGS, METHODS, RESERVE_SIZES } = layout;

/** The time of every member. */
export const CABINET_TIME = Date.UTC(2009, 5, 15, 12, 30, 10);

export function cut(bytes, size = BLOCK_SIZE) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) => bytes.subarray(n * size, (n + 1) * size));
}

/** A folder is `{ compression, blocks: [{ packed, size }] }`. */
export function storedFolder(bytes) {
  return { compression: METHODS.stored, blocks: cut(bytes).map((packed) => ({ packed, size: packed.length })) };
}

export function mszipFolder(bytes, blockSize = BLOCK_SIZE) {
  const blocks = cut(bytes, blockSize).map((block, index) => {
    const options = index === 0 ? {} : { dictionary: bytes.subarray(0, index * blockSize).subarray(-BLOCK_SIZE) };
    return { packed: Buffer.concat([Buffer.from('CK'), deflateRawSync(block, options)]), size: block.length };
  });
  return { compression: METHODS.mszip, blocks };
}

function ended(name) {
  return Buffer.concat([Buffer.from(name), Buffer.alloc(1)]);
}

function fileRecord({ name, size, offset = 0, folder = 0, attributes = 0x20 }) {
  const { date, time } = toDosTime(CABINET_TIME);
  const record = Buffer.alloc(FILE.length);
  record.writeUInt32LE(size, FILE.size);
  record.writeUInt32LE(offset, FILE.offset);
  record.writeUInt16LE(folder, FILE.folder);
  record.writeUInt16LE(date, FILE.date);
  record.writeUInt16LE(time, FILE.time);
  record.writeUInt16LE(attributes, FILE.attributes);
  return Buffer.concat([record, ended(name)]);
}

/** `files` are `{ name, size, offset, folder, attributes }`. `reserve` sizes all three reserved spaces. */
export function buildCabinet({ folders, files, previous, next, setId = 0, setIndex = 0, reserve = 0, sums = true }) {
  const header = Buffer.alloc(HEADER.length + (reserve && RESERVE_SIZES.length + reserve));
  const links = [previous, next].flatMap((name) => (name === undefined ? [] : [ended(name), ended('disk')]));
  const folderRecords = folders.map(() => Buffer.alloc(FOLDER.length + reserve));
  const filesOffset = Buffer.concat([header, ...links, ...folderRecords]).length;
  const fileTable = Buffer.concat(files.map(fileRecord));

  let position = filesOffset + fileTable.length;
  const data = folders.flatMap(({ compression, blocks }, index) => {
    folderRecords[index].writeUInt32LE(position, FOLDER.dataOffset);
    folderRecords[index].writeUInt16LE(blocks.length, FOLDER.blockCount);
    folderRecords[index].writeUInt16LE(compression, FOLDER.compression);
    return blocks.flatMap(({ packed, size }) => {
      const record = Buffer.alloc(BLOCK.length + reserve);
      record.writeUInt32LE(sums ? layout.blockChecksum(packed, size) : 0, BLOCK.checksum);
      record.writeUInt16LE(packed.length, BLOCK.packedSize);
      record.writeUInt16LE(size, BLOCK.size);
      position += record.length + packed.length;
      return [record, packed];
    });
  });

  const flags = (previous ? HEADER_FLAGS.previous : 0) | (next ? HEADER_FLAGS.next : 0);
  header.write(layout.SIGNATURE);
  header.writeUInt32LE(position, HEADER.cabinetSize);
  header.writeUInt32LE(filesOffset, HEADER.filesOffset);
  header.writeUInt16LE(layout.VERSION, HEADER.version);
  header.writeUInt16LE(folders.length, HEADER.folderCount);
  header.writeUInt16LE(files.length, HEADER.fileCount);
  header.writeUInt16LE(flags | (reserve && HEADER_FLAGS.reserve), HEADER.flags);
  header.writeUInt16LE(setId, HEADER.setId);
  header.writeUInt16LE(setIndex, HEADER.setIndex);
  if (reserve)
    for (const field of ['header', 'folder', 'block']) header[HEADER.length + RESERVE_SIZES[field]] = reserve;
  return Buffer.concat([header, ...links, ...folderRecords, fileTable, ...data]);
}

/** A cabinet of one folder, from `[name, content]` pairs. `compress` makes the folder. */
export function cabinetOf(members, compress = storedFolder, options = {}) {
  const contents = members.map(([, content]) => Buffer.from(content));
  let end = 0;
  const files = members.map(([name], index) => {
    const size = contents[index].length;
    end += size;
    return { name, size, offset: end - size };
  });
  return buildCabinet({ folders: [compress(Buffer.concat(contents))], files, ...options });
}
