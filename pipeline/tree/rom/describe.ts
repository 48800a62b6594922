/** What `inspect` says about ROMs. */
import { isFlashMbr, type Partition, readPartitions } from '../../../codecs/image/mbr.js';
import { findRomHeader, romLength, type RomHeader, summariseRegion } from '../../../codecs/rom/rom-header.js';
import { type ChainLink, chainSummary } from '../../../codecs/rom/chain.js';
import { wrapperOf } from '../../../codecs/rom/wrappers.js';
import { FlashkilnError } from '../../../errors.js';
import { MiB } from '../../../quantities.js';
import type { Loss } from '../../chip/loss.js';
import type { ChipReader } from '../../chip/reader.js';
import type { Job } from '../../job/job.js';
import { wholeChip } from '../report-losses.js';
import { reportChipRoms, reportRomFlaws } from './report.js';
import type { RomFile } from './in-file.js';
import { romsOnChip } from './on-chip.js';
import { regionsOf, type RomImage } from './rom-image.js';

/** Of each partition, and of each stretch between them. It keeps `inspect` quick on a large chip. */
const SEARCHED = 256 * MiB;
const SECTOR = 512;

export interface RegionInspection extends RomHeader {
  /** The entity, or the file of a set, that holds it. */
  readonly within: string | undefined;
  /** From the start of that, or else of the flat image or the chip. */
  readonly offset: number;
  /** From the region's start. */
  readonly headerOffset: number;
  /** Whether what holds it ends before it does. */
  readonly truncated: boolean;
}

export interface RomInspection {
  readonly regions: readonly RegionInspection[];
  /** The chain, or else the kernel's summary of it, which has only addresses and maximum lengths. Often empty. */
  readonly chain: readonly (Pick<ChainLink, 'address' | 'maxLength'> & Partial<Omit<ChainLink, 'position'>>)[];
}

export type RomFileInspection = RomInspection &
  (
    | {
        readonly kind: 'bin';
        /** The size of a vendor's header before it. */
        readonly offset: number;
        readonly start: number;
        readonly length: number;
        readonly entry: number;
        readonly records: number;
        /** The region at the image's start. */
        readonly rom: RomHeader | undefined;
      }
    | {
        readonly kind: 'nb0';
        readonly length: number;
        readonly rom: RomHeader | undefined;
        /** Of a disk image. */
        readonly partitions: readonly Partition[];
      }
    | {
        readonly kind: 'manifest' | 'chain-list';
        /** `offset` is that of the data in a manifest. */
        readonly files: readonly {
          readonly name: string;
          readonly start: number;
          readonly length: number;
          readonly offset: number;
        }[];
      }
  );

function describeImages(images: readonly RomImage[]): RomInspection {
  const found = regionsOf(images);
  const links = images.find(({ chain }) => chain)?.chain?.links.map(({ position: _, ...link }) => link);
  return {
    regions: found.map(({ region, within, offset }) => ({
      within,
      offset,
      headerOffset: region.headerOffset,
      truncated: romLength(region) > region.source.size,
      ...summariseRegion(region),
    })),
    chain: links ?? found.flatMap(({ region }) => chainSummary(region)),
  };
}

export function describeRomFile(job: Job, name: string, { kind, parts, images }: RomFile): RomFileInspection {
  const found = describeImages(images);
  reportRomFlaws(job, name, images);
  for (const { source, regions } of images) {
    const wrapper = regions.length === 0 && wrapperOf(source);
    if (wrapper) job.report('partly-read', name, `it holds ${wrapper}, which flashkiln does not read.`);
  }
  if (kind === 'manifest' || kind === 'chain-list') {
    const files = parts.map((part) => ({
      name: part.name,
      start: part.start,
      length: part.payload.length,
      offset: part.position,
    }));
    return { kind, files, ...found };
  }
  const { source } = images[0]!;
  const rom = findRomHeader(source);
  if (kind === 'bin') {
    const { start, length, entry, records } = parts[0]!.payload.bin!;
    return { kind, offset: parts[0]!.position, start, length, entry, records: records.length, rom, ...found };
  }
  const sector = source.read(0, Math.min(source.size, SECTOR));
  return { kind, length: source.size, rom, partitions: isFlashMbr(sector) ? readPartitions(sector) : [], ...found };
}

/** It reports all that the chip has lost, as far as that shows. `lost` is what the caller has met. */
export async function describeChipRoms(
  job: Job,
  reader: ChipReader,
  place: string,
  lost: readonly Loss[],
): Promise<RomInspection> {
  try {
    const images = await romsOnChip(job, reader, { limit: SEARCHED });
    await reportChipRoms(job, reader, place, images, { lost, ranges: wholeChip(reader) });
    return describeImages(images);
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind !== 'damage') throw error;
    job.report('bad-crc', undefined, `it cannot be searched for ROM regions: ${error.message}`);
    return { regions: [], chain: [] };
  }
}
