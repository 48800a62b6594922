/** What a format of a whole chip is. */
import type { Device } from '../../../media/blocks/device.js';
import { type BlockTable, STATE } from '../../../media/image/block-table.js';
import type { BaseLink } from '../../../media/image/image-description.js';
import type { BlockForm, PackedBlock } from '../../../workers/blocks/block-packer.js';
import type { BlockOrder } from '../../../workers/tasks/write.js';
import type { Stage } from '../../flow/flow.js';
import type { Job } from '../../job/job.js';
import type { Bytes } from '../destination.js';

/** For `android-sparse`, `bmap`, `hex` and `srec`. */
export interface MapOptions {
  /** Which export the file stands for: `raw` by default. */
  readonly content?: 'raw' | 'data';
  /** Leave erased blocks as the target has them. That is right only for a target that is already erased. */
  readonly skipErased?: boolean;
}

/** What one task has made. The blocks' bytes lie one after another in the slot, which has room for padding after them. */
export interface MadeBlocks {
  readonly orders: readonly BlockOrder[];
  /** Null for a block that is left out, as it is erased. */
  readonly blocks: readonly (PackedBlock | null)[];
  readonly slot: Buffer;
  readonly release: () => void;
}

export interface Encoding extends MapOptions {
  readonly job: Job;
  /** The output's. */
  readonly name: string;
  readonly device: Device;
  /** The device as the last block leaves it, which may need fewer blocks than was planned. */
  readonly finalDevice: () => Device;
  /** To be filled in. It has the blocks that need no task already. */
  readonly table: BlockTable;
  readonly link?: BaseLink;
  /** For a sparse form: the physical blocks that may hold anything, ascending. */
  readonly used: readonly number[];
  /** Leave `HEADER_ROOM` for a header. */
  readonly isByPlace?: boolean;
  /** They all do. */
  readonly isCopy: boolean;
}

export interface BlockFormat {
  readonly form: (options: MapOptions) => BlockForm;
  /** Whether it must go back, unless it is of a copy. */
  readonly seeks?: boolean;
  encoder(encoding: Encoding): Stage<MadeBlocks, Bytes>;
}

export const stateOf = ({ bad }: BlockOrder): number => (bad ? STATE.badAsRead : STATE.programmed);
