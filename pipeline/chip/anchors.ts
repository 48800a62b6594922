import { blockMap } from '../../media/blocks/block-map.js';
import { addEccRange, blockRange, type EccRange, eccRuns } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';

/** The same physical image, with logical blocks counted from these anchors as well as its own. */
export function withAnchors(image: Image, blocks: readonly number[]): Image {
  const { device } = image;
  const anchors = [...new Set([...device.spans.map(({ firstBlock }) => firstBlock), ...blocks])].sort((a, b) => a - b);
  if (anchors.length === device.spans.length) return image;
  const anchored = { ...device, spans: anchors.map((firstBlock) => ({ firstBlock, neededBlocks: 0 })) };
  const [before, after] = [blockMap(device), blockMap(anchored)];
  const eccRanges: EccRange[] = [];
  for (let block = 0; block < device.chip.blocks && device.eccRanges.length > 0; block++) {
    const logical = after.logical(block);
    for (const { firstPage, endPage, layout } of logical === undefined ? [] : eccRuns(device, before.logical(block)!)) {
      const [start, end] = [firstPage, endPage].map(
        (page) => blockRange(device.chip, logical!).start + page * device.chip.pageSize,
      );
      if (layout.name !== device.ecc) addEccRange(eccRanges, { start: start!, end: end!, ecc: layout.name });
    }
  }
  return { ...image, device: { ...anchored, eccRanges } };
}
