/** XPRS, the wrapper of Platform Builder's BinCompress: a file in blocks of plain XPRESS, with no checksum. */
import { at, inputError } from '../../errors.js';
import { formatBytes, hex, KiB } from '../../quantities.js';
import { type ByteSource, checkNothingFollows, Cursor } from '../bytes.js';
import { decodeXpress } from '../rom/xpress.js';

const SIGNATURE = 'XPRS';
const HEADER = { plainSize: 4, length: 8 } as const;
const BLOCK_SIZE = 64 * KiB;
/** In a block's first word, above its stored size: a second word follows, with its plain size. */
const HAS_PLAIN_SIZE = 0x4000_0000;
/** Literals alone take a bit more for each byte. */
const MAX_STORED_SIZE = 2 * BLOCK_SIZE;

export const isXprs = (head: Buffer): boolean =>
  head.length >= HEADER.length && head.toString('latin1', 0, 4) === SIGNATURE;

export const xprsSize = (head: Buffer): number => head.readUInt32LE(HEADER.plainSize);

export function* xprsChunks(source: ByteSource): Generator<Buffer, void> {
  const cursor = new Cursor(source);

  function takeBlock(left: number): Buffer {
    const word = cursor.take(4).readUInt32LE();
    const storedSize = (word & ~HAS_PLAIN_SIZE) >>> 0;
    if (storedSize > MAX_STORED_SIZE) {
      throw inputError(
        `it starts with ${hex(word, 8)}, which is no size. It is damaged, or of a kind that is not known.`,
      );
    }
    const size = word & HAS_PLAIN_SIZE ? cursor.take(4).readUInt32LE() : BLOCK_SIZE;
    const most = Math.min(left, BLOCK_SIZE);
    if (size === 0 || size > most) {
      throw inputError(`it claims ${formatBytes(size)}, but should have 1 to ${most}. The file is damaged.`);
    }
    const block = Buffer.allocUnsafe(size);
    decodeXpress(cursor.take(storedSize), block);
    return block;
  }

  for (let left = xprsSize(cursor.take(HEADER.length)); left > 0;) {
    const block = at(`the XPRS block at ${hex(cursor.position)}`, () => takeBlock(left));
    left -= block.length;
    yield block;
  }
  checkNothingFollows(source, cursor.position, 'XPRS data');
}
