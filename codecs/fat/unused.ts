/** The parts of a volume that no file needs. */
import { alignUp } from '../../quantities.js';
import { clusterOffset, FIRST_CLUSTER, type Layout } from './layout.js';
import type { Extent, Unused } from './model.js';

/** What follows the first `size` bytes in the clusters that the extents touch. */
export function slackOf(extents: readonly Extent[], size: number, clusterSize: number): Extent[] {
  const slack = [];
  let left = size;
  for (const { offset, length } of extents) {
    const [kept, whole] = [Math.min(left, length), alignUp(length, clusterSize)];
    if (kept < whole) slack.push({ offset: offset + kept, length: whole - kept });
    left -= kept;
  }
  return slack;
}

/** `slack` is what lies unused within the clusters that are in use. */
export function unusedParts(layout: Layout, slack: readonly Extent[], isUsed: (cluster: number) => boolean): Unused {
  const extents = [...slack];
  let usedBytes = layout.heapOffset;
  for (let cluster = FIRST_CLUSTER; cluster < FIRST_CLUSTER + layout.clusters; cluster++) {
    if (!isUsed(cluster)) continue;
    const offset = clusterOffset(layout, cluster);
    if (offset > usedBytes) extents.push({ offset: usedBytes, length: offset - usedBytes });
    usedBytes = offset + layout.clusterSize;
  }
  return { usedBytes, extents };
}
