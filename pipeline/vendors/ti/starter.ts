/** The script and the stand-ins that a board with TI's loaders starts from. They serve for unknown loaders too. */
import { defaultBootConfig } from '../../../codecs/boot/boot-config.js';
import {
  EBOOT_SIZE,
  LOADER_HEAD,
  readLoaderHeader,
  ROM_BLOCKS,
  withLoaderHeader,
} from '../../../codecs/boot/ti-loader.js';
import type { Device, Hardware } from '../../../media/blocks/device.js';
import { type Chip, chipSize } from '../../../media/hardware/chip.js';
import { type EbootDemands, LOADERS, loadersOf } from '../../../media/hardware/loaders.js';
import { socAt, SOCS } from '../../../media/hardware/socs.js';
import { alignDown, alignUp, formatSize, hex, KiB, MiB } from '../../../quantities.js';
import type { ChipReader } from '../../chip/reader.js';
import { assemble } from '../../samples/assembler.js';
import { filler, loaderImage, sampleNkBin } from '../../samples/sample-files.js';
import { action, comment, part, RESERVED, tag, wholeBlocks } from '../../samples/xml-text.js';
import type { Start, Starter } from '../loader-family.js';
import { firstStage, SECOND_STAGE_ADDRESS, secondStage } from './stand-in.js';
import type { Noticed } from '../../job/findings/findings.js';

const ebootBlocks = (chip: Chip): number => Math.ceil(EBOOT_SIZE / chip.blockSize);

/** EBOOT's default, or on a chip that is too small for that, half the chip. */
function osPartitionSize(chip: Chip, { osPartitionSize: usual }: EbootDemands): number {
  return chipSize(chip) >= 1.5 * usual ? usual : alignDown(chipSize(chip) / 2, chip.blockSize);
}

function bootRegion(hardware: Hardware): string[] {
  const { chip, policy, romEcc } = hardware;
  const source = tag('source', { file: 'loaders.raw', format: 'raw' });
  const config = { type: 'boot', start: 0, alignment: 'blocksize' };
  const loaderBlocks = ROM_BLOCKS + ebootBlocks(chip);
  if (romEcc === undefined) {
    const note =
      policy === 'relocate'
        ? 'The last page of block 0 must stay free for the relocation table.'
        : 'XLDR in each of the first four blocks, then EBOOT.';
    return part(
      'region',
      'boot',
      config,
      comment(note),
      part('entity', 'loaders', { type: 'raw', ...wholeBlocks(loaderBlocks) }, source),
    );
  }
  const splashBlocks = (loadersOf(hardware).eboot?.reservedBlocks ?? 0) - loaderBlocks;
  return part(
    'region',
    'loaders',
    config,
    source,
    comment('A copy of XLDR in each block. The boot ROM reads them with its own ECC.'),
    part('entity', 'xldr', { type: 'raw', ...wholeBlocks(ROM_BLOCKS), ecc: 'rom' }),
    part('entity', 'eboot', { type: 'raw', ...wholeBlocks(ebootBlocks(chip)) }),
    splashBlocks > 0
      ? [
          comment('EBOOT reserves these for a bitmap, which may follow it in loaders.raw.'),
          ...part('entity', 'splash', { type: 'raw', ...wholeBlocks(splashBlocks) }),
        ]
      : [],
  );
}

function osRegion(chip: Chip, demands: EbootDemands | undefined): string[] {
  const size = demands && osPartitionSize(chip, demands);
  const length = size === undefined ? { length: 'auto', reserve: '10%' } : { length: hex(size - chip.pageSize) };
  return part(
    'region',
    'os',
    { type: 'os', alignment: 'blocksize' },
    part('entity', 'table', { type: 'partition_table' }),
    size === undefined
      ? []
      : comment(`EBOOT erases the chip unless this is exactly ${formatSize(size)} less the table's page.`),
    part(
      'entity',
      'nk',
      { type: 'partition', ...length, alignment: 'sectorsize' },
      tag('source', { file: 'nk.bin', format: 'bin' }),
    ),
    comment('With no length, it takes the rest of the chip.'),
    part('entity', 'storage', { type: 'partition' }, tag('source', { file: 'files' })),
  );
}

function savedSettings(chip: Chip, demands: EbootDemands | undefined): string[] {
  const size = demands && osPartitionSize(chip, demands);
  if (size === undefined || size === demands!.osPartitionSize) return [];
  const config = defaultBootConfig(size);
  return [
    comment(`EBOOT's saved settings: its defaults, but for an OS partition of ${formatSize(size)}.`),
    action('update_parameter offset', 'eboot', {
      param_type: 'hex',
      param_offset: hex(ebootBlocks(chip) * chip.blockSize - chip.pageSize),
      param_length: config.length,
      param_value: config.toString('hex'),
    }),
  ];
}

function start(hardware: Hardware): Start {
  const { chip } = hardware;
  const demands = loadersOf(hardware).eboot;
  const actions = [
    action('store raw', 'loaders', RESERVED),
    ...savedSettings(chip, demands),
    action('erase', 'os'),
    action('create_partition', 'nk', { part_type: 'bootsection', part_active: false }),
    action('create_partition', 'storage', { part_type: 'dos32_fat' }),
    action('store raw', 'nk'),
    action('format_partition', 'storage'),
    action('store filesystem', 'storage'),
  ];
  const standIns = {
    'loaders.raw': () => sampleLoaders(hardware),
    'nk.bin': () => sampleNkBin(MiB, demands?.osAddress),
  };
  return { regions: [...bootRegion(hardware), ...osRegion(chip, demands)], actions, standIns };
}

/** As TI's loaders come in one file: the first, with its size and load address, in each of four blocks, and then the second. */
function sampleLoaders({ chip, policy, ecc, soc = ecc.includes('bch') ? 'am335x' : 'omap3' }: Hardware): Buffer {
  const loadAddress = SOCS[soc].sram?.start;
  if (policy === 'relocate' || loadAddress === undefined) return filler(chip.blockSize / 2, 1);
  const code = filler(Math.min(32 * KiB, chip.blockSize) - 8, loadAddress);
  assemble(firstStage(chip)).copy(code);
  const block = Buffer.alloc(chip.blockSize, 0xff);
  withLoaderHeader(code, loadAddress).copy(block);
  const second = loaderImage(SECOND_STAGE_ADDRESS, 192 * KiB, secondStage(chip));
  return Buffer.concat([block, block, block, block, second]);
}

function findings({ soc, ecc }: Hardware): Noticed[] {
  const message = 'the stand-in loader has no BCH, so boot needs your own loaders to run this image.';
  return soc === 'omap3' && ecc.includes('bch') ? [{ name: 'needs-own-loaders', message }] : [];
}

/** The loaders of TI's EVM are the only ones whose address is known, and those of other OMAP3 boards derive from them. */
const osAddress = (device: Device): number | undefined =>
  (device.soc === 'omap3' ? LOADERS['ti-evm-omap3530'] : loadersOf(device)).eboot?.osAddress;

/** The loaders fill their blocks, so nothing in the data shows where the splash screen begins. */
function fileEnds(reader: ChipReader): number[] {
  const { blockSize } = reader.contents.device.chip;
  const head = reader.read({ start: 0, end: LOADER_HEAD }, 'pages').data;
  return socAt(readLoaderHeader(head).address) ? [ROM_BLOCKS * blockSize + alignUp(EBOOT_SIZE, blockSize)] : [];
}

export const TI_STARTER: Starter = { start, findings, osAddress, fileEnds };
