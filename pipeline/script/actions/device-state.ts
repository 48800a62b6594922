import { isDeepStrictEqual } from 'node:util';
import type { VolumeFormat } from '../../../codecs/fat/volume.js';
import { type Device, overlap, type Range } from '../../../media/blocks/device.js';
import { type Edit, supersedes } from '../../../media/blocks/edits.js';
import type { BlockStatus } from '../../../media/hardware/spare-layouts.js';
import type { Image } from '../../../media/image/image.js';
import { alignDown } from '../../../quantities.js';
import type { Contents } from '../../chip/contents.js';
import { ChipReader } from '../../chip/reader.js';
import type { TreeEntry } from '../../input/archive-tree.js';
import type { StreamedSources } from '../../input/streamed.js';

/** A file system that the script has made or read, so that further stores can add to it. */
export interface OpenVolume extends Range {
  /** The same for the same history, so that a lot lays out what its units share once. */
  readonly key: string;
  readonly format: VolumeFormat;
  readonly entries: readonly TreeEntry[];
}

/** A device while the script's actions run on it. */
export class DeviceState {
  readonly edits: Edit[] = [];
  /** Blocks taken out of the block driver's reach by `reserve`. */
  reserved: (Range & BlockStatus)[] = [];
  volumes: OpenVolume[] = [];
  /** By address, the size that an environment last had there. It is tried before the search, and shared with copies. */
  environmentSizes = new Map<number, number>();
  /** Whether writable sectors may lie elsewhere than at their own addresses. */
  mayBeScattered: boolean;

  constructor(
    public device: Device,
    readonly base: Image | undefined,
    /** The sources that cannot be read until they are unpacked. */
    readonly streamed?: StreamedSources,
  ) {
    this.mayBeScattered = base !== undefined;
  }

  copy(): DeviceState {
    const { edits, reserved, volumes, environmentSizes, mayBeScattered } = this;
    return Object.assign(new DeviceState(this.device, this.base, this.streamed), {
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
