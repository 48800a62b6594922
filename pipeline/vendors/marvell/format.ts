/** The relocation table of Marvell's PXA3xx boot code: a magic, a count, then pairs of 16-bit block numbers. */
import { isBlank } from '../../../codecs/bytes.js';
import { IN_POOL, MAX_RELOCATIONS, type Relocation } from '../../../media/blocks/device.js';
import type { Pages } from '../../chip/pages.js';

const MAGIC = 0x524e;
const AT = { magic: 0, count: 2, pairs: 4 };
const PAIR_SIZE = 4;

export function writeMarvellTable(relocations: readonly Relocation[], pageSize: number): Buffer {
  const page = Buffer.alloc(pageSize, 0xff);
  page.writeUInt16LE(MAGIC, AT.magic);
  page.writeUInt16LE(relocations.length, AT.count);
  for (const [index, [bad, replacement]] of relocations.entries()) {
    page.writeUInt16LE(bad, AT.pairs + index * PAIR_SIZE);
    page.writeUInt16LE(replacement, AT.pairs + index * PAIR_SIZE + 2);
  }
  return page;
}

function readTable(page: Buffer, blocks: number): Relocation[] | undefined {
  const count = page.readUInt16LE(AT.count);
  if (page.readUInt16LE(AT.magic) !== MAGIC || count > MAX_RELOCATIONS) return undefined;
  const pairs = Array.from({ length: count }, (_, index): Relocation => {
    const pair = AT.pairs + index * PAIR_SIZE;
    return [page.readUInt16LE(pair), page.readUInt16LE(pair + 2)];
  });
  const valid = pairs.every(([bad, replacement]) => bad < blocks && (replacement < blocks || replacement === IN_POOL));
  return valid ? pairs : undefined;
}

/** The loader's own pages come first. */
const FIRST_TABLE_PAGE = 2;

export interface MarvellTable {
  readonly relocations: Relocation[];
  /** The page that it is in, and the lowest of those that hold tables, sound or not. */
  readonly page: number;
  readonly firstPage: number;
}

/** The current table in block 0. Each newer one goes into the page below the last, so the lowest sound one wins. */
export function findMarvellTable({ data, lost }: Pages, pageSize: number, blocks: number): MarvellTable | undefined {
  const pages = data.length / pageSize;
  const unreadable = new Set(lost.map(({ page }) => page));
  const found: { page: number; relocations: Relocation[] }[] = [];
  for (let page = pages - 1, others = 0; page >= Math.min(FIRST_TABLE_PAGE, Math.max(pages - 1, 1)); page--) {
    const bytes = data.subarray(page * pageSize, (page + 1) * pageSize);
    const relocations = readTable(bytes, blocks);
    if (relocations) found.push({ page, relocations });
    // A page that is nearly all 0xFF, or does not decode, was a table. Two others are the loader, or the gap after it.
    else if (
      !unreadable.has(page) &&
      (isBlank(bytes) || !isBlank(bytes.subarray(AT.pairs + MAX_RELOCATIONS * PAIR_SIZE))) &&
      ++others > 1
    )
      break;
  }
  const best = found.findLast(({ page }) => !unreadable.has(page)) ?? found.at(-1);
  return best && { ...best, firstPage: found.at(-1)!.page };
}
