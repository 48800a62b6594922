/** What would keep a board from booting, as far as that shows without following the boot chain. */
import { PARTITION_TYPES } from '../../codecs/image/mbr.js';
import { findRomHeader, startFromHead } from '../../codecs/rom/rom-header.js';
import { BLOCKS, TOC_ADVICE, tocFault } from '../../codecs/boot/samsung-boot.js';
import { ROM_BLOCKS } from '../../codecs/boot/ti-loader.js';
import { blockMap } from '../../media/blocks/block-map.js';
import { chipSize } from '../../media/hardware/chip.js';
import {
  blockRange,
  type Device,
  eccAt,
  hasScheme,
  layoutOf,
  overlap,
  schemesOf,
  UNKNOWN_ECC,
} from '../../media/blocks/device.js';
import { loadersOf, SAMSUNG_ECC, unknownChip, wrongAddress } from '../../media/hardware/loaders.js';
import { PARTS } from '../../media/hardware/parts.js';
import { SOCS } from '../../media/hardware/socs.js';
import { isReserved, takesBadMarks } from '../../media/hardware/spare-layouts.js';
import { counted } from '../../quantities.js';
import { type Contents, MARK, markBlocks } from './contents.js';
import { passOver } from './loss.js';
import { ChipReader } from './reader.js';
import { findSamsungLayout } from './samsung-layout.js';

export function romWarnings(contents: Contents): string[] {
  const { romEcc, badBlocks, chip } = contents.device;
  if (romEcc === undefined || chip.spareSize === 0) return [];
  if (badBlocks[ROM_BLOCKS - 1] === ROM_BLOCKS - 1)
    return [`blocks 0-${ROM_BLOCKS - 1} are all bad, so the boot ROM will find no loader on this chip.`];
  const scheme = eccAt(contents.device, 0);
  if (scheme === romEcc.toLowerCase() || markBlocks(contents)[0] === MARK.erased) return [];
  return [
    `block 0 has the ECC ${scheme}, but the board's boot ROM reads ${romEcc}. The loaders' region needs ecc="${romEcc}".`,
  ];
}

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
  // Under the code of Samsung's ROM, STEPLDR's block has no SectorInfo, and needs none.
  const first = chip.blocks > BLOCKS.toc && reader.page(BLOCKS.toc * blockSize).infos[0]!.badMark ? BLOCKS.toc : 0;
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
export function weakEccWarnings(device: Pick<Device, 'chip' | 'ecc' | 'eccRanges' | 'part' | 'romEcc'>): string[] {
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

type Demanded = Pick<Device, 'chip' | 'ecc' | 'loaders' | 'part' | 'spareLayout'>;

function samsungWarnings({ chip, ecc, part }: Demanded, summary: string): string[] {
  const warnings = [
    !hasScheme({ chip, ecc, eccRanges: [] }, SAMSUNG_ECC) && `${summary} read ${SAMSUNG_ECC}, and stop at another ECC`,
    chip.busWidth !== 8 && 'the chip is x16, and the S3C6410 has a bus of 8 bits for it',
    chip.pageSize > 512 &&
      part?.startsWith(SOCS.s3c6410.usualParts!) === false &&
      `${summary} take large pages only from a chip of Samsung's, and misread the ${part}`,
  ];
  return warnings.flatMap((warning) => (warning ? `${warning}.` : []));
}

/** A script that stores another OS, on a base or not, may leave the TOC as it was. */
function tocWarnings(contents: Contents): string[] {
  if (!takesBadMarks(contents.device.spareLayout)) return [];
  const reader = new ChipReader(contents);
  const { toc, os } = findSamsungLayout(reader) ?? {};
  if (!toc || !os || os.end > chipSize(contents.device.chip)) return [];
  const source = reader.source(os, 'pages', passOver);
  const rom = findRomHeader(source);
  const fault = rom && tocFault(toc.os, source, rom, contents.device.chip.pageSize);
  return fault ? [`${fault}. ${TOC_ADVICE}.`] : [];
}

function addressWarnings(contents: Contents): string[] {
  const { eboot } = loadersOf(contents.device);
  if (!eboot || !contents.device.areas.some(({ type }) => type === 'partition')) return [];
  const reader = new ChipReader(contents);
  const os = reader.tables[0]?.partitions.find(({ type }) => type === PARTITION_TYPES.bootsection);
  const linked =
    os && os.start < chipSize(contents.device.chip) ? startFromHead(reader.page(os.start).data) : undefined;
  const fault = linked !== undefined && wrongAddress(linked, eboot);
  return fault ? [`${fault}.`] : [];
}

/** What the board's loaders cannot work with, whatever the layout. */
export function demandWarnings(device: Demanded): string[] {
  const { eboot, samsung, summary } = loadersOf(device);
  if (samsung) return samsungWarnings(device, summary);
  if (!eboot) return [];
  const { ecc, spareLayout } = device;
  const warnings = [
    unknownChip(device.chip, eboot),
    ecc !== eboot.schemes[0] &&
      `the published build of ${summary} reads ${eboot.schemes[0]}, and erases a chip with another ECC. ` +
        (eboot.schemes.includes(ecc)
          ? `Yours must be built for ${ecc}`
          : `They can be built for ${eboot.schemes.join(', ')}`),
    spareLayout?.name !== eboot.spareLayout &&
      `${summary} use the spare layout ${eboot.spareLayout}, not ${spareLayout?.name ?? 'none'}`,
  ];
  return warnings.flatMap((warning) => (warning ? `${warning}.` : []));
}

export function poolWarnings(device: Device): string[] {
  const { poolBlocks = 0, summary } = loadersOf(device);
  const free = device.chip.blocks - device.spans[0]!.neededBlocks;
  if (device.policy !== 'relocate' || free >= poolBlocks) return [];
  return [
    `the layout leaves ${counted(free, 'block')} at the chip's end, but ${summary} take the last ${poolBlocks} to replace bad blocks, ` +
      `and may overwrite what is there. Give the reserved region replication="${poolBlocks}".`,
  ];
}

export function bootWarnings(contents: Contents): string[] {
  const { device } = contents;
  return [
    ...romWarnings(contents),
    ...reservedBlockWarnings(contents),
    ...tocWarnings(contents),
    ...addressWarnings(contents),
    ...weakEccWarnings(device),
    ...poolWarnings(device),
  ];
}
