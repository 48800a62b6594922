/** The ROMs in a device's contents: in its partitions, and in what lies between them. */
import { bufferSource } from '../../../codecs/bytes.js';
import { isExtended } from '../../../codecs/image/mbr.js';
import { hasRomSignature } from '../../../codecs/rom/region.js';
import type { Searchable } from '../../../codecs/rom/search.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { areaAt, overlap, type Range } from '../../../media/blocks/device.js';
import { formatSize, hex } from '../../../quantities.js';
import { type Contents, MARK, markBlocks } from '../../chip/contents.js';
import { collectInto, type LostPages, passOver } from '../../chip/loss.js';
import { ChipReader } from '../../chip/reader.js';
import type { Job } from '../../job/job.js';
import { type RomImage, searchImage } from './rom-image.js';

const FAT_TYPES: ReadonlySet<number> = new Set([0x01, 0x04, 0x06, 0x07, 0x0b, 0x0c, 0x0e]);

interface Stretch extends Range {
  /** Its sectors may lie elsewhere than at their own addresses. */
  readonly isWritable: boolean;
}

export interface ChipRomImage extends RomImage, Range {}

export interface ChipSearch {
  /** Only the partitions, and stretches between them, that this wants. */
  readonly wants?: (range: Range) => boolean;
  /** How many programmed bytes to search at most. */
  readonly limit?: number;
}

/** A file system is left out: what it holds are files, and mapping its sectors is slow. */
function stretchesOf(reader: ChipReader): Stretch[] {
  const size = chipSize(reader.contents.device.chip);
  const listed = reader.tables.flatMap(({ partitions }) => partitions);
  const all = [
    ...listed.filter((one) => !isExtended(one)),
    ...(listed.some(isExtended) ? reader.logicalPartitions(passOver) : []),
  ];
  const stretches: Stretch[] = [];
  let from = 0;
  for (const { start, end, type, readOnly } of all
    .filter((one) => one.start < size)
    .sort((a, b) => a.start - b.start)) {
    if (start < from) continue;
    stretches.push({ start: from, end: start, isWritable: false });
    from = Math.min(end, size);
    const { data } = reader.page(start);
    if (!FAT_TYPES.has(type) || hasRomSignature(bufferSource(data)))
      stretches.push({ start, end: from, isWritable: !readOnly });
  }
  return [...stretches, { start: from, end: size, isWritable: false }].filter(({ start, end }) => end > start);
}

async function searchStretch(
  job: Job,
  reader: ChipReader,
  stretch: Stretch,
  spend: (bytes: number) => boolean = () => true,
): Promise<ChipRomImage> {
  const { start, end, isWritable } = stretch;
  const { id, chip } = reader.contents.device;
  const marks = markBlocks(reader.contents);
  const isScattered =
    isWritable && reader.tables.some((table) => overlap(table, stretch) && !reader.flashLayer.map(table).inPlace);
  const lost: LostPages = new Map();
  const source: Searchable = {
    ...reader.source(stretch, isWritable ? 'sectors' : 'pages', collectInto(lost)),
    hasData(position, length) {
      const blocks = marks.subarray(
        Math.floor((start + position) / chip.blockSize),
        Math.ceil((start + position + length) / chip.blockSize),
      );
      return (isScattered || blocks.some((mark) => mark !== MARK.erased)) && spend(length);
    },
  };
  const areas = [...reader.areas, ...reader.logicalAreas];
  const image = await searchImage(job, areaAt(areas, start)?.id ?? id, source);
  const damage = [...lost.values()].sort((a, b) => a.address - b.address);
  const regions = image.regions.map(({ region }) => {
    const first = start + region.offset;
    const area = areaAt(areas, first);
    const own = damage.map((loss) => ({
      loss,
      start: loss.address - first,
      end: loss.address + chip.pageSize - first,
    }));
    return { region, within: area?.id, offset: first - (area?.start ?? 0), damage: own };
  });
  return { ...image, regions, start, end };
}

export async function romsOnChip(
  job: Job,
  contents: Contents,
  { wants, limit = Infinity }: ChipSearch = {},
): Promise<ChipRomImage[]> {
  const reader = new ChipReader(contents);
  const images = [];
  for (const stretch of stretchesOf(reader).filter((one) => wants?.(one) ?? true)) {
    let left = limit;
    images.push(await searchStretch(job, reader, stretch, (bytes) => (left -= bytes) >= 0));
    if (left < 0)
      job.warn(
        `from ${hex(stretch.start)} on, only ${formatSize(limit)} of data were searched for ROM regions. extract searches all.`,
      );
  }
  return images;
}

export function romsInRange(job: Job, contents: Contents, { start, end }: Range): Promise<ChipRomImage> {
  const reader = new ChipReader(contents);
  const isWritable = reader.tables.some(({ partitions }) =>
    partitions.some((one) => !one.readOnly && overlap(one, { start, end })),
  );
  return searchStretch(job, reader, { start, end, isWritable });
}
