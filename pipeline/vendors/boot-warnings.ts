/** What would keep a board from booting, as far as that shows without following the boot chain. */
import { blockMap } from '../../media/blocks/block-map.js';
import {
  blockRange,
  type Device,
  type Hardware,
  layoutOf,
  overlap,
  schemesOf,
  UNKNOWN_ECC,
} from '../../media/blocks/device.js';
import { PARTS } from '../../media/hardware/parts.js';
import { isReserved } from '../../media/hardware/spare-layouts.js';
import { counted } from '../../quantities.js';
import type { Contents } from '../chip/contents.js';
import { ChipReader } from '../chip/reader.js';
import type { Demands } from './loader-family.js';
import { BAD_BLOCK_TABLES, LOADER_FAMILIES } from './rows.js';

/** Windows CE passes over reserved blocks, and takes the first other one for the partition table's. */
function reservedBlockWarnings(contents: Contents): string[] {
  const { areas, spareLayout, chip } = contents.device;
  const partitions = areas.filter(({ type }) => type === 'partition');
  if (partitions.length === 0 || !spareLayout) return [];
  const { blockSize } = chip;
  // Only SectorInfo matters here, and data may not be unpacked yet.
  const reader = new ChipReader({ ...contents, edits: contents.edits.filter(({ kind }) => kind !== 'data') });
  const isMarked = (block: number): boolean => isReserved(reader.page(block * blockSize).infos[0]!);
  const inBase = contents.base && blockMap(contents.base.device);
  const warnings = [];
  // Before a block that loaders have marked lies the first of them. Under the boot ROM's code, it has no SectorInfo, and needs none.
  const first = chip.blocks > 1 && reader.page(blockSize).infos[0]!.badMark ? 1 : 0;
  for (let block = first; block * blockSize < partitions[0]!.origin! && warnings.length === 0; block++) {
    // The base's bad blocks have pushed a block without a place off the end of its span.
    if (isMarked(block) || (inBase && inBase.physical(block) === undefined)) continue;
    const isCovered = areas.some((area) => overlap(area, blockRange(chip, block)));
    warnings.push(
      `block ${block} lies before the partition table but is not marked reserved, so Windows CE will look for the table there. ` +
        (isCovered
          ? 'Give it oem_attribute="reserved_readonly", or a reserve action.'
          : 'Leave out the length of the region before it, and reserve that region.'),
    );
  }
  for (const { id, start, end, origin } of partitions) {
    const marked = [origin!, start, end - 1].map((address) => Math.floor(address / blockSize)).find(isMarked);
    if (marked !== undefined)
      warnings.push(
        `block ${marked} holds a part of ${id} or its table, but is marked reserved, so Windows CE will pass over it.`,
      );
  }
  return warnings;
}

/** The first loader's blocks have no choice of scheme, and the ROM has four copies to choose from. */
function weakEccWarnings(device: Pick<Device, 'chip' | 'ecc' | 'eccRanges' | 'part' | 'romEcc'>): string[] {
  const { chip, part, romEcc } = device;
  const least = PARTS.find(({ name }) => name === part)?.leastEcc;
  if (!least || chip.spareSize === 0) return [];
  const eccRanges = device.eccRanges.filter(({ start, ecc }) => start > 0 || ecc !== romEcc);
  return schemesOf({ ...device, eccRanges }).flatMap((name) => {
    const { strength, stepSize, label } = layoutOf(name, chip);
    if (name === UNKNOWN_ECC || strength >= least.bits * Math.max(stepSize / least.bytes, 1)) return [];
    const corrects = strength === 0 ? 'nothing' : `${counted(strength, 'bit')} in ${stepSize} bytes`;
    return (
      `the ECC ${label} corrects ${corrects}, but the ${part} needs ${counted(least.bits, 'bit')} in ${least.bytes}. ` +
      "The chip may lose data as it ages. Choose a stronger --ecc that the board's loaders and OS can read."
    );
  });
}

const fromFamilies = (ask: (demands: Demands) => string[] | undefined): string[] =>
  LOADER_FAMILIES.flatMap(({ demands = {} }) => ask(demands) ?? []);

const deviceWarnings = (device: Device): string[] => [
  ...weakEccWarnings(device),
  ...BAD_BLOCK_TABLES.flatMap((kind) => kind.warnings?.(device) ?? []),
];

/** Before there is a layout. */
export const hardwareWarnings = (hardware: Hardware): string[] => [
  ...fromFamilies((demands) => demands.ofHardware?.(hardware)),
  ...weakEccWarnings({ ...hardware, eccRanges: [] }),
];

export const romWarnings = (contents: Contents): string[] =>
  fromFamilies((demands) => demands.ofFirstBlocks?.(contents));

/** Those that a move to another chip can bring about. */
export const chipWarnings = (contents: Contents): string[] => [
  ...romWarnings(contents),
  ...deviceWarnings(contents.device),
];

export function bootWarnings(contents: Contents): string[] {
  const reader = new ChipReader(contents);
  return [
    ...romWarnings(contents),
    ...reservedBlockWarnings(contents),
    ...fromFamilies((demands) => demands.ofContents?.(reader)),
    ...deviceWarnings(contents.device),
  ];
}

/** Whether `bootWarnings` may read more of the stored OS than its first page. */
export const demandsReadOs = (hardware: Hardware): boolean =>
  LOADER_FAMILIES.some(({ demands }) => demands?.readsOs?.(hardware));
