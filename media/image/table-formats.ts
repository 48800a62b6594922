/** The block table as a file has it. Version 1 is only read. See docs/image-format.md. */
import { inputError } from '../../errors.js';
import { alignUp } from '../../quantities.js';
import { BlockTable, isStored, STATE, storedPages } from './block-table.js';
import { type Chip, pagesPerBlock, rawBlockSize, rawPageSize } from '../hardware/chip.js';

const ENTRY = { block: 0, count: 4, state: 8, pageMap: 12, crc: 16, sum: 20, position: 24, size: 32 };
/** Its last two words are the CRC and the sum of a stored block, and the first base block and a count of an inherited run. */
const ENTRY_1 = { block: 0, state: 4, first: 8, second: 12, size: 16 };
const ALIGNMENT_1 = 4096;

export const pageMapSize = (chip: Chip): number => Math.ceil(pagesPerBlock(chip) / 8);

/** Whether one entry can stand for `block` and for the block `count` after it. */
function continues(table: BlockTable, block: number, count: number): boolean {
  const [state, next] = [table.states[block]!, block + count];
  if (table.states[next] !== state) return false;
  if (state === STATE.inherited) return table.baseBlock(next) === table.baseBlock(block) + count;
  return !isStored(state) || table.place(next).position === table.place(block).position;
}

/** The entries, and the page maps that they name. */
export function writeTable(table: BlockTable): { entries: Buffer; pageMaps: Buffer } {
  const blocks = table.find(STATE.programmed, STATE.bad, STATE.badAsRead, STATE.inherited);
  const bytes = Buffer.alloc(blocks.length * ENTRY.size);
  let at = 0;
  for (let index = 0, count; index < blocks.length; index += count, at += ENTRY.size) {
    const block = blocks[index]!;
    for (count = 1; continues(table, block, count);) count++;
    const [state, { crc, sum }] = [table.states[block]!, table.checksums(block)];
    bytes.writeUInt32LE(block, at + ENTRY.block);
    bytes.writeUInt32LE(count, at + ENTRY.count);
    bytes.writeUInt32LE(state, at + ENTRY.state);
    if (state === STATE.inherited) bytes.writeUIntLE(table.baseBlock(block), at + ENTRY.position, 6);
    if (!isStored(state)) continue;
    bytes.writeUInt32LE(table.mapNumber(block), at + ENTRY.pageMap);
    bytes.writeUInt32LE(crc, at + ENTRY.crc);
    bytes.writeUInt32LE(sum, at + ENTRY.sum);
    bytes.writeUIntLE(table.place(block).position, at + ENTRY.position, 6);
  }
  return { entries: bytes.subarray(0, at), pageMaps: Buffer.concat(table.pageMaps) };
}

interface Entry {
  readonly block: number;
  readonly count: number;
  readonly state: number;
  readonly crc: number;
  readonly sum: number;
  /** Of an inherited run, its first block in the base. */
  readonly position: number;
  readonly pages?: Uint8Array;
}

/** Gives the table, and how far into the file its blocks reach. */
function tableOf(chip: Chip, entries: Iterable<Entry>): { table: BlockTable; end: number } {
  const table = new BlockTable(chip.blocks);
  let [next, end, number] = [0, 0, 0];
  for (const entry of entries) {
    const { block, count, state, position } = entry;
    const isInBase = state !== STATE.inherited || position + count <= chip.blocks;
    if (block < next || block + count > chip.blocks || state < 1 || state > STATE.inherited || !isInBase)
      throw inputError(`entry ${number} is out of order or out of range`);
    for (let index = 0; index < count; index++) {
      if (state === STATE.inherited) table.inherit(block + index, position + index);
      else table.store(block + index, state, entry, entry);
    }
    if (isStored(state))
      end = Math.max(
        end,
        position + (entry.pages ? storedPages(entry, pagesPerBlock(chip)) * rawPageSize(chip) : rawBlockSize(chip)),
      );
    next = block + count;
    number++;
  }
  return { table, end };
}

export function readTable(chip: Chip, entries: Buffer, pageMaps: Buffer): ReturnType<typeof tableOf> {
  const size = pageMapSize(chip);
  function* all(): Generator<Entry> {
    for (let at = 0; at + ENTRY.size <= entries.length; at += ENTRY.size) {
      const word = (offset: number): number => entries.readUInt32LE(at + offset);
      const map = word(ENTRY.pageMap);
      if (map * size > pageMaps.length) throw inputError(`entry ${at / ENTRY.size} names a page map that is not there`);
      yield {
        block: word(ENTRY.block),
        count: word(ENTRY.count),
        state: word(ENTRY.state),
        crc: word(ENTRY.crc),
        sum: word(ENTRY.sum),
        position: word(ENTRY.position) + word(ENTRY.position + 4) * 2 ** 32,
        // A copy, because a view would take the whole table along to a worker.
        pages: map === 0 ? undefined : new Uint8Array(pageMaps.subarray((map - 1) * size, map * size)),
      };
    }
  }
  return tableOf(chip, all());
}

/** Each block has a fixed place, after room for a table that starts at `tableStart`. */
export function readTable1(chip: Chip, entries: Buffer, tableStart: number): ReturnType<typeof tableOf> {
  const first = alignUp(tableStart + chip.blocks * ENTRY_1.size, ALIGNMENT_1);
  function* all(): Generator<Entry> {
    for (let at = 0; at + ENTRY_1.size <= entries.length; at += ENTRY_1.size) {
      const word = (offset: number): number => entries.readUInt32LE(at + offset);
      const [block, state, crc, sum] = [
        word(ENTRY_1.block),
        word(ENTRY_1.state),
        word(ENTRY_1.first),
        word(ENTRY_1.second),
      ];
      const isInherited = state === STATE.inherited;
      yield {
        block,
        state,
        crc,
        sum,
        count: isInherited ? sum : 1,
        position: isInherited ? crc : first + block * rawBlockSize(chip),
      };
    }
  }
  return tableOf(chip, all());
}
