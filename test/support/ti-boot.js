// Boots a raw export as an OMAP3 board with a x8 chip and the layout ti-legacy does. It shares no code with the product.
import assert from 'node:assert/strict';

const PARITY = Uint8Array.from({ length: 256 }, (_, byte) => (byte.toString(2).split('1').length % 2) ^ 1);
const BIT_ADDRESSES = Uint8Array.from({ length: 256 }, (_, byte) =>
  [0, 1, 2, 3, 4, 5, 6, 7].reduce((sum, bit) => ((byte >> bit) & 1 ? sum ^ bit : sum), 0),
);

/** The XOR of the addresses of all 1 bits, and of their complements. */
function hamming(step) {
  let [odd, parity] = [0, 0];
  for (let index = 0; index < step.length; index++) {
    odd ^= BIT_ADDRESSES[step[index]] ^ (PARITY[step[index]] * index * 8);
    parity ^= PARITY[step[index]];
  }
  const even = odd ^ (parity ? 0xfff : 0);
  return [even & 255, odd & 255, ((odd >> 8) << 4) | (even >> 8)];
}

function readPage(chip, block, page) {
  const [data, spare] = [chip.data(block, page), chip.spare(block, page)];
  if (chip.page(block, page).every((byte) => byte === 0xff)) return data;
  const code = [0, 1, 2, 3].flatMap((step) => hamming(data.subarray(step * 512, (step + 1) * 512)));
  assert.deepEqual([...spare.subarray(1, 13)], code, `ECC of block ${block} page ${page}`);
  return data;
}

/** Gives what the three loaders load, and the partition table. */
export function bootTi(chip) {
  const isBad = (block) => [0, 1].some((page) => [0, 20].some((offset) => chip.spare(block, page)[offset] !== 0xff));
  const good = Array.from({ length: chip.blocks }, (_, block) => block).filter((block) => !isBad(block));
  const read = (index, firstPage, length) => {
    const pages = Array.from({ length: Math.ceil(length / 2048) }, (_, page) => firstPage + page);
    return Buffer.concat(
      pages.map((page) => readPage(chip, good[index + (page >> 6)], page & 63)),
      length,
    );
  };

  assert.ok(good[0] < 4, 'the ROM finds a good block among the first four');
  const header = read(0, 0, 8);
  assert.equal(header.readUInt32LE(4), 0x40200000);
  const xldr = read(0, 0, 8 + header.readUInt32LE(0)).subarray(8);
  const eboot = read(4, 0, 0x40000);

  const first = good.findIndex((block) => chip.spare(block, 0)[21] & 1);
  const mbr = read(first, 0, 2048);
  assert.equal(mbr.toString('hex', 0, 3) + mbr.toString('hex', 510, 512), 'e9fdff55aa');
  const entries = [0, 1, 2, 3].map((slot) => mbr.subarray(446 + slot * 16, 462 + slot * 16));
  const partitions = entries.map((entry) => ({
    flags: entry[0],
    type: entry[4],
    first: entry.readUInt32LE(8),
    count: entry.readUInt32LE(12),
  }));
  const os = partitions.find(({ flags, type }) => type === 0x20 && !(flags & 1));
  const head = read(first, os.first, 0x4c);
  assert.equal(head.toString('latin1', 0x40, 0x44), 'ECEC');
  const rom = read(first, os.first, head.readUInt32LE(0x48) + 84).subarray(-84);
  const length = rom.readUInt32LE(12) - rom.readUInt32LE(8);
  assert.ok(length <= os.count * 2048);
  const freeBlocks = good.slice(first).filter((block) => chip.spare(block, 0)[21] & 1).length;
  return {
    xldr,
    eboot,
    os: read(first, os.first, length),
    partitions: partitions.filter(({ type }) => type),
    freeBlocks,
  };
}
