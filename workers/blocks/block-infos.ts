import { eccRuns, type PageRules } from '../../media/blocks/device.js';
import { pagesPerBlock, spareOffset } from '../../media/hardware/chip.js';
import { type PackedInfos, packInfos } from '../../media/hardware/info-runs.js';
import { readSectorInfo } from '../../media/hardware/spare-layouts.js';
import { buffer } from '../buffers.js';
import { toPlainBlock } from './stored-block.js';

/** The SectorInfo of a raw block, which stays as it is. Undefined without a spare layout. */
export function blockInfos(rules: PageRules, logical: number, raw: Buffer): PackedInfos | undefined {
  const { chip, spareLayout } = rules;
  if (!spareLayout) return undefined;
  let plain = raw;
  if (eccRuns(rules, logical).some(({ layout }) => !layout.isPlain)) {
    raw.copy((plain = buffer('plain', raw.length)));
    toPlainBlock(rules, logical, plain);
  }
  return packInfos(pagesPerBlock(chip), (page) => readSectorInfo(spareLayout, plain, spareOffset(chip, page)));
}
