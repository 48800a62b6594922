/** The ROMs in a device's contents: in its partitions, and in what lies between them. */
import { bufferSource } from '../../../codecs/bytes.js';
import { isExtended } from '../../../codecs/image/mbr.js';
import { hasRomSignature } from '../../../codecs/rom/region.js';
import type { Searchable } from '../../../codecs/rom/search.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { areaAt, overlap, type Range } from '../../../media/blocks/device.js';
import { alignDown, formatSize, hex } from '../../../quantities.js';
import { type Contents, MARK, markBlocks } from '../../chip/contents.js';
import { SectorView } from '../../chip/sector-view.js';
import type { Job } from '../../job/job.js';
import { type FoundRegion, type RomImage, searchImage } from './rom-image.js';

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
function stretchesOf(view: SectorView): Stretch[] {
  const size = chipSize(view.reader.contents.device.chip);
  const listed = view.tables.flatMap(({ partitions }) => partitions);
  const all = [...listed.filter((one) => !isExtended(one)), ...(listed.some(isExtended) ? view.logicalPartitions : [])];
  const stretches: Stretch[] = [];
  let from = 0;
  for (const { start, end, type, readOnly } of all
    .filter((one) => one.start < size)
    .sort((a, b) => a.start - b.start)) {
    if (start < from) continue;
    stretches.push({ start: from, end: start, isWritable: false });
    from = Math.min(end, size);
    const { data } = view.reader.page(start);
    if (!FAT_TYPES.has(type) || hasRomSignature(bufferSource(data)))
      stretches.push({ start, end: from, isWritable: !readOnly });
  }
  return [...stretches, { start: from, end: size, isWritable: false }].filter(({ start, end }) => end > start);
}

function damageIn(view: SectorView, { start, end, isWritable }: Stretch): FoundRegion['damage'] {
  const { unreadable } = view.reader;
  const { pageSize } = view.reader.contents.device.chip;
  const damage = [];
  for (let sector = alignDown(start, pageSize); unreadable.size > 0 && sector < end; sector += pageSize) {
    const address = isWritable ? view.locate(sector) : sector;
    if (address !== undefined && unreadable.has(address))
      damage.push({ start: sector, end: sector + pageSize, address });
  }
  return damage;
}

async function searchStretch(
  job: Job,
  view: SectorView,
  stretch: Stretch,
  spend: (bytes: number) => boolean = () => true,
): Promise<ChipRomImage> {
  const { start, end, isWritable } = stretch;
  const { id, chip } = view.reader.contents.device;
  const marks = markBlocks(view.reader.contents);
  const isScattered = isWritable && view.tables.some((table) => overlap(table, stretch) && !view.map(table).inPlace);
  const source: Searchable = {
    size: end - start,
    read: (position, length) =>
      isWritable ? view.source(stretch).read(position, length) : view.reader.read(start + position, length),
    hasData(position, length) {
      const blocks = marks.subarray(
        Math.floor((start + position) / chip.blockSize),
        Math.ceil((start + position + length) / chip.blockSize),
      );
      return (isScattered || blocks.some((mark) => mark !== MARK.erased)) && spend(length);
    },
  };
  const areas = [...view.areas, ...view.logicalAreas];
  const image = await searchImage(job, areaAt(areas, start)?.id ?? id, source);
  const damage = image.regions.length > 0 ? damageIn(view, stretch) : [];
  const regions = image.regions.map(({ region }) => {
    const first = start + region.offset;
    const area = areaAt(areas, first);
    const own = damage.map((page) => ({ ...page, start: page.start - first, end: page.end - first }));
    return { region, within: area?.id, offset: first - (area?.start ?? 0), damage: own };
  });
  return { ...image, regions, start, end };
}

/** Each function has a view of its own, so that the pages which a search passes over do not count as read. */
export async function romsOnChip(
  job: Job,
  contents: Contents,
  { wants, limit = Infinity }: ChipSearch = {},
): Promise<ChipRomImage[]> {
  const view = new SectorView(contents);
  const images = [];
  for (const stretch of stretchesOf(view).filter((one) => wants?.(one) ?? true)) {
    let left = limit;
    images.push(await searchStretch(job, view, stretch, (bytes) => (left -= bytes) >= 0));
    if (left < 0)
      job.warn(
        `from ${hex(stretch.start)} on, only ${formatSize(limit)} of data were searched for ROM regions. extract searches all.`,
      );
  }
  return images;
}

export function romsInRange(job: Job, contents: Contents, { start, end }: Range): Promise<ChipRomImage> {
  const view = new SectorView(contents);
  const isWritable = view.tables.some(({ partitions }) =>
    partitions.some((one) => !one.readOnly && overlap(one, { start, end })),
  );
  return searchStretch(job, view, { start, end, isWritable });
}
