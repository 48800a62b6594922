// Packs bytes in every way that flashkiln opens, from the formats' documented layouts and with none of its code.
import { crc32, deflateRawSync, gzipSync } from 'node:zlib';
import { cabinetOf, mszipFolder } from './cabinet.js';
import { words } from './ce-files.js';

const halves = (...values) => Buffer.from(Uint16Array.from(values).buffer);
const pieces = (bytes, size) =>
  Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );

export const gzip = (bytes) => gzipSync(bytes, { level: 1 });

/** `members` are [name, bytes]. */
export function zipOf(members) {
  const [locals, entries] = [[], []];
  let offset = 0;
  for (const [path, content] of members) {
    const [name, bytes] = [Buffer.from(path), Buffer.from(content)];
    const data = deflateRawSync(bytes, { level: 1 });
    const common = [halves(20, 0, 8, 0, 0x21), words(crc32(bytes), data.length, bytes.length), halves(name.length, 0)];
    locals.push(Buffer.concat([Buffer.from('PK\x03\x04'), ...common, name, data]));
    entries.push(Buffer.from('PK\x01\x02'), halves(20), ...common, halves(0, 0, 0), words(0, offset), name);
    offset += locals.at(-1).length;
  }
  const directory = Buffer.concat(entries);
  const end = [Buffer.from('PK\x05\x06'), halves(0, 0, members.length, members.length)];
  return Buffer.concat([...locals, directory, ...end, words(directory.length, offset), halves(0)]);
}

/** In blocks of four bytes. A stretch of 0xFF becomes a fill chunk. */
export function sparseOf(bytes) {
  const chunks = pieces(bytes, 0x10000).map((piece) =>
    piece.every((byte) => byte === 0xff)
      ? Buffer.concat([halves(0xcac2, 0), words(piece.length / 4, 16, 0xffffffff)])
      : Buffer.concat([halves(0xcac1, 0), words(piece.length / 4, 12 + piece.length), piece]),
  );
  return Buffer.concat([
    words(0xed26ff3a),
    halves(1, 0, 28, 12),
    words(4, bytes.length / 4, chunks.length, 0),
    ...chunks,
  ]);
}

/** XPRESS of literals alone: a word of flags before each 32. */
export function xprsOf(bytes) {
  const blocks = pieces(bytes, 0x10000).flatMap((block) => {
    const data = Buffer.concat(
      pieces(block, 32).flatMap((literals) => [words(2 ** (32 - literals.length) - 1), literals]),
    );
    return [block.length < 0x10000 ? words(0x40000000 + data.length, block.length) : words(data.length), data];
  });
  return Buffer.concat([Buffer.from('XPRS'), words(bytes.length), ...blocks]);
}

export const cabOf = (members) => cabinetOf(members, mszipFolder);

/** Intel HEX, with extended linear addresses. */
export function hexOf(start, bytes) {
  const line = (type, offset, data) => {
    const record = Buffer.concat([Buffer.of(data.length, offset >> 8, offset & 255, type), data]);
    return `:${record.toString('hex')}${Buffer.of(-record.reduce((sum, byte) => sum + byte)).toString('hex')}\n`;
  };
  const lines = pieces(bytes, 128).map((data, index) => {
    const address = start + 128 * index;
    const window = index === 0 || address % 0x10000 === 0 ? line(4, 0, halves(address >>> 16).swap16()) : '';
    return window + line(0, address % 0x10000, data);
  });
  return Buffer.from(lines.join('') + line(1, 0, Buffer.alloc(0)));
}

export function srecOf(start, bytes) {
  const line = (type, address, data) => {
    const record = Buffer.concat([Buffer.of(data.length + 5), words(address).swap32(), data]);
    return `S${type}${record.toString('hex')}${Buffer.of(~record.reduce((sum, byte) => sum + byte)).toString('hex')}\n`;
  };
  const lines = pieces(bytes, 128).map((data, index) => line(3, start + 128 * index, data));
  return Buffer.from(lines.join('') + line(7, start, Buffer.alloc(0)));
}
