/** What of an image goes to another chip, and which of it must stay at its block there. */
import { blockMap, tolerances } from '../../media/blocks/block-map.js';
import { blockRange, type Device } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { counted } from '../../quantities.js';
import { withAnchors } from '../chip/anchors.js';
import { type Contents, contentsOf } from '../chip/contents.js';
import { ChipReader, readerOf } from '../chip/reader.js';
import { blocksAfterGaps } from '../detect/gaps.js';
import { neededSpans } from '../detect/needed-blocks.js';
import type { Job } from '../job/job.js';
import type { FoundTable } from '../vendors/bad-block-table.js';
import { badBlockTables } from '../vendors/tables.js';

export interface Portable {
  /** On the old chip, with the blocks that it needs. */
  readonly contents: Contents;
  /** The old chip's, which have been erased from the contents. */
  readonly tables: readonly FoundTable[];
}

/** `dropped` are physical blocks that the new chip does without. */
export function portable(image: Image, dropped: readonly number[] = []): Portable {
  const { device } = image;
  const map = blockMap(device);
  const tables = badBlockTables(readerOf(image)).filter(({ rewrite }) => rewrite);
  const left = [
    ...tables.flatMap(({ ranges }) => ranges),
    ...dropped.map((block) => blockRange(device.chip, map.logical(block)!)),
  ];
  const own = { ...contentsOf(image), edits: left.map((range) => ({ kind: 'erase' as const, ...range })) };
  // The spans of a dump were worked out with those blocks, which no chip needs room for.
  const isStale = left.length > 0 && device.areas.length === 0;
  const known = isStale ? device.spans.map(({ firstBlock }) => ({ firstBlock, neededBlocks: 0 })) : device.spans;
  const spans = neededSpans(new ChipReader({ ...own, device: { ...device, spans: known } }));
  return { contents: { ...own, device: { ...device, spans } }, tables };
}

/** Data that a boot ROM's table places, or that follows an erased gap, keeps its physical block. A layout has its own anchors. */
export function anchoredFor(job: Job, image: Image, target: Pick<Device, 'chip' | 'badBlocks'>): Portable {
  const { device, path } = image;
  if (device.areas.length > 0) return portable(image);
  const [map, reader] = [blockMap(device), readerOf(image)];
  const fixed = badBlockTables(reader).flatMap((table) => table.fixed ?? []);
  const reasons = new Map([
    ...blocksAfterGaps(reader).map(
      (block) => [map.physical(block)!, 'follows an erased gap, so a loader may expect it there'] as const,
    ),
    ...fixed.flatMap(({ source, starts, copies }) =>
      [...starts, ...copies.flat()].map((block) => [block, `is expected there by ${source}`] as const),
    ),
  ]);
  for (const { firstBlock } of device.spans) reasons.delete(firstBlock);
  const isBad = (block: number): boolean => target.badBlocks.includes(block);
  const dropped = fixed.flatMap(({ copies }) => copies.filter((group) => !group.every(isBad)).flat()).filter(isBad);
  for (;;) {
    const taken = portable(withAnchors(image, [...reasons.keys()]), dropped);
    const crowded = tolerances({ ...target, policy: 'skip', spans: taken.contents.device.spans }).filter(
      ({ bad, tolerated, lastBlock }) => bad > tolerated && reasons.has(lastBlock + 1),
    );
    if (crowded.length === 0) return taken;
    for (const { firstBlock, lastBlock, bad, tolerated } of crowded) {
      const message =
        `the data in block ${lastBlock + 1} ${reasons.get(lastBlock + 1)}. But the new chip has ${counted(bad, 'bad block')} ` +
        `in blocks ${firstBlock}-${lastBlock}, where there is room for ${tolerated}, so it would move. Use another chip.`;
      job.report('moved-data', path, message);
      reasons.delete(lastBlock + 1);
    }
  }
}
