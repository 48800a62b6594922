import type { Span } from '../../media/device.js';
import { spansWithContents } from '../contents/bad-blocks.js';
import type { SectorView } from '../contents/sector-view.js';
import { compactionBlocks } from '../plan/layout.js';

/** A dump has no layout to say how many good blocks it needs. Its partitions and what is written in it do. */
export function neededSpans(view: SectorView): Span[] {
  const { contents } = view.reader;
  const { chip, badBlocks, spans, areas } = contents.device;
  if (areas.length > 0 || spans.length > 1) return spansWithContents(contents);
  const ends = view.tables.flatMap(({ partitions }) =>
    partitions.map(
      ({ end, readOnly }) => Math.ceil(end / chip.blockSize) + (readOnly ? 0 : compactionBlocks(chip.blocks)),
    ),
  );
  const neededBlocks = Math.min(Math.max(0, ...ends), chip.blocks - badBlocks.length);
  return spansWithContents({ ...contents, device: { ...contents.device, spans: [{ firstBlock: 0, neededBlocks }] } });
}
