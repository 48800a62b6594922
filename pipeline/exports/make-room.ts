/** Fits contents whose last partition fills the chip onto one with more bad blocks. */
import { isBlank } from '../../codecs/bytes.js';
import { writePartition } from '../../codecs/image/mbr.js';
import { FlashkilnError, inputError } from '../../errors.js';
import { chipSize, pagesPerBlock } from '../../media/hardware/chip.js';
import type { Device } from '../../media/blocks/device.js';
import { bytesEdit } from '../../media/blocks/edits.js';
import { counted, formatSize } from '../../quantities.js';
import { collectInto, type LostPages } from '../chip/loss.js';
import { ChipReader } from '../chip/reader.js';
import { DeviceState } from '../script/actions/device-state.js';
import { settleSectors } from '../script/actions/writing.js';
import { spansWithContents } from '../chip/bad-blocks.js';
import type { Contents } from '../chip/contents.js';
import type { PlacedPartition, Table } from '../chip/partitions.js';
import type { Job } from '../job/job.js';
import { rejection } from '../vendors/on-chip.js';

/** What the boot library leaves for the flash layer to compact into. */
const leastCompactionBlocks = (blocks: number): number => Math.max(2, Math.floor(blocks / 400));

async function shrink(
  job: Job,
  state: DeviceState,
  table: Table,
  partition: PlacedPartition,
  end: number,
): Promise<void> {
  const { chip } = state.device;
  const reader = new ChipReader(state.contents());
  const lost: LostPages = new Map();
  const volume = reader.source(partition, 'sectors', collectInto(lost));
  const length = end - partition.start;
  const { shrinkVolume } = await import('../../codecs/fat/shrink.js');
  const patches = length > 0 ? shrinkVolume(volume, length) : [];
  const isFree = (): boolean => isBlank(volume.read(length, volume.size - length));
  if (length <= 0 || (!patches && !isFree())) throw inputError('its end is not free');
  // A driver that finds the volume larger than its partition may format it, so an unknown one stays as it is.
  if (!patches && !isBlank(volume.read(0, chip.pageSize)))
    throw inputError('it holds no file system that flashkiln knows');
  if (lost.size > 0) throw inputError('it has uncorrectable pages');
  const sector = reader.page(table.start).data;
  writePartition(sector, { ...partition, sectors: length / chip.pageSize }, pagesPerBlock(chip));
  state.add(bytesEdit(table.start, sector));
  for (const { offset, bytes } of patches ?? []) state.add(bytesEdit(partition.start + offset, bytes));
  state.erase({ start: end, end: partition.end });
  await job.pool.pause();
}

/** Up to where the last span may reach, with its bad blocks taken away. */
function goodEnd({ chip, spans }: Device, badBlocks: readonly number[]): number {
  return chip.blocks - badBlocks.filter((block) => block >= spans.at(-1)!.firstBlock).length;
}

/** Gives the contents as they are if they fit, or if nothing can be given up. A script's reserved region is its word on that. */
export async function makeRoom(job: Job, contents: Contents, badBlocks: readonly number[]): Promise<Contents> {
  const { device, base } = contents;
  const { blockSize, blocks } = device.chip;
  const reason = rejection({ ...device, badBlocks });
  if (!reason || device.areas.some(({ type }) => type === 'reserved')) return contents;
  const reader = new ChipReader(contents);
  const table = reader.tables.at(-1);
  const last = table?.partitions.toSorted((a, b) => a.start - b.start).at(-1);
  const span = device.spans.at(-1)!;
  if (!table || !last || last.readOnly || last.end > chipSize(device.chip) || last.start < span.firstBlock * blockSize)
    return contents;

  const [good, least] = [goodEnd(device, badBlocks), leastCompactionBlocks(blocks)];
  const lastBlock = Math.ceil(last.end / blockSize);
  const end = lastBlock + least <= good ? last.end : (good - least) * blockSize;
  const state = new DeviceState(device, base);
  state.edits.push(...contents.edits);
  const notes = [];
  try {
    const { inPlace, blocks: used } = reader.flashLayer.map(table);
    if (!inPlace && (end < last.end || [...used].some((block) => block >= good))) {
      await settleSectors({ job, state, target: { ...last, id: '', type: 'partition' } });
      notes.push('Its sectors are put back in order, and stale copies dropped.');
    }
    if (end < last.end) await shrink(job, state, table, last, end);
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind === 'io') throw error;
    throw inputError(
      `${reason} Partition ${last.slot + 1} cannot give up ${formatSize(last.end - end)}: ${error.message.replace(/\.$/, '')}.`,
    );
  }
  const spans = [
    ...device.spans.slice(0, -1),
    { ...span, neededBlocks: Math.ceil(end / blockSize) + least - span.firstBlock },
  ];
  const areas = device.areas.map((area) =>
    area.type === 'partition' && area.end === last.end ? { ...area, end } : area,
  );
  const smaller = { ...state.contents(), device: { ...device, areas, spans } };
  const done =
    end < last.end
      ? `partition ${last.slot + 1} gives up the last ${formatSize(last.end - end)} of its free space`
      : `its bad blocks use up free blocks after partition ${last.slot + 1}`;
  job.warn(
    [
      `${base!.path}: to fit the new chip, ${done}. That leaves ${counted(good - Math.ceil(end / blockSize), 'block')} for the flash layer, which asks for ${least}.`,
      ...notes,
    ].join(' '),
  );
  return { ...smaller, device: { ...smaller.device, spans: spansWithContents(smaller) } };
}
