import { blockMap } from '../../media/blocks/block-map.js';
import { type Area, areaAt, type Device, eccAt, UNKNOWN_ECC } from '../../media/blocks/device.js';
import { counted, listNumbers, listWords } from '../../quantities.js';
import type { BootChain } from '../vendors/loader-family.js';
import { FINDINGS } from '../job/findings/table.js';

export interface Finding {
  /** Only an error fails the check. */
  readonly severity: 'error' | 'warning';
  readonly check: 'crc' | 'ecc' | 'relocation' | 'script' | 'boot' | 'coverage';
  readonly message: string;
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

const MAX_LISTED = 50;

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

/** The first of many findings of one kind, and a count of the rest. */
export function capped(findings: readonly Finding[]): Finding[] {
  const rest = findings[MAX_LISTED];
  return rest
    ? [...findings.slice(0, MAX_LISTED), { ...rest, message: `and ${findings.length - MAX_LISTED} more like these.` }]
    : [...findings];
}

export function uncorrectableMessage({
  block,
  entity,
  uncorrectablePages,
  hits,
}: Pick<BlockReport, 'block' | 'entity' | 'uncorrectablePages' | 'hits'>): string {
  const many = uncorrectablePages.length > 1;
  return `block ${block} page${many ? 's' : ''} ${listNumbers(uncorrectablePages)}${entity ? ` (${entity})` : ''}: uncorrectable, with more flips than the ECC can correct.${hits ? ` That hits ${listWords(hits, 9)}.` : ''}`;
}

/** Past this many, blocks with uncorrectable pages share a finding. */
const MOST_APART = 8;

/** Like findings are one, so that a worn chip's do not bury the others. */
export function blockFindings(device: Device, all: readonly BlockReport[]): Finding[] {
  const { blockSize, pageSize } = device.chip;
  const map = blockMap(device);
  const isUnknown = ({ block, uncorrectablePages: [page] }: BlockReport): boolean =>
    page !== undefined && eccAt(device, map.logical(block)! * blockSize + page * pageSize) === UNKNOWN_ECC;
  const together = (
    severity: Finding['severity'],
    check: Finding['check'],
    reports: readonly BlockReport[],
    what: string,
  ): Finding[] => {
    const entities = listWords([...new Set(reports.flatMap(({ entity }) => entity ?? []))], 6);
    const blocks = listNumbers(reports.map(({ block }) => block));
    const subject = reports.length > 1 ? `each of the ${reports.length} blocks ${blocks}` : `block ${blocks}`;
    const message = `${subject}${entities && ` (${entities})`} ${what}`;
    return reports.length > 0 ? [{ severity, check, message }] : [];
  };
  const failing = all.filter((report) => report.uncorrectablePages.length > 0 && !isUnknown(report));
  const worn = all.filter(({ flips, worstStep, limit }) => flips > 0 && worstStep >= limit);
  return [
    ...together(
      'error',
      'ecc',
      all.filter(isUnknown),
      'is not checked: its code is unknown, or it is too damaged to tell.',
    ),
    ...together(
      'error',
      'crc',
      all.filter(({ badCrc }) => badCrc),
      'fails its CRC: the file is damaged, or was changed after it was written.',
    ),
    ...failing
      .slice(0, MOST_APART)
      .map((report): Finding => ({ severity: 'error', check: 'ecc', message: uncorrectableMessage(report) })),
    ...together('error', 'ecc', failing.slice(MOST_APART), 'has uncorrectable pages too.'),
    ...[...new Set(worn.map(({ limit }) => limit))].flatMap((limit) =>
      together(
        'warning',
        'ecc',
        worn.filter((report) => report.limit === limit),
        `is at its limit of ${counted(limit, 'flip')} in an ECC step: one more there loses data.`,
      ),
    ),
  ];
}

/** Under `relocate`, the board reads a bad block that the table does not list. */
export function placementFindings({ policy, badBlocks, relocations }: Device): Finding[] {
  const unlisted =
    policy === 'relocate' ? badBlocks.filter((block) => !relocations.some(([bad]) => bad === block)) : [];
  if (unlisted.length === 0) return [];
  return [
    {
      severity: 'error',
      check: 'relocation',
      message: `block ${listNumbers(unlisted)} is bad, but the relocation table gives no replacement. It reads as erased.`,
    },
  ];
}

export function bootFindings({ findings }: BootChain): Finding[] {
  return capped(
    findings.map(({ name, message }) => ({
      severity: FINDINGS[name].level === 'note' ? 'warning' : 'error',
      check: 'boot',
      message,
    })),
  );
}

export const QUICK_READING =
  'The boot chain is a quick reading of the tables. flashkiln boot runs the loaders themselves.';
