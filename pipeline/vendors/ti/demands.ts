/** What TI's boot ROMs and EBOOT demand of contents that are still to be written. */
import { readLoaderHeader, ROM_BLOCKS } from '../../../codecs/boot/ti-loader.js';
import { FlashkilnError } from '../../../errors.js';
import { checkSpare, type Device, eccAt, type EccRange, type Hardware, overlap } from '../../../media/blocks/device.js';
import { loadersOf, unknownChip } from '../../../media/hardware/loaders.js';
import { socAt, SOCS } from '../../../media/hardware/socs.js';
import { type Contents, MARK, markBlocks } from '../../chip/contents.js';
import { ChipReader, readerOf } from '../../chip/reader.js';
import type { Noticed } from '../../job/findings/findings.js';
import type { Demands, MakeReadable } from '../loader-family.js';
import type { Chip } from '../../../media/hardware/chip.js';

const hasRom = ({ soc, romEcc, chip }: Device): boolean =>
  romEcc !== undefined && chip.spareSize > 0 && (!soc || SOCS[soc].sram !== undefined);

/** How many bytes the first loader at a block's start takes. 0 if none starts there. */
function loaderSize(reader: ChipReader, block: number): number {
  const { size, address, offset } = readLoaderHeader(reader.page(block * reader.contents.device.chip.blockSize).data);
  const soc = socAt(address);
  return soc && size > 0 ? offset + Math.min(size, SOCS[soc].sram!.end - address) : 0;
}

const hasFirstLoader = (contents: Contents): boolean =>
  hasRom(contents.device) && loaderSize(new ChipReader(contents), 0) > 0;

function ofBadBlocks(contents: Contents, badBlocks: readonly number[]): string | undefined {
  if (badBlocks[ROM_BLOCKS - 1] !== ROM_BLOCKS - 1 || !hasFirstLoader(contents)) return undefined;
  return `blocks 0-${ROM_BLOCKS - 1} are all bad, so the boot ROM will find no loader on this chip. Use another chip.`;
}

/** Undefined if SectorInfo lies where that code belongs. */
function romScheme({ chip, romEcc, spareLayout }: Device): string | undefined {
  try {
    return checkSpare(chip, romEcc!, spareLayout).name;
  } catch (error) {
    if (error instanceof FlashkilnError) return undefined;
    throw error;
  }
}

/** A dump names no board. But its first loader tells the SoC, and shows which of that ROM's codes the chip has. */
function withRomOfBase(contents: Contents): Contents {
  const { device, base } = contents;
  if (!base || device.soc || device.romEcc !== undefined || eccAt(base.device, 0) === device.ecc) return contents;
  const soc = socAt(readLoaderHeader(readerOf(base).page(0).data).address);
  if (!soc) return contents;
  const codes = (chip: Chip): string[] =>
    ([8, 16] as const).map((busWidth) => SOCS[soc].romEcc!({ ...chip, busWidth }));
  const index = codes(base.device.chip).indexOf(eccAt(base.device, 0));
  if (index < 0 || codes(device.chip).includes(device.ecc)) return contents;
  return { ...contents, device: { ...device, romEcc: codes(device.chip)[index] } };
}

async function romRanges(given: Contents, readable: MakeReadable): Promise<EccRange[]> {
  const contents = withRomOfBase(given);
  const { device, base } = contents;
  const { blockSize, blocks } = device.chip;
  const first = { start: 0, end: blockSize };
  if (!hasRom(device) || device.ecc === device.romEcc || device.eccRanges.some((own) => overlap(own, first))) return [];
  const ecc = romScheme(device);
  // An update leaves the base's blocks as they are.
  const isKept = base && eccAt(base.device, 0) === device.ecc && markBlocks(contents)[0] !== MARK.edited;
  if (ecc === undefined || isKept || !hasFirstLoader(contents)) return [];
  await readable({ start: 0, end: ROM_BLOCKS * blockSize });
  const reader = new ChipReader(contents);
  let count = 0;
  for (let size; count < Math.min(ROM_BLOCKS, blocks) && (size = loaderSize(reader, count)) > 0;)
    count += Math.ceil(size / blockSize);
  return [{ start: 0, end: Math.min(count, blocks) * blockSize, ecc }];
}

async function ofContents(contents: Contents, readable: MakeReadable): Promise<readonly Noticed[]> {
  const { device } = contents;
  if (device.chip.spareSize === 0 || !(loadersOf(device).eboot || hasFirstLoader(contents))) return [];
  return (await import('./planned.js')).plannedFindings(contents, readable);
}

function ofHardware(device: Hardware): string[] {
  const { eboot, summary } = loadersOf(device);
  if (!eboot) return [];
  const { ecc, spareLayout } = device;
  const reasons = [
    unknownChip(device.chip, eboot),
    ecc !== eboot.schemes[0] &&
      `the published build of ${summary} reads ${eboot.schemes[0]}, and erases a chip with another ECC. ` +
        (eboot.schemes.includes(ecc)
          ? `Yours must be built for ${ecc}`
          : `They can be built for ${eboot.schemes.join(', ')}`),
    spareLayout?.name !== eboot.spareLayout &&
      `${summary} use the spare layout ${eboot.spareLayout}, not ${spareLayout?.name ?? 'none'}`,
  ];
  return reasons.flatMap((reason) => (reason ? `${reason}.` : []));
}

export const TI_DEMANDS: Demands = { ofHardware, ofBadBlocks, romRanges, ofContents };
