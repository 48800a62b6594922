/** Fits contents whose last partition fills the chip onto one with more bad blocks, and leaves the flash layer its free blocks. */
import { isBlank } from '../../codecs/bytes.js';
import { FlashkilnError, inputError, placed } from '../../errors.js';
import { blockMap } from '../../media/blocks/block-map.js';
import { chipSize } from '../../media/hardware/chip.js';
import { isReserved } from '../../media/hardware/spare-layouts.js';
import { type Device, FEWEST_FREE_BLOCKS } from '../../media/blocks/device.js';
import { counted, formatSize } from '../../quantities.js';
import { ChipReader } from '../chip/reader.js';
import { DeviceState } from '../script/actions/device-state.js';
import { settleSectors } from '../tree/chip/settle.js';
import { spansWithContents } from '../chip/bad-blocks.js';
import type { Contents } from '../chip/contents.js';
import type { Table } from '../chip/partitions.js';
import type { Job } from '../job/job.js';
import { rejection } from '../vendors/on-chip.js';

/** The boot library leaves one block in 400 for the flash layer to compact into. */
const usualFreeBlocks = (blocks: number): number => Math.max(FEWEST_FREE_BLOCKS, Math.floor(blocks / 400));

/** Up to where the last span may reach, with its bad blocks taken away. */
function goodEnd({ chip, spans }: Device, badBlocks: readonly number[]): number {
  return chip.blocks - badBlocks.filter((block) => block >= spans.at(-1)!.firstBlock).length;
}

/** Where a partition may end at the latest, so that a chip with these bad blocks has `wanted` free ones. */
function latestEnd(reader: ChipReader, table: Table, badBlocks: readonly number[], wanted: number): number {
  const { device, base } = reader.contents;
  const { blockSize } = device.chip;
  const isUsable = (block: number): boolean => !isReserved(reader.page(block * blockSize).infos[0]!);
  let end = goodEnd(device, badBlocks);
  // The blocks that the base's bad ones took come back with the mark of its last block.
  let lastKnown = end - 1;
  const map = blockMap(base!.device);
  while (base!.device.badBlocks.length > 0 && lastKnown > 0 && map.physical(lastKnown) === undefined) lastKnown--;
  // The flash layer counts the empty blocks before its table too, but for those that absorb bad ones.
  let free = 0;
  const placed = blockMap({ ...device, policy: 'skip', badBlocks });
  for (
    let block = 0;
    reader.tables.length === 1 && block < Math.floor(table.start / blockSize) && free < wanted;
    block++
  )
    if (placed.physical(block) !== undefined && isUsable(block) && isBlank(reader.block(block).data)) free++;
  for (; end > 0 && free < wanted; end--) if (isUsable(Math.min(end - 1, lastKnown))) free++;
  return end * blockSize;
}

/** Gives the contents as they are if they fit, or if nothing can be given up. */
export async function makeRoom(job: Job, contents: Contents, badBlocks: readonly number[]): Promise<Contents> {
  const { device, base } = contents;
  const { blockSize, blocks } = device.chip;
  const reason = rejection({ ...device, badBlocks });
  // A script's reserved region is its word on how many bad blocks a chip may have.
  if (reason ? device.areas.some(({ type }) => type === 'reserved') : !device.spareLayout) return contents;
  const reader = new ChipReader(contents);
  const table = reader.tables.at(-1);
  const last = table?.partitions.toSorted((a, b) => a.start - b.start).at(-1);
  const span = device.spans.at(-1)!;
  if (!table || !last || last.readOnly || last.end > chipSize(device.chip) || last.start < span.firstBlock * blockSize)
    return contents;

  const good = goodEnd(device, badBlocks);
  const least = reason ? usualFreeBlocks(blocks) : FEWEST_FREE_BLOCKS;
  const end = Math.min(last.end, latestEnd(reader, table, badBlocks, least));
  if (!reason && end === last.end) return contents;
  const state = new DeviceState(device, base);
  state.edits.push(...contents.edits);
  const { inPlace, blocks: used } = reader.flashLayer.map(table);
  const isInOrder = inPlace && !reader.flashLayer.hasDisplaced(table);
  if (!isInOrder && (end < last.end || [...used].some((block) => block >= good)))
    await settleSectors(job, state, { type: 'partition' }).catch((error: unknown) => {
      const isOwn = error instanceof FlashkilnError && error.kind !== 'io';
      throw isOwn ? placed(`${base!.path}: to fit the new chip, its sectors must be put back in order`, error) : error;
    });
  if (end < last.end) {
    const { shortenPartition } = await import('../script/actions/shorten-partition.js');
    const obstacle = shortenPartition(state, table.start, last, end, 'sectors');
    const refusal = `Partition ${last.slot + 1} cannot give up ${formatSize(last.end - end)}: ${obstacle} Delete files on the board, or use a chip with fewer bad blocks.`;
    if (obstacle && reason) throw inputError(`${reason} ${refusal}`);
    if (obstacle) {
      const cause = `the copy leaves the flash layer fewer than ${least} free blocks, so a full volume refuses all writes.`;
      job.report('few-free-blocks', base!.path, `${cause} ${refusal}`);
      return contents;
    }
  }
  const spans = [
    ...device.spans.slice(0, -1),
    { ...span, neededBlocks: Math.min(Math.ceil(end / blockSize) + least, good) - span.firstBlock },
  ];
  const areas = device.areas.map((area) =>
    area.type === 'partition' && area.end === last.end ? { ...area, end } : area,
  );
  const smaller = { ...state.contents(), device: { ...device, areas, spans } };
  if (end < last.end)
    job.report(
      'shortened-partition',
      base!.path,
      `to leave the flash layer ${counted(least, 'free block')} on the new chip, partition ${last.slot + 1} gives up the last ${formatSize(last.end - end)} of its free space.`,
    );
  return { ...smaller, device: { ...smaller.device, spans: spansWithContents(smaller) } };
}
