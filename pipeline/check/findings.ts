import { blockMap } from '../../media/block-map.js';
import { type Area, areaAt, type Device, eccAt, UNKNOWN_ECC } from '../../media/device.js';
import { listNumbers } from '../../quantities.js';
import type { BootChain } from './boot-stages.js';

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
  /** The files and modules of a ROM that the uncorrectable pages hit. */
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
  return `block ${block} page${many ? 's' : ''} ${listNumbers(uncorrectablePages)}${entity ? ` (${entity})` : ''}: uncorrectable, with more flips than the ECC can correct.${hits ? ` That hits ${hits.join(', ')}.` : ''}`;
}

export function blockFindings(device: Device, all: readonly BlockReport[]): Finding[] {
  const { blockSize, pageSize } = device.chip;
  const map = blockMap(device);
  const isUnknown = ({ block, uncorrectablePages: [page] }: BlockReport): boolean =>
    page !== undefined && eccAt(device, map.logical(block)! * blockSize + page * pageSize) === UNKNOWN_ECC;
  const unknown = all.filter(isUnknown).map(({ block }) => block);
  const blocks = all.map((report) => (isUnknown(report) ? { ...report, uncorrectablePages: [] } : report));
  const unchecked: Finding[] =
    unknown.length === 0
      ? []
      : [
          {
            severity: 'error',
            check: 'ecc',
            message: `block ${listNumbers(unknown)} is not checked: its code is unknown, or it is too damaged to tell.`,
          },
        ];
  const name = ({ block, entity }: BlockReport): string => `block ${block}${entity ? ` (${entity})` : ''}`;
  const kinds: [Finding['severity'], Finding['check'], (report: BlockReport) => string | false][] = [
    [
      'error',
      'crc',
      (report) =>
        report.badCrc && `${name(report)} fails its CRC: the file is damaged, or was changed after it was written.`,
    ],
    ['error', 'ecc', (report) => report.uncorrectablePages.length > 0 && uncorrectableMessage(report)],
    [
      'warning',
      'ecc',
      (report) =>
        report.flips > 0 &&
        report.worstStep >= report.limit &&
        `${name(report)} is at its limit of ${report.limit} in one step: one more flip there loses data.`,
    ],
  ];
  return unchecked.concat(
    ...kinds.map(([severity, check, describe]) =>
      capped(blocks.map(describe).flatMap((message) => (message ? [{ severity, check, message }] : []))),
    ),
  );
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

export function bootFindings({ stages, warnings, likelyStop }: BootChain): Finding[] {
  const finding = (severity: Finding['severity'], text: string): Finding => ({
    severity,
    check: 'boot',
    message: `${text}.`,
  });
  return [
    ...stages.flatMap(({ ok, stage, message }) =>
      ok ? [] : finding('error', `the boot stops at ${stage}: ${message}`),
    ),
    ...capped([...(likelyStop ? [likelyStop] : []), ...warnings].map((text) => finding('warning', text))),
  ];
}

export const QUICK_READING =
  'The boot chain is a quick reading of the tables. flashkiln boot runs the loaders themselves.';
