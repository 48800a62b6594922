// Deflate64 with the fixed Huffman code, in a ZIP file of one member. The tests have unzip check its output.
import { crc32 } from 'node:zlib';
import { zipOf } from './zip.js';

/** A token is a Buffer of literals, or `[length, distance]`. Gives the stream, and what it stands for. */
export function deflate64(tokens) {
  const bits = [1, 1, 0];
  const number = (value, count) => {
    for (let bit = 0; bit < count; bit++) bits.push((value >> bit) & 1);
  };
  const code = (value, count) => {
    for (let bit = count - 1; bit >= 0; bit--) bits.push((value >> bit) & 1);
  };
  const plain = Buffer.alloc(
    tokens.reduce((sum, token) => sum + (Buffer.isBuffer(token) ? token.length : token[0]), 0),
  );
  let at = 0;
  for (const token of tokens) {
    if (Buffer.isBuffer(token)) {
      for (const byte of token) code(byte < 144 ? 0x30 + byte : 0x100 + byte, byte < 144 ? 8 : 9);
      at += token.copy(plain, at);
      continue;
    }
    // Symbol 285, which is the length 258 in Deflate, has 16 extra bits here.
    const [length, distance] = token;
    code(0xc5, 8);
    number(length - 3, 16);
    const extra = Math.max(30 - Math.clz32(distance - 1), 0);
    code(2 * extra + ((distance - 1) >> extra), 5);
    number(distance - 1, extra);
    for (const end = at + length; at < end; at++) plain[at] = plain[at - distance];
  }
  code(0, 7);
  const packed = Buffer.alloc(Math.ceil(bits.length / 8));
  for (const [index, bit] of bits.entries()) packed[index >> 3] |= bit << (index & 7);
  return { packed, plain };
}

export function deflate64Zip({ packed, plain }, { size = plain.length, crc = crc32(plain) } = {}) {
  return zipOf([{ name: 'data', method: 9, packed, size, crc }]);
}
