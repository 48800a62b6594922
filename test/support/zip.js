// A ZIP file from members that are packed already. It has no ZIP64, so its count wraps, as with Apple's archiver.
import { crc32 } from 'node:zlib';

/** Little-endian numbers, each after its width. */
function numbers(...fields) {
  const bytes = Buffer.alloc(fields.reduce((sum, [width]) => sum + width, 0));
  fields.reduce((at, [width, value]) => bytes.writeUIntLE(value, at, width), 0);
  return bytes;
}

export function zipOf(members, count = members.length % 65_536) {
  const [bodies, records] = [[], []];
  let offset = 0;
  for (const { name, packed, method = 0, size = packed.length, crc = crc32(packed) } of members) {
    const shared = numbers(
      [4, 21],
      [2, method],
      [4, 0x210000],
      [4, crc],
      [4, packed.length],
      [4, size],
      [4, name.length],
    );
    bodies.push(Buffer.concat([Buffer.from('PK\x03\x04'), shared, Buffer.from(name), packed]));
    records.push(Buffer.from('PK\x01\x02\x15\0'), shared, numbers([6, 0], [4, 0], [4, offset]), Buffer.from(name));
    offset += bodies.at(-1).length;
  }
  const directory = Buffer.concat(records);
  const end = numbers([4, 0], [2, count], [2, count], [4, directory.length], [4, offset], [2, 0]);
  return Buffer.concat([Buffer.concat(bodies), directory, Buffer.from('PK\x05\x06'), end]);
}
