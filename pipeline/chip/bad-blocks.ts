/** How many good blocks contents need, and what lies in the bad ones. */
import { isBlank, isUniform } from '../../codecs/bytes.js';
import type { Span } from '../../media/blocks/device.js';
import { rawPageSize } from '../../media/hardware/chip.js';
import { NO_SECTOR } from '../../media/hardware/spare-layouts.js';
import { STATE } from '../../media/image/block-table.js';
import type { Image } from '../../media/image/image.js';
import { findWritten } from '../../workers/blocks/scheme-score.js';
import { type Contents, markBlocks, markedBlocks } from './contents.js';
import { ChipReader, readerOf } from './reader.js';

/**
 * The spans, each needing also the blocks up to the last that holds data or a sector. A status mark may be lost.
 * `holds` answers for the blocks that cannot be read.
 */
export function spansWithContents(contents: Contents, holds?: (block: number) => boolean | undefined): Span[] {
  const { spans } = contents.device;
  // Marks apart, contents seldom reach past what the layout needs, and then there is nothing to read.
  const edits = contents.edits.filter(({ kind }) => kind !== 'status');
  const marks = markBlocks({ ...contents, edits });
  const reader = new ChipReader(contents);
  return spans.map(({ firstBlock, neededBlocks }, index) => {
    const from = firstBlock + neededBlocks;
    const last = markedBlocks(marks.subarray(from, spans[index + 1]?.firstBlock)).findLast((offset) => {
      const known = holds?.(from + offset);
      if (known !== undefined) return known;
      const { data, infos } = reader.block(from + offset);
      return !isBlank(data) || infos.some(({ sector }) => sector !== NO_SECTOR);
    });
    return { firstBlock, neededBlocks: last === undefined ? neededBlocks : neededBlocks + last + 1 };
  });
}

/** Bad blocks with data in them. A factory's bad block is blank or zeros, so these were marked after they were written. */
export function writtenBadBlocks(image: Image): number[] {
  const { chip } = image.device;
  const reader = readerOf(image);
  return image.table.find(STATE.badAsRead).filter((block) => {
    const raw = reader.raw(block);
    for (let at = 0; at < raw.length; at += rawPageSize(chip)) {
      const data = raw.subarray(at, at + chip.pageSize);
      if (!isUniform(data) && findWritten(data) !== undefined && findWritten(data.map((byte) => ~byte)) !== undefined)
        return true;
    }
    return false;
  });
}
