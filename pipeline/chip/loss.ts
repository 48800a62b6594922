/** What a read could not give, and the three things that a caller may do about it. */
import { FlashkilnError } from '../../errors.js';
import { blockMap } from '../../media/blocks/block-map.js';
import type { Device } from '../../media/blocks/device.js';
import { hex } from '../../quantities.js';

/** A page that does not decode. Its bytes are given as read. */
export interface UncorrectablePage {
  readonly cause: 'uncorrectable';
  /** The logical address of the page or sector that was asked for. */
  readonly address: number;
  /** That of the page which holds it. The two differ for a sector that the flash layer has moved. */
  readonly storedAt: number;
  /** Physical. */
  readonly block: number;
  readonly page: number;
}

/** A sector without a live copy. It lies nowhere, and reads as 0xFF, which is no harm in a volume's free space. */
export interface UnwrittenSector {
  readonly cause: 'unwritten';
  readonly address: number;
}

export type Loss = UncorrectablePage | UnwrittenSector;
export type OnLoss = (loss: Loss) => void;

/** By `storedAt`, so that a page which is read twice counts once. */
export type LostPages = Map<number, UncorrectablePage>;

/** For a probe, whose verdict is about the bytes as they are. */
export const passOver: OnLoss = () => {};

/** Unwritten sectors are left out: a used volume has them by the million. */
export function collectInto(lost: LostPages): OnLoss {
  return (loss) => {
    if (loss.cause === 'uncorrectable') lost.set(loss.storedAt, loss);
  };
}

/** What is copied gets fresh ECC, which would pass wrong data off as good. */
export function requireReadable(lost: LostPages): void {
  const [address] = lost.keys();
  if (address === undefined) return;
  throw new FlashkilnError(
    'damage',
    `the base's page at ${hex(address)} is uncorrectable, but its contents are needed. Repair the base, or erase and format this part.`,
  );
}

/** For what a check of whole physical blocks has found. A bad block has no logical address, and so loses none. */
export function lostPages(
  device: Device,
  blocks: readonly { readonly block: number; readonly uncorrectable: readonly number[] }[],
): UncorrectablePage[] {
  const { blockSize, pageSize } = device.chip;
  const map = blockMap(device);
  return blocks.flatMap(({ block, uncorrectable }) => {
    const logical = map.logical(block);
    return (logical === undefined ? [] : uncorrectable).map((page): UncorrectablePage => {
      const address = logical! * blockSize + page * pageSize;
      return { cause: 'uncorrectable', address, storedAt: address, block, page };
    });
  });
}
