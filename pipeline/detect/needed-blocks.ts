import type { Span } from '../../media/blocks/device.js';
import { spansWithContents } from '../chip/bad-blocks.js';
import type { ChipReader } from '../chip/reader.js';
import { compactionBlocks } from '../script/plan/layout.js';

/** A dump has no layout to say how many good blocks it needs. Its partitions and what is written in it do. */
export function neededSpans(reader: ChipReader): Span[] {
  const { contents } = reader;
  const { chip, badBlocks, spans, areas } = contents.device;
  if (areas.length > 0) return spansWithContents(contents);
  const ends = reader.tables.flatMap(({ partitions }) =>
    partitions.map(
      ({ end, readOnly }) => Math.ceil(end / chip.blockSize) + (readOnly ? 0 : compactionBlocks(chip.blocks)),
    ),
  );
  const needed = spans.map(({ firstBlock }, index) => {
    const limit = spans[index + 1]?.firstBlock;
    const own = ends.filter((end) => end > firstBlock && end <= (limit ?? Infinity));
    const good =
      (limit ?? chip.blocks) - badBlocks.filter((bad) => bad >= firstBlock && bad < (limit ?? Infinity)).length;
    return { firstBlock, neededBlocks: Math.min(Math.max(firstBlock, ...own), good) - firstBlock };
  });
  return spansWithContents({ ...contents, device: { ...contents.device, spans: needed } });
}
