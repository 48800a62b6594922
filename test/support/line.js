// What a programming house does with a hand-over. It shares no code with the product.
import { readFileSync } from 'node:fs';
import { inflateRawSync } from 'node:zlib';
import { RawChip } from './raw-chip.js';

/** By name. For a ZIP file without ZIP64 or a comment. */
export function unzipped(path) {
  const zip = readFileSync(path);
  const members = {};
  for (let at = zip.readUInt32LE(zip.length - 6); zip.readUInt32LE(at) === 0x02014b50;) {
    const [nameLength, local] = [zip.readUInt16LE(at + 28), zip.readUInt32LE(at + 42)];
    const start = local + 30 + zip.readUInt16LE(local + 26) + zip.readUInt16LE(local + 28);
    const packed = zip.subarray(start, start + zip.readUInt32LE(at + 20));
    members[zip.toString('utf8', at + 46, at + 46 + nameLength)] = zip[at + 10] ? inflateRawSync(packed) : packed;
    at += 46 + nameLength + zip.readUInt16LE(at + 30) + zip.readUInt16LE(at + 32);
  }
  return members;
}

export function csvRows(bytes) {
  const [header, ...rows] = String(bytes)
    .trimEnd()
    .split('\r\n')
    .map((line) => line.split(','));
  return rows.map((cells) => Object.fromEntries(header.map((name, index) => [name, cells[index]])));
}

/** The master, patched as patches.csv says. */
export function patched(members, unit, folder = '') {
  const image = Buffer.from(members[`${folder}master.raw`]);
  for (const row of csvRows(members[`${folder}patches.csv`]))
    if (row.unit === unit) members[row.file].copy(image, Number(row.offset));
  return image;
}

/** A chip with these bad blocks, written in skip mode by an .mbn table. */
export function programmed(image, table, badBlocks = [], geometry = {}) {
  const [from, chip] = [image, Buffer.alloc(image.length, 0xff)].map((bytes) => new RawChip(bytes, geometry));
  for (const block of badBlocks) chip.spare(block).fill(0, 0, 2);
  for (let row = 0; row < table.length && table.readInt32LE(row) !== -1; row += 16) {
    const [first, last, used] = [0, 4, 8].map((at) => table.readUInt32LE(row + at));
    for (let done = 0, block = first; done < used && block <= last; block++)
      if (!badBlocks.includes(block)) from.block(first + done++).copy(chip.block(block));
  }
  return chip;
}
