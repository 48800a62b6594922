/** The SectorInfo of whole blocks, from the cheapest source that has it. */
import { isDeepStrictEqual } from 'node:util';
import { type BlockMap, blockMap } from '../../media/blocks/block-map.js';
import { eccRuns } from '../../media/blocks/device.js';
import { rawBlockSize } from '../../media/hardware/chip.js';
import { type InfoRun, type PackedInfos, packInfos, runsOf, soundRuns } from '../../media/hardware/info-runs.js';
import { isReadOnly, isReserved, NO_SECTOR, type SectorInfo } from '../../media/hardware/spare-layouts.js';
import { knownHealth } from '../../media/image/image.js';
import { blockInfos } from '../../workers/blocks/block-infos.js';
import { readRaw } from '../../workers/blocks/stored-block.js';
import { buffer } from '../../workers/buffers.js';
import { type Contents, MARK, markBlocks, markedBlocks } from './contents.js';

/** The flash layer has begun to write this page, at least. */
export const holdsSector = (info: SectorInfo): boolean => info.sector !== NO_SECTOR && info.flags !== 0xffff;

export const isFree = (info: SectorInfo): boolean => info.sector === NO_SECTOR && info.flags === 0xffff;

/** A block's first page alone tells the flash layer what it is. */
export const kindOf = (first: SectorInfo): 'reserved' | 'read-only' | 'writable' =>
  isReserved(first) ? 'reserved' : isReadOnly(first) ? 'read-only' : 'writable';

interface WithInfos {
  readonly infos: readonly SectorInfo[];
}

export class BlockSectors {
  private readonly packed: Map<number, PackedInfos>;
  private marked?: Buffer;
  private map?: BlockMap;

  /** `checked` has, by logical block, what a pass over the base has found on its way. */
  constructor(
    private readonly reader: {
      readonly contents: Contents;
      block(logical: number): WithInfos;
      page(address: number): WithInfos;
    },
    checked: ReadonlyMap<number, PackedInfos> = new Map(),
  ) {
    this.packed = new Map(checked);
  }

  private get marks(): Buffer {
    return (this.marked ??= markBlocks(this.reader.contents));
  }

  isEdited(logical: number): boolean {
    return this.marks[logical] === MARK.edited;
  }

  /** The logical blocks between two addresses that are not erased. None on a chip without SectorInfo. */
  programmed(start: number, end: number): number[] {
    const { chip, spareLayout } = this.reader.contents.device;
    const first = Math.floor(start / chip.blockSize);
    const marks = this.marks.subarray(first, Math.ceil(end / chip.blockSize));
    return spareLayout ? markedBlocks(marks).map((block) => first + block) : [];
  }

  /** With `mayRead`, from the block's bytes, which need no decoding unless a code covers what looks irregular. */
  private fromBase(logical: number, mayRead: boolean): PackedInfos | undefined {
    const { base, device } = this.reader.contents;
    if (this.marks[logical] !== MARK.asInBase || !(mayRead || base!.health)) return undefined;
    const layouts = [base!.device.spareLayout, device.spareLayout];
    if (layouts[0] !== layouts[1] && !isDeepStrictEqual(layouts[0], layouts[1])) return undefined;
    const physical = (this.map ??= blockMap(base!.device)).physical(logical)!;
    const known = knownHealth(base!, physical, logical)?.infos;
    if (known || !mayRead) return known;
    const raw = buffer('input', rawBlockSize(base!.device.chip));
    readRaw(base!.locate(physical)!, raw);
    const packed = blockInfos(base!.device, logical, raw)!;
    const isCovered = eccRuns(base!.device, logical).some(({ layout }) => layout.coveredOffsets.length > 0);
    return isCovered && runsOf(packed).length > 1 ? undefined : packed;
  }

  /** As the chip has them. */
  asRead(logical: number): InfoRun[] {
    let packed = this.packed.get(logical) ?? this.fromBase(logical, true);
    if (!packed) {
      const { infos } = this.reader.block(logical);
      packed = packInfos(infos.length, (page) => infos[page]!);
    }
    this.packed.set(logical, packed);
    return runsOf(packed);
  }

  /** With the flips undone that can be. */
  runs(logical: number): readonly InfoRun[] {
    return soundRuns(this.asRead(logical));
  }

  /** As read, and without the cost of the block. */
  first(logical: number): SectorInfo {
    const packed = this.packed.get(logical) ?? this.fromBase(logical, false);
    return packed
      ? runsOf(packed)[0]!
      : this.reader.page(logical * this.reader.contents.device.chip.blockSize).infos[0]!;
  }
}
