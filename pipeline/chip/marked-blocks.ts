/** What a chip has lost with the blocks that were marked bad after they were written. */
import { blockMap } from '../../media/blocks/block-map.js';
import { pageRules, type Range, schemesOf } from '../../media/blocks/device.js';
import { gatherData, markerOffsets, pagesPerBlock, spareOffset } from '../../media/hardware/chip.js';
import { type InfoRun, runsOf, soundRuns } from '../../media/hardware/info-runs.js';
import { isLive } from '../../media/hardware/spare-layouts.js';
import type { Image } from '../../media/image/image.js';
import { blockInfos } from '../../workers/blocks/block-infos.js';
import { correctBlock, erasedPages, toPlainBlock } from '../../workers/blocks/stored-block.js';
import { buffer } from '../../workers/buffers.js';
import { writtenBadBlocks } from './bad-blocks.js';
import { holdsSector, kindOf } from './block-sectors.js';
import type { ChipReader } from './reader.js';

export interface MarkedBlock {
  /** Physical. */
  readonly block: number;
  /** Whether it held the flash layer's sectors, which are found by their numbers. */
  readonly isNumbered: boolean;
  /** Its live sectors that have no other copy. Without numbers: all that has moved up by a block. */
  readonly ranges: readonly Range[];
}

interface Salvaged {
  readonly data: Buffer;
  /** Those that are programmed, and decode. */
  readonly pages: readonly number[];
  readonly runs: readonly InfoRun[];
}

/** Under the scheme that reads most of it. */
function salvage({ device }: Image, raw: Buffer): Salvaged {
  const { chip } = device;
  const tries = schemesOf(device).map((ecc): Salvaged => {
    const rules = { ...pageRules(device), ecc, eccRanges: [] };
    const [own, data] = [buffer('input', raw.length), buffer('data', chip.blockSize)];
    raw.copy(own);
    const { uncorrectable } = correctBlock(rules, 0, own, undefined);
    const all = Array.from({ length: pagesPerBlock(chip) }, (_, page) => page);
    const pages = all.filter((page) => !erasedPages[page] && !uncorrectable.includes(page));
    const packed = blockInfos(rules, 0, own);
    toPlainBlock(rules, 0, own);
    gatherData(chip, own, data);
    return { data: Buffer.from(data), pages, runs: packed ? soundRuns(runsOf(packed)) : [] };
  });
  return tries.reduce((best, next) => (next.pages.length > best.pages.length ? next : best));
}

/** A defect may read as noise. Then no page decodes, and the noise fills the marker's place in every page. */
function isNoise({ device: { chip } }: Image, raw: Buffer, { pages }: Salvaged): boolean {
  let marked = 0;
  for (let page = 0; page < pagesPerBlock(chip); page++)
    if (raw[spareOffset(chip, page) + markerOffsets(chip)[0]!] !== 0xff) marked++;
  return 8 * pages.length < pagesPerBlock(chip) && 2 * marked > pagesPerBlock(chip);
}

/** A writer whose page fails marks the block, and starts again in the next. */
function isWrittenAgain(reader: ChipReader, logical: number, { data, pages }: Salvaged): boolean {
  const { pageSize, blocks } = reader.contents.device.chip;
  if (pages.length === 0 || logical >= blocks) return false;
  const next = reader.block(logical).data;
  return pages.every(
    (page) => data.compare(next, page * pageSize, (page + 1) * pageSize, page * pageSize, (page + 1) * pageSize) === 0,
  );
}

/** Those whose data is nowhere else. Under `relocate`, a replacement has it. */
export function lostMarkedBlocks(reader: ChipReader): MarkedBlock[] {
  const { base } = reader.contents;
  if (base?.device.policy !== 'skip') return [];
  const { chip, spans, badBlocks } = base.device;
  const map = blockMap(base.device);
  return writtenBadBlocks(base).flatMap((block): MarkedBlock[] => {
    const raw = reader.raw(block);
    const found = salvage(base, raw);
    if (isNoise(base, raw, found)) return [];
    const span = spans.findLastIndex(({ firstBlock }) => firstBlock <= block);
    const logical = block - badBlocks.filter((bad) => bad >= spans[span]!.firstBlock && bad < block).length;
    const start = logical * chip.blockSize;
    const table = reader.tables.findLast((one) => one.start <= start);
    const lead = found.runs.find(holdsSector);
    if (table && lead && kindOf(found.runs[0]!) !== 'reserved') {
      const ranges = found.runs.filter(isLive).flatMap(({ sector, count }) => {
        const own = {
          start: table.start + sector * chip.pageSize,
          end: table.start + (sector + count) * chip.pageSize,
        };
        return table.partitions.flatMap((one) => {
          const part = { start: Math.max(own.start, one.start), end: Math.min(own.end, one.end) };
          return part.start < part.end ? reader.flashLayer.missing(part) : [];
        });
      });
      return ranges.length > 0 ? [{ block, isNumbered: true, ranges }] : [];
    }
    if (map.physical(logical) !== undefined && isWrittenAgain(reader, logical, found)) return [];
    // A table that is found by its contents has moved up with all that it lists.
    const tables = reader.contents.device.areas.length > 0 ? [] : reader.tables.filter((one) => one.start >= start);
    const end = Math.min(
      (spans[span + 1]?.firstBlock ?? chip.blocks) * chip.blockSize,
      ...tables.map((one) => one.start),
    );
    return [
      {
        block,
        isNumbered: false,
        ranges: [{ start: end > start ? start : Math.max(start - 1, 0), end: Math.max(end, 1) }],
      },
    ];
  });
}
