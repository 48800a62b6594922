/** What would keep a board from booting, as far as that shows without following the boot chain. */
import { ROM_BLOCKS } from '../../codecs/ti-loader.js';
import { blockRange, type Device, eccAt, layoutOf, overlap, schemesOf, UNKNOWN_ECC } from '../../media/device.js';
import { loadersOf, unknownChip } from '../../media/loaders.js';
import { PARTS } from '../../media/parts.js';
import { isReserved } from '../../media/spare-layouts.js';
import { counted } from '../../quantities.js';
import { type Contents, MARK, markBlocks } from './contents.js';
import { ContentsReader } from './reader.js';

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
  const reader = new ContentsReader(contents);
  const isMarked = (block: number): boolean => isReserved(reader.page(block * blockSize).infos[0]!);
  const warnings = [];
  for (let block = 0; block * blockSize < partitions[0]!.origin! && warnings.length === 0; block++) {
    if (isMarked(block)) continue;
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

/** What the board's loaders cannot work with, whatever the layout. */
export function demandWarnings(device: Pick<Device, 'chip' | 'ecc' | 'loaders' | 'spareLayout'>): string[] {
  const { eboot, summary } = loadersOf(device);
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
    ...weakEccWarnings(device),
    ...poolWarnings(device),
  ];
}
