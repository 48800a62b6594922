/** An image as a chip that loaders can change. What they write goes to a scratch file, and never to the image. */
import { closeSync, openSync } from 'node:fs';
import { writeExactly } from '../../codecs/bytes.js';
import { naming } from '../../errors.js';
import { fillBadBlock, markerOffsets, pagesPerBlock, rawBlockSize, rawPageSize } from '../../media/hardware/chip.js';
import { BlockTable, isBad, STATE } from '../../media/image/block-table.js';
import type { Image, OpenFile, StoredBlock } from '../../media/image/image.js';
import { requireIntact } from '../../workers/blocks/stored-block.js';
import { type ChipReader, readerOf } from '../chip/reader.js';
import type { Job } from '../job/job.js';

export class ScratchFlash {
  readonly pageSize: number;
  readonly spareSize: number;
  readonly pagesPerBlock: number;
  readonly busWidth: 8 | 16;
  programmedPages = 0;
  private readonly erased = new Set<number>();
  /** Where each changed block lies in the scratch file, or null if it is erased. */
  private readonly changed = new Map<number, StoredBlock | null>();
  private readonly checked = new Set<number>();
  private readonly reader: ChipReader;
  private file?: OpenFile;

  constructor(
    private readonly job: Job,
    private readonly image: Image,
    /** Called before an erase, and may throw to prevent it. */
    private readonly beforeErase: (block: number) => void,
  ) {
    const { chip } = image.device;
    [this.pageSize, this.spareSize, this.busWidth] = [chip.pageSize, chip.spareSize, chip.busWidth];
    this.pagesPerBlock = pagesPerBlock(chip);
    this.reader = readerOf({ ...image, locate: (block) => this.locate(block) });
  }

  private locate(block: number): StoredBlock | undefined {
    return this.changed.has(block) ? (this.changed.get(block) ?? undefined) : this.image.locate(block);
  }

  /** `into` takes one page, or from page 0 on, the whole block. Blocks past the image's end read as bad. */
  read(page: number, into: Buffer): void {
    const { chip } = this.image.device;
    const [block, index] = [Math.floor(page / this.pagesPerBlock), page % this.pagesPerBlock];
    const stored = block < chip.blocks ? this.locate(block) : undefined;
    if (stored?.crc !== undefined && !this.checked.has(block)) {
      requireIntact(stored, this.reader.raw(block));
      this.checked.add(block);
    }
    if (block >= chip.blocks && index === 0) fillBadBlock(chip, into);
    else if (block >= chip.blocks || this.changed.get(block) === null) into.fill(0xff);
    else into.set(this.reader.raw(block, into.length > rawPageSize(chip) ? undefined : index));
    // A dump's block may be bad by a list or a table alone. The chip that it stands for has the mark.
    if (stored && index === 0 && !this.changed.has(block) && isBad(this.image.table.states[block]!))
      for (const offset of markerOffsets(chip)) into[chip.pageSize + offset] = 0;
  }

  private scratchFile(): OpenFile {
    if (this.file) return this.file;
    const path = this.job.scratchName;
    const fd = naming(path, () => openSync(this.job.scratchPath(), 'wx+'));
    this.job.atEnd(() => closeSync(fd));
    return (this.file = { fd, path });
  }

  write(page: number, bytes: Buffer): void {
    const { chip } = this.image.device;
    const block = Math.floor(page / this.pagesPerBlock);
    this.programmedPages++;
    if (block >= chip.blocks) return;
    const file = this.scratchFile();
    if (!this.changed.get(block)) {
      const raw = Buffer.allocUnsafe(rawBlockSize(chip));
      const position = block * raw.length;
      this.read(block * this.pagesPerBlock, raw);
      naming(file.path, () => writeExactly(file.fd, raw, position));
      this.changed.set(block, { ...file, block, position });
    }
    naming(file.path, () => writeExactly(file.fd, bytes, page * bytes.length));
  }

  erase(block: number): void {
    this.erased.add(block);
    this.beforeErase(block);
    if (block < this.image.device.chip.blocks) this.changed.set(block, null);
  }

  get erasedBlocks(): number {
    return this.erased.size;
  }

  get isChanged(): boolean {
    return this.changed.size > 0;
  }

  /** The chip as it is now, under the old description. A bad block that the loaders erased has lost its mark. */
  asImage(): Image {
    const { device, path, table: before } = this.image;
    const table = new BlockTable(device.chip.blocks);
    table.states.set(before.states);
    for (const [block, stored] of this.changed) table.states[block] = stored ? STATE.programmed : STATE.erased;
    const badBlocks = device.badBlocks.filter((block) => !this.changed.has(block));
    return { path, device: { ...device, badBlocks }, table, locate: (block) => this.locate(block) };
  }
}
