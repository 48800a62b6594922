/** An image as boot code sees it: one good block after another, with no notion of anchors or relocation. */
import type { ByteSource } from '../../codecs/bytes.js';
import { FlashkilnError } from '../../errors.js';
import { type BlockMap, blockMap } from '../../media/blocks/block-map.js';
import { isBad } from '../../media/image/block-table.js';
import { chipSize, markerOffsets, pagesPerBlock, rawBlockSize, rawPageSize } from '../../media/hardware/chip.js';
import { eccAt } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import {
  driverMarkers,
  infoOffsets,
  isReserved,
  namedSpareLayout,
  readSectorInfo,
  type SpareLayout,
} from '../../media/hardware/spare-layouts.js';
import { MiB } from '../../quantities.js';
import { buffer } from '../../workers/buffers.js';
import { correctBlock } from '../../workers/blocks/stored-block.js';
import { type ChipReader, readerOf } from '../chip/reader.js';
import type { BootChain, StageResult } from './loader-family.js';

/** The boot ends here, for this reason. */
export class Stop extends Error {}

const stop = (reason: string): never => {
  throw new Stop(reason);
};

/** Reads so many bytes, for the sake of what that may run into. */
export function load(source: ByteSource, length: number): void {
  if (length > source.size) throw new Stop('the chip ends before the image does');
  for (let position = 0; position < length; position += MiB) source.read(position, Math.min(MiB, length - position));
}

/** Blocks are physical throughout. */
export class Walk {
  readonly reader: ChipReader;
  /** What is amiss, although the loaders go on. */
  readonly warnings = new Set<string>();
  private readonly map: BlockMap;
  /** The good block that has this many before it. */
  readonly good = this.blocksFrom(0, (block) => this.isBadToDriver(block));

  constructor(
    readonly image: Image,
    /** The loaders' own, which need not be the image's. */
    readonly spareLayout: SpareLayout | null,
  ) {
    this.reader = readerOf(image);
    this.map = blockMap(image.device);
  }

  warn(message: string): void {
    this.warnings.add(message);
  }

  /** As the image has it, whatever its marker says. */
  isListedBad(block: number): boolean {
    return block >= this.image.device.chip.blocks || isBad(this.image.table.states[block]!);
  }

  hasLoadersMark(block: number): boolean {
    return !this.isListedBad(block) && this.reader.page(this.address(block)).infos[0]!.badMark === true;
  }

  /** The bytes of a block that its ECC corrects, by their offset in the raw page. */
  flippedBytes(block: number): { page: number; offset: number }[] {
    const { device } = this.image;
    const [stored, stride] = [this.image.locate(block), rawPageSize(device.chip)];
    if (!stored) return [];
    const [read, raw] = [this.reader.raw(block), buffer('input', rawBlockSize(device.chip))];
    raw.set(read);
    if (correctBlock(device, this.map.logical(block)!, raw, stored).flips === 0) return [];
    const flipped = [];
    for (let at = 0; at < raw.length; at++)
      if (raw[at] !== read[at]) flipped.push({ page: Math.floor(at / stride), offset: at % stride });
    return flipped;
  }

  /** As boot code judges it, which forgives no flip in a marker. A driver looks at more bytes than the ROM does. */
  isMarkedBad(block: number, more: readonly number[] = []): boolean {
    const { chip } = this.image.device;
    if (this.isListedBad(block)) return true;
    const offsets = [...markerOffsets(chip), ...more];
    return [0, 1].slice(0, pagesPerBlock(chip)).some((page) => {
      const raw = this.reader.raw(block, page);
      return offsets.some((offset) => raw[chip.pageSize + offset] !== 0xff);
    });
  }

  isBadToDriver(block: number): boolean {
    return this.isMarkedBad(block, driverMarkers(this.spareLayout));
  }

  isReserved(block: number): boolean {
    const { spareLayout } = this;
    return (
      spareLayout !== null &&
      isReserved(readSectorInfo(spareLayout, this.reader.raw(block, 0), this.image.device.chip.pageSize))
    );
  }

  /** Gives the function that counts the blocks from `first` on that are not passed over. */
  blocksFrom(first: number, isPassedOver: (block: number) => boolean): (index: number) => number {
    const blocks: number[] = [];
    let next = first;
    return (index) => {
      for (; blocks.length <= index; next++) {
        if (next >= this.image.device.chip.blocks) throw new Stop('the chip has no more good blocks');
        if (!isPassedOver(next)) blocks.push(next);
      }
      return blocks[index]!;
    };
  }

  goodAfter(block: number): number {
    let index = 0;
    while (this.good(index) <= block) index++;
    return this.good(index);
  }

  address(block: number): number {
    return this.map.logical(block)! * this.image.device.chip.blockSize;
  }

  scheme(block: number): string {
    return eccAt(this.image.device, this.address(block));
  }

  /** A series of blocks as one stretch of bytes. By default, reading an uncorrectable page stops the boot. */
  along(blockAt: (index: number) => number, onUncorrectable: (reason: string) => void = stop): ByteSource {
    const { chip } = this.image.device;
    const { blockSize } = chip;
    const read = (position: number, length: number): Buffer => {
      const parts: Buffer[] = [];
      for (let at = position, end = at + length; at < end; at += parts.at(-1)!.length) {
        const block = blockAt(Math.floor(at / blockSize));
        const start = this.address(block) + (at % blockSize);
        const length = Math.min(end - at, blockSize - (at % blockSize));
        const { data, lost } = this.reader.read({ start, end: start + length }, 'pages');
        parts.push(data);
        if (lost[0]?.cause === 'uncorrectable')
          onUncorrectable(`block ${block} page ${lost[0].page} is uncorrectable with ${this.scheme(block)}`);
      }
      return Buffer.concat(parts);
    };
    return { size: chipSize(chip), read };
  }

  /** From a block on, through the good blocks that follow. */
  block(first: number, onUncorrectable?: (reason: string) => void): ByteSource {
    const blocks = [first];
    return this.along((index) => {
      while (blocks.length <= index) blocks.push(this.goodAfter(blocks.at(-1)!));
      return blocks[index]!;
    }, onUncorrectable);
  }
}

/** `chain` gives each stage's message in turn, or throws where the boot stops. */
export function followStages<Stage extends string>(
  walk: Walk,
  names: readonly Stage[],
  chain: Iterable<string>,
): BootChain<Stage> {
  const { chip } = walk.image.device;
  const stages: StageResult<Stage>[] = [];
  try {
    if (chip.spareSize === 0)
      throw new Stop(
        `this is ${chip.type === 'nor' ? 'NOR flash' : 'an image without spare bytes'}, and the chain is that of NAND with its ECC`,
      );
    for (const message of chain) stages.push({ stage: names[stages.length]!, ok: true, message });
  } catch (error) {
    if (!(error instanceof Stop || (error instanceof FlashkilnError && error.kind !== 'io'))) throw error;
    stages.push({ stage: names[stages.length]!, ok: false, message: error.message.replace(/\.$/, '') });
  }
  return { stages, warnings: [...walk.warnings] };
}

/** With the loaders' own spare layout, if they have one that fits. */
export function walkOf(image: Image, layout: string | undefined): Walk {
  const { chip, spareLayout } = image.device;
  const own = layout === undefined ? null : namedSpareLayout(layout, chip);
  return new Walk(image, own && Math.max(...infoOffsets(own)) < chip.spareSize ? own : spareLayout);
}
