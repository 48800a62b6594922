// Reads and rewrites `.flash` files from docs/image-format.md alone.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';

/** Of format version 1, as are the two functions after it. */
export function splitFlash(file) {
  const [descriptionLength, tableLength] = [file.readUInt32LE(20), file.readUInt32LE(24)];
  const identity = file.subarray(40, 40 + descriptionLength + tableLength);
  const description = JSON.parse(identity.subarray(0, descriptionLength));
  const blocksOffset = Math.ceil((40 + descriptionLength + 16 * description.chip.blocks) / 4096) * 4096;
  const digest = createHash('sha256').update(identity).digest('hex');
  return { description, table: identity.subarray(descriptionLength), end: 40 + identity.length, blocksOffset, digest };
}

/** The file with its header's three checksums made right. */
export function sealed(file) {
  const tableStart = 40 + file.readUInt32LE(20);
  file.writeUInt32LE(crc32(file.subarray(40, tableStart)), 28);
  file.writeUInt32LE(crc32(file.subarray(tableStart, tableStart + file.readUInt32LE(24))), 32);
  file.writeUInt32LE(crc32(file.subarray(0, 36)), 36);
  return file;
}

export function withDescription(file, change) {
  const { description, table } = splitFlash(file);
  const text = Buffer.from(JSON.stringify({ ...description, ...change }));
  const copy = Buffer.from(file);
  copy.writeUInt32LE(text.length, 20);
  Buffer.concat([text, table]).copy(copy, 40);
  return sealed(copy);
}

/** Of format version 2: its parts, and each block that is not erased, as `[state, bytes, crc, sum]`. */
export function readFlash(file) {
  const text = file.subarray(40, 40 + file.readUInt32LE(20));
  const { pageSize, spareSize, blockSize } = JSON.parse(text).chip;
  const [pages, stride, footer] = [blockSize / pageSize, pageSize + spareSize, file.subarray(-32)];
  const tableStart = Number(footer.readBigUInt64LE(8));
  const table = file.subarray(tableStart, -32);
  const maps = table.subarray(footer.readUInt32LE(16));
  const blocks = new Map();
  for (let entry = 0; entry < table.length - maps.length; entry += 32) {
    const [first, count, state, map, crc, sum] = [0, 4, 8, 12, 16, 20].map((offset) =>
      table.readUInt32LE(entry + offset),
    );
    const bytes = Buffer.alloc(pages * stride, 0xff);
    let position = Number(table.readBigUInt64LE(entry + 24));
    for (let page = 0; page < pages && (state === 1 || state === 3); page++) {
      const isStored = map === 0 || (maps[(map - 1) * Math.ceil(pages / 8) + (page >> 3)] >> (page & 7)) & 1;
      if (isStored) position += file.copy(bytes, page * stride, position, position + stride);
    }
    for (let block = first; block < first + count; block++) blocks.set(block, [state, bytes, crc, sum]);
  }
  return {
    blocks,
    tableStart,
    textEnd: 40 + text.length,
    digest: createHash('sha256').update(text).update(table).digest('hex'),
  };
}

/** A file of version 2 with its footer's two checksums made right. */
export function withSoundFooter(file, tableStart) {
  file.writeUInt32LE(crc32(file.subarray(tableStart, -32)), file.length - 8);
  file.writeUInt32LE(crc32(file.subarray(-32, -4)), file.length - 4);
  return file;
}
