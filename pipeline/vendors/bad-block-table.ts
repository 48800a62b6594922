/** A kind of table that is about one chip's bad blocks, and not about its contents. */
import type { Device, Range } from '../../media/blocks/device.js';
import type { Edit } from '../../media/blocks/edits.js';
import type { SpareSignature } from '../../media/blocks/spare-signature.js';
import type { Image } from '../../media/image/image.js';
import type { Contents } from '../chip/contents.js';
import type { ChipReader } from '../chip/reader.js';
import type { Noticed } from '../job/findings/findings.js';

export interface BadBlockTable {
  /** For the survey of a dump, which would take them for a code. */
  readonly signatures?: readonly SpareSignature[];
  find(reader: ChipReader): FoundTable | undefined;
  /** Adds what a dump's table says to what is known. */
  refine?(known: Refined, dump: TableSearch): Refined;
  /** For a table that a bad-block policy needs: what puts it on `device`, or takes it off, after the contents' own edits. */
  edits?(contents: Contents, device: Device, isSameChip: boolean): Edit[];
  /** What its users would hold against a layout. */
  warnings?(device: Device): string[];
}

export interface FoundTable {
  /** The logical pages that hold it, in all its copies. */
  readonly ranges: readonly Range[];
  /** For a table that a copy takes along: what writes it anew on these contents, from which it has been erased. */
  readonly rewrite?: (contents: Contents, report: (noticed: Noticed) => void) => Edit[];
  /** For a boot ROM's table, which says where things lie. */
  readonly fixed?: FixedBlocks;
}

/** Physical blocks at which a boot ROM looks. */
export interface FixedBlocks {
  /** For messages: what says so. */
  readonly source: string;
  readonly starts: readonly number[];
  /** Groups of blocks, of which it needs any one. Those of the first group have a code of the ROM's own. */
  readonly copies: readonly (readonly number[])[];
}

export interface TableSearch {
  /** Each read of the chip, with the bad blocks that its markers show. */
  readonly reads: readonly Image[];
  /** As the user has stated it. */
  readonly policy: Device['policy'] | undefined;
  /** Whether the user has listed the bad blocks. */
  readonly isListed: boolean;
  readonly report: (noticed: Noticed) => void;
}

export interface Refined {
  readonly device: Device;
  /** The evidence for its bad blocks. */
  readonly notes: readonly string[];
  /** How its policy is known, unless that was stated. */
  readonly policy?: { readonly how: 'detected' | 'assumed'; readonly evidence: string };
}

export const withBadBlocks = (device: Device, more: readonly number[]): Device => ({
  ...device,
  badBlocks: [...new Set([...device.badBlocks, ...more])].sort((a, b) => a - b),
});
