import { blockMap } from '../../media/blocks/block-map.js';
import { type Area, areaAt, blockRange, type Device, overlap, type Range } from '../../media/blocks/device.js';
import { counted, listNumbers, listWords } from '../../quantities.js';
import type { Finding, Noticed } from '../job/findings/findings.js';
import type { FindingName } from '../job/findings/table.js';

/** `input` stands for what shows while a file is opened, before any check. */
export type Check = 'crc' | 'ecc' | 'storage' | 'relocation' | 'script' | 'boot' | 'coverage' | 'input';

export interface CheckFinding extends Finding {
  /** Only an error fails the check. */
  readonly severity: 'error' | 'warning';
  readonly check: Check;
}

/** A block that is not perfect. */
export interface BlockReport {
  /** Physical. */
  readonly block: number;
  readonly entity: string | undefined;
  /** Bits that ECC corrects. */
  readonly flips: number;
  /** The flips in the block's worst step, and how many its code can correct. */
  readonly worstStep: number;
  readonly limit: number;
  readonly uncorrectablePages: readonly number[];
  readonly badCrc: boolean;
  /** The files, modules and tables that the uncorrectable pages hit. */
  readonly hits?: readonly string[];
}

/** Gives the function that names the entity, or else the region, that a physical page belongs to. */
export function entityFinder(
  device: Device,
  areas: readonly Area[],
): (block: number, page: number) => string | undefined {
  const map = blockMap(device);
  return (block, page) => {
    const logical = map.logical(block);
    return logical === undefined
      ? undefined
      : areaAt(areas, logical * device.chip.blockSize + page * device.chip.pageSize)?.id;
  };
}

/** Like findings are one, so that a worn chip's do not bury the others. Uncorrectable pages are `reportLosses`' to tell. */
export function blockFindings(
  all: readonly BlockReport[],
  unknown: ReadonlySet<number>,
): Record<'crc' | 'ecc', Noticed[]> {
  const together = (name: FindingName, reports: readonly BlockReport[], what: string): Noticed[] => {
    const entities = listWords([...new Set(reports.flatMap(({ entity }) => entity ?? []))], 6);
    const blocks = listNumbers(reports.map(({ block }) => block));
    const subject = reports.length > 1 ? `each of the ${reports.length} blocks ${blocks}` : `block ${blocks}`;
    return reports.length > 0 ? [{ name, message: `${subject}${entities && ` (${entities})`} ${what}` }] : [];
  };
  const worn = all.filter(({ flips, worstStep, limit }) => flips > 0 && worstStep >= limit);
  return {
    crc: together(
      'bad-crc',
      all.filter(({ badCrc }) => badCrc),
      'fails its CRC: the file is damaged, or was changed after it was written.',
    ),
    ecc: [
      ...together(
        'unchecked',
        all.filter(({ block }) => unknown.has(block)),
        'is not checked: its code is unknown, or it is too damaged to tell.',
      ),
      ...[...new Set(worn.map(({ limit }) => limit))].flatMap((limit) =>
        together(
          'worn-block',
          worn.filter((report) => report.limit === limit),
          `is at its limit of ${counted(limit, 'flip')} in an ECC step: one more there loses data.`,
        ),
      ),
    ],
  };
}

/** Under `relocate`, the board reads a bad block that the table does not list. */
export function unreplacedBlocks({ chip, policy, badBlocks, relocations }: Device, range?: Range): Noticed[] {
  const unlisted = (policy === 'relocate' ? badBlocks : []).filter(
    (block) => !relocations.some(([bad]) => bad === block) && (!range || overlap(range, blockRange(chip, block))),
  );
  const message = `block ${listNumbers(unlisted)} is bad, but the relocation table gives no replacement. It reads as erased.`;
  return unlisted.length > 0 ? [{ name: 'unreplaced-block', message }] : [];
}

export const QUICK_READING =
  'The boot chain is a quick reading of the tables. flashkiln boot runs the loaders themselves.';
