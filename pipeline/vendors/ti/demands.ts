/** What TI's boot ROMs and EBOOT demand, as far as that shows without following the boot chain. */
import { ROM_BLOCKS } from '../../../codecs/boot/ti-loader.js';
import { PARTITION_TYPES } from '../../../codecs/image/mbr.js';
import { startFromHead } from '../../../codecs/rom/rom-header.js';
import { eccAt, type Hardware } from '../../../media/blocks/device.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { loadersOf, unknownChip, wrongAddress } from '../../../media/hardware/loaders.js';
import { type Contents, MARK, markBlocks } from '../../chip/contents.js';
import type { ChipReader } from '../../chip/reader.js';
import type { Demands } from '../loader-family.js';

function romWarnings(contents: Contents): string[] {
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

function addressWarnings(reader: ChipReader): string[] {
  const { device } = reader.contents;
  const { eboot } = loadersOf(device);
  if (!eboot || !device.areas.some(({ type }) => type === 'partition')) return [];
  const os = reader.tables[0]?.partitions.find(({ type }) => type === PARTITION_TYPES.bootsection);
  const linked = os && os.start < chipSize(device.chip) ? startFromHead(reader.page(os.start).data) : undefined;
  const fault = linked !== undefined && wrongAddress(linked, eboot);
  return fault ? [`${fault}.`] : [];
}

function ofHardware(device: Hardware): string[] {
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

export const TI_DEMANDS: Demands = { ofHardware, ofFirstBlocks: romWarnings, ofContents: addressWarnings };
