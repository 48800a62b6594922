/** What Samsung's loaders demand, as far as that shows without following the boot chain. */
import { BLOCKS, TOC_ADVICE, tocFault } from '../../../codecs/boot/samsung-boot.js';
import { findRomHeader } from '../../../codecs/rom/rom-header.js';
import type { Tolerance } from '../../../media/blocks/block-map.js';
import { type Device, type Hardware, hasScheme } from '../../../media/blocks/device.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { loadersOf, SAMSUNG_ECC } from '../../../media/hardware/loaders.js';
import { SOCS } from '../../../media/hardware/socs.js';
import { takesBadMarks } from '../../../media/hardware/spare-layouts.js';
import { counted } from '../../../quantities.js';
import { passOver } from '../../chip/loss.js';
import type { ChipReader } from '../../chip/reader.js';
import type { Demands } from '../loader-family.js';
import { findSamsungLayout } from './layout.js';

function ofHardware(hardware: Hardware): string[] {
  const { chip, ecc, part } = hardware;
  const { samsung, summary } = loadersOf(hardware);
  if (!samsung) return [];
  const warnings = [
    !hasScheme({ chip, ecc, eccRanges: [] }, SAMSUNG_ECC) && `${summary} read ${SAMSUNG_ECC}, and stop at another ECC`,
    chip.busWidth !== 8 && 'the chip is x16, and the S3C6410 has a bus of 8 bits for it',
    chip.pageSize > 512 &&
      part?.startsWith(SOCS.s3c6410.usualParts!) === false &&
      `${summary} take large pages only from a chip of Samsung's, and misread the ${part}`,
  ];
  return warnings.flatMap((warning) => (warning ? `${warning}.` : []));
}

const mayHaveToc = ({ spareLayout }: Hardware): boolean => takesBadMarks(spareLayout);

/** A script that stores another OS, on a base or not, may leave the TOC as it was. */
function tocWarnings(reader: ChipReader): string[] {
  const { device } = reader.contents;
  if (!mayHaveToc(device)) return [];
  const { toc, os } = findSamsungLayout(reader) ?? {};
  if (!toc || !os || os.end > chipSize(device.chip)) return [];
  const source = reader.source(os, 'pages', passOver);
  const rom = findRomHeader(source);
  const fault = rom && tocFault(toc.os, source, rom, device.chip.pageSize);
  return fault ? [`${fault}. ${TOC_ADVICE}.`] : [];
}

/** The loaders fix the start of each of the first spans. */
function ofSpan(device: Device, { firstBlock, lastBlock, bad }: Tolerance): string | undefined {
  const eboot = device.spans[BLOCKS.eboot];
  if (!mayHaveToc(device) || eboot?.firstBlock !== BLOCKS.eboot) return undefined;
  if (firstBlock === BLOCKS.stepldr)
    return 'block 0 is bad, but it must hold STEPLDR, which the SoC loads from no other.';
  if (firstBlock === BLOCKS.toc) return 'block 1 is bad, but it must hold the TOC, which EBOOT reads from no other.';
  if (firstBlock !== BLOCKS.eboot) return undefined;
  return (
    `the chip has ${counted(bad, 'bad block')} in blocks 2-${lastBlock}, but EBOOT needs ${eboot.neededBlocks} good ones there, ` +
    `and the loaders expect what follows it at block ${lastBlock + 1}.`
  );
}

export const SAMSUNG_DEMANDS: Demands = { ofHardware, ofContents: tocWarnings, readsOs: mayHaveToc, ofSpan };
