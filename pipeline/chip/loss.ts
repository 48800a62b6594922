/** What a read could not give, and the three things that a caller may do about it. */
import { FlashkilnError } from '../../errors.js';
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
