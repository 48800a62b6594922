/** The i.MX boot ROM's configuration block (FCB), which places the firmware and a table of bad blocks (DBBT). */
import { layoutOf } from '../../../media/blocks/device.js';
import { pagesPerBlock } from '../../../media/hardware/chip.js';
import type { Image } from '../../../media/image/image.js';
import { listNumbers } from '../../../quantities.js';
import { type ChipReader, readerOf } from '../../chip/reader.js';
import type { BadBlockTable, FoundTable } from '../bad-block-table.js';

const SIGNATURE = 'FCB ';
/** In the raw page: under the i.MX28's code, and under the i.MX6UL's. */
const FCB_OFFSETS = [12, 32];
const AT = { signature: 4, pagesPerBlock: 28, firmware: [104, 108], firmwarePages: [112, 116], table: 120 };
/** The ROM looks in so many blocks for each of the two. */
const COPIES = 4;

function fcbIn(image: Image, block: number): Buffer | undefined {
  const page = readerOf(image).raw(block, 0);
  return FCB_OFFSETS.map((offset) => page.subarray(offset)).find(
    (fcb) =>
      fcb.toString('latin1', AT.signature, AT.signature + SIGNATURE.length) === SIGNATURE &&
      fcb.readUInt32LE(AT.pagesPerBlock) === pagesPerBlock(image.device.chip),
  );
}

function find({ contents: { base } }: ChipReader): FoundTable | undefined {
  if (!base || layoutOf(base.device.ecc, base.device.chip).isPlain) return undefined;
  const { chip, badBlocks } = base.device;
  const written = (first: number): number[] =>
    Array.from({ length: COPIES }, (_, index) => first + index).filter(
      (block) => block < chip.blocks && base.locate(block) && !badBlocks.includes(block),
    );
  const holders = written(0).filter((block) => fcbIn(base, block));
  if (holders.length === 0) return undefined;
  const fcb = fcbIn(base, holders[0]!)!;
  const inBlocks = (offset: number): number => fcb.readUInt32LE(offset) / pagesPerBlock(chip);
  const firmware = AT.firmware
    .map((offset, index) => ({ start: Math.floor(inBlocks(offset)), blocks: inBlocks(AT.firmwarePages[index]!) }))
    .filter(({ start }) => start > 0 && start < chip.blocks);
  const table = Math.floor(inBlocks(AT.table));
  const tables = table > 0 ? written(table).filter((block) => firmware.every(({ start }) => block < start)) : [];
  const passedOver = (bad: readonly number[]): number[] =>
    firmware.flatMap(({ start, blocks }) =>
      bad.filter((block) => block >= start).filter((block, skipped) => block < start + blocks + skipped),
    );
  return {
    ranges: [],
    fixed: { source: "the i.MX's FCB", starts: firmware.map(({ start }) => start), copies: [holders, tables] },
    rewrite({ device }, report) {
      const [before, after] = [passedOver(badBlocks), passedOver(device.badBlocks)];
      if (String(before) !== String(after))
        report({
          name: 'stale-table',
          message:
            `the bad blocks in the firmware that the i.MX's FCB places were ${listNumbers(before) || 'none'}, and are now ${listNumbers(after) || 'none'}. ` +
            "flashkiln cannot write the boot ROM's table of them (DBBT). Use another chip, or write the firmware again on the board.",
        });
      return [];
    },
  };
}

export const IMX_TABLE: BadBlockTable = { find };
