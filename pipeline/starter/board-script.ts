/** The script that a new board starts from, in the layout that its loaders take. */
import { defaultBootConfig } from '../../codecs/boot/boot-config.js';
import { EBOOT_SIZE, ROM_BLOCKS } from '../../codecs/boot/ti-loader.js';
import { type Chip, chipSize } from '../../media/hardware/chip.js';
import { type EbootDemands, loadersOf } from '../../media/hardware/loaders.js';
import { MAX_RELOCATIONS } from '../../media/blocks/marvell-table.js';
import { alignDown, formatSize, hex } from '../../quantities.js';
import type { Hardware } from '../script/plan/settings.js';
import { samsungBody } from './samsung-script.js';
import { action, comment, part, type ScriptBody, scriptText, tag } from './xml-text.js';

const RESERVED = { oem_attribute: 'reserved_readonly' };

const ebootBlocks = (chip: Chip): number => Math.ceil(EBOOT_SIZE / chip.blockSize);
const blocks = (count: number): Record<string, string | number> => ({ length: 'blocksize', replication: count });

/** EBOOT's default, or on a chip that is too small for that, half the chip. */
export function osPartitionSize(chip: Chip, { osPartitionSize: usual }: EbootDemands): number {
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
      part('entity', 'loaders', { type: 'raw', ...blocks(loaderBlocks) }, source),
    );
  }
  const splashBlocks = (loadersOf(hardware).eboot?.reservedBlocks ?? 0) - loaderBlocks;
  return part(
    'region',
    'loaders',
    config,
    source,
    comment('A copy of XLDR in each block. The boot ROM reads them with its own ECC.'),
    part('entity', 'xldr', { type: 'raw', ...blocks(ROM_BLOCKS), ecc: 'rom' }),
    part('entity', 'eboot', { type: 'raw', ...blocks(ebootBlocks(chip)) }),
    splashBlocks > 0
      ? [
          comment('EBOOT reserves these for a bitmap, which may follow it in loaders.raw.'),
          ...part('entity', 'splash', { type: 'raw', ...blocks(splashBlocks) }),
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

function usualBody(hardware: Hardware): ScriptBody {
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
  return { regions: [...bootRegion(hardware), ...osRegion(chip, demands)], actions };
}

/** `board` is as the script names it. */
export function boardScript(hardware: Hardware, board: string | undefined): string {
  const { chip, ecc, spareLayout, policy } = hardware;
  const { samsung } = loadersOf(hardware);
  const { regions, actions } = samsung ? samsungBody(chip, samsung) : usualBody(hardware);
  // Data sheets allow about 2% of blocks to be bad.
  const reserve =
    policy === 'relocate'
      ? Math.min(MAX_RELOCATIONS, Math.ceil(chip.blocks / 8))
      : Math.max(Math.ceil(chip.blocks / 50), 4);
  const config = {
    type: 'nand',
    chipid: 1,
    board,
    chip: hardware.part,
    length: hex(chipSize(chip)),
    blocksize: hex(chip.blockSize),
    sectorsize: hex(chip.pageSize),
    sparesize: chip.spareSize,
    ecc,
    sparelayout: spareLayout?.name === 'custom' ? undefined : (spareLayout?.name ?? 'none'),
    badblocks: policy,
  };
  const device = part(
    'device',
    'nand1',
    config,
    [...regions],
    comment('Each bad block takes one of these.'),
    part('region', 'spare_blocks', { type: 'reserved', ...blocks(reserve) }),
  );
  return scriptText(device, [action('reserve', 'spare_blocks', RESERVED), ...actions]);
}
