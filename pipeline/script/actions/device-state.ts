import { isDeepStrictEqual } from 'node:util';
import type { VolumeFormat, VolumePlan } from '../../../codecs/fat/volume.js';
import { inputError } from '../../../errors.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { contains, type Device, overlap, type Range } from '../../../media/blocks/device.js';
import { type Edit, type Piece, supersedes } from '../../../media/blocks/edits.js';
import type { BlockStatus } from '../../../media/hardware/spare-layouts.js';
import type { Image } from '../../../media/image/image.js';
import { alignDown, hex } from '../../../quantities.js';
import type { Contents } from '../../chip/contents.js';
import { ChipReader } from '../../chip/reader.js';
import type { TreeEntry } from '../../input/archive-tree.js';
import type { StreamedSources } from '../../input/streamed.js';
import type { Params } from '../params.js';

/** A file system that the script has made or read, so that further stores can add to it. */
export interface OpenVolume extends Range {
  /** The same for the same history, so that a lot lays out what its units share once. */
  readonly key: string;
  readonly format: VolumeFormat;
  readonly entries: readonly TreeEntry[];
  /** Of its last layout, from which the next takes what has not changed. */
  readonly tree?: VolumePlan['tree'];
  readonly pieces?: readonly Piece[];
}

/** A partition that an action has filled, and that its table must list in the end. */
interface WrittenPartition extends Range {
  readonly id: string;
  readonly place: string;
  /** The table's last edit when it was looked at, so that a lot reads it once. */
  checkedTable?: Edit;
}

/** A field that must stay the checksum of a range. `edit` has written it last. */
export interface ChecksumField {
  readonly place: string;
  readonly params: Params;
  readonly range: Range;
  readonly edit: Edit;
}

/** A device while the script's actions run on it. */
export class DeviceState {
  readonly edits: Edit[] = [];
  /** Blocks taken out of the block driver's reach by `reserve`. */
  reserved: (Range & BlockStatus)[] = [];
  volumes: OpenVolume[] = [];
  writtenPartitions: WrittenPartition[] = [];
  checksums: ChecksumField[] = [];
  /** By address, the size that an environment last had there. It is tried before the search, and shared with copies. */
  environmentSizes = new Map<number, number>();
  /** Whether writable sectors may lie elsewhere than at their own addresses. */
  mayBeScattered: boolean;

  constructor(
    public device: Device,
    readonly base: Image | undefined,
    /** The sources that cannot be read until they are unpacked. */
    readonly streamed?: StreamedSources,
    /** Nothing from this address on may be touched. */
    readonly reach: number = chipSize(device.chip),
  ) {
    this.mayBeScattered = base !== undefined;
  }

  copy(): DeviceState {
    const { edits, reserved, volumes, environmentSizes, mayBeScattered } = this;
    return Object.assign(new DeviceState(this.device, this.base, this.streamed, this.reach), {
      writtenPartitions: [...this.writtenPartitions],
      checksums: [...this.checksums],
      edits: [...edits],
      reserved: [...reserved],
      volumes: [...volumes],
      environmentSizes,
      mayBeScattered,
    });
  }

  /** As they are now: later actions do not change the result. */
  contents(): Contents {
    return { device: this.device, base: this.base, edits: [...this.edits] };
  }

  reader(): ChipReader {
    return new ChipReader(this.contents());
  }

  add(edit: Edit): void {
    if (edit.end <= edit.start) return;
    if (edit.end > this.reach && this.reach < chipSize(this.device.chip))
      throw inputError(
        `it would write up to ${hex(edit.end)}, past the device's length, ${hex(this.reach)}. Raise that.`,
      );
    // A status lies in a block's first page, so that is what the edit must touch.
    const added = edit.kind === 'status' ? { ...edit, start: alignDown(edit.start, this.device.chip.blockSize) } : edit;
    // Otherwise each action on a place would replay, and keep in memory, all that went before it there.
    const earlier = this.edits.findLastIndex((other) => supersedes(added, other));
    if (earlier >= 0) this.edits.splice(earlier, 1);
    this.edits.push(added);
    if (edit.kind !== 'sectors' && edit.kind !== 'status')
      this.volumes = this.volumes.filter((volume) => !overlap(volume, edit));
  }

  erase({ start, end }: Range): void {
    this.add({ kind: 'erase', start, end });
    this.writtenPartitions = this.writtenPartitions.filter((written) => !contains({ start, end }, written));
  }

  /** Puts back the marks of reserved blocks in a range that has been written anew. */
  keepReserved(range: Range): void {
    const done: DeviceState['reserved'] = [];
    for (const mark of this.reserved.filter((reserved) => overlap(reserved, range))) {
      if (done.some((other) => isDeepStrictEqual(other, mark))) continue;
      done.push(mark);
      this.add({
        kind: 'status',
        ...mark,
        start: Math.max(mark.start, range.start),
        end: Math.min(mark.end, range.end),
      });
    }
  }
}
