/** The OS that an image holds, and whether a loader's jump is to it. */
import { type ByteSource, chunksOf, sliceSource } from '../../codecs/bytes.js';
import { isAlwaysReadOnly } from '../../codecs/image/mbr.js';
import { entryOffsets, findRomHeader, type RomHeader, romLength } from '../../codecs/rom/rom-header.js';
import { type BlockMap, blockMap } from '../../media/blocks/block-map.js';
import { chipSize, pagesPerBlock } from '../../media/hardware/chip.js';
import type { Range } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { passOver } from '../chip/loss.js';
import { type ChipReader, readerOf } from '../chip/reader.js';
import { fixedLayout } from '../vendors/loaders.js';

export interface StoredOs extends Range {
  /** Where its partition table is, if it has one. */
  readonly origin?: number;
  readonly source: ByteSource;
  /** Undefined if it has none that can be read. */
  readonly rom: RomHeader | undefined;
  /** The address at which a TOC has it entered. */
  readonly listedEntry?: number;
}

export const entriesOf = ({ source, rom, listedEntry }: StoredOs): number[] => entryOffsets(source, rom, listedEntry);

/** The first offset at which RAM is not the OS. */
export function firstDifference(source: ByteSource, loaded: Buffer, length: number): number | undefined {
  let position = 0;
  for (const chunk of chunksOf(sliceSource(source, 0, length))) {
    const there = loaded.subarray(position, position + chunk.length);
    if (!chunk.equals(there)) return position + chunk.findIndex((byte, index) => byte !== there[index]);
    position += chunk.length;
  }
  return undefined;
}

export class OsFinder {
  readonly reader: ChipReader;
  readonly map: BlockMap;
  /** The partitions that hold an OS, or are of a type that should. */
  readonly listed: readonly StoredOs[];

  constructor(private readonly image: Image) {
    this.reader = readerOf(image);
    this.map = blockMap(image.device);
    const size = chipSize(image.device.chip);
    const listedEntry = fixedLayout(this.reader)?.listed.entry;
    this.listed = this.reader.tables.flatMap(({ start: origin, partitions }) =>
      partitions
        .filter(({ start }) => start < size)
        .flatMap(({ start, end, type }) => {
          const os = { ...this.at({ start, end: Math.min(end, size) }), origin, listedEntry };
          return os.rom || isAlwaysReadOnly(type) ? os : [];
        }),
    );
  }

  private at({ start, end }: Range): StoredOs {
    const source = this.reader.source({ start, end }, 'pages', passOver);
    return { start, end, source, rom: findRomHeader(source) };
  }

  /** The logical address of a physical page. */
  addressOf(page: number): number | undefined {
    const { chip } = this.image.device;
    const block = Math.floor(page / pagesPerBlock(chip));
    const logical = block < chip.blocks ? this.map.logical(block) : undefined;
    return logical === undefined ? undefined : logical * chip.blockSize + (page % pagesPerBlock(chip)) * chip.pageSize;
  }

  /**
   * The OS that a loader has read, if it has read one. Without a partition table, that is the last image that it has
   * read. EBOOT is such an image too, but only the first loader reads that, and it has one module.
   */
  readBy(stage: number, pagesRead: ReadonlySet<number>): StoredOs | undefined {
    const addresses = [...pagesRead].flatMap((page) => this.addressOf(page) ?? []);
    const listed = this.listed.filter(({ start }) => addresses.includes(start));
    if (this.listed.length > 0) return listed.findLast(({ rom }) => rom) ?? listed[0];
    const end = chipSize(this.image.device.chip);
    for (const start of addresses.reverse()) {
      const { rom, ...os } = this.at({ start, end });
      if (rom && romLength(rom) <= end - start && (stage > 1 || rom.modules.length > 1)) return { ...os, rom };
    }
    return undefined;
  }
}
