/** The regions and actions of a board with Samsung's loaders, as its EBOOT would lay the chip out. */
import { BLOCKS, DESCRIPTOR, descriptorHead, EBOOT_ADDRESS, LOADED, TOC } from '../../../codecs/boot/samsung-boot.js';
import { inputError } from '../../../errors.js';
import type { Hardware } from '../../../media/blocks/device.js';
import { type Chip, describeChip } from '../../../media/hardware/chip.js';
import { loadersOf, type SamsungDemands } from '../../../media/hardware/loaders.js';
import { hex, KiB, MiB } from '../../../quantities.js';
import { assemble } from '../../samples/assembler.js';
import { binFile, loaderImage, sampleNkBin } from '../../samples/sample-files.js';
import { action, actionWithEach, type Attributes, comment, part, tag } from '../../samples/xml-text.js';
import type { Start, Starter } from '../loader-family.js';
import { ebootCode, stepldrCode } from './stand-in.js';
import type { Noticed } from '../../job/findings/findings.js';

const MARKED = { oem_attribute: 'reserved_bad' };

const source = (file: string): string => tag('source', { file, format: 'bin' });

function field(name: string, offset: number, type: string, value: string | number, length = 4): Attributes {
  return { param_name: name, param_type: type, param_offset: offset, param_length: length, param_value: value };
}

const bytesField = (name: string, offset: number, bytes: Buffer, length = bytes.length): Attributes =>
  field(name, offset, 'hex', bytes.toString('hex'), length);

function tocFields({ pageSize }: Chip, { version, ownSettings }: SamsungDemands): Attributes[] {
  const settings = Buffer.alloc(4 * ownSettings.length);
  for (const [index, word] of ownSettings.entries()) settings.writeUInt32LE(word, 4 * index);
  const descriptors = TOC.device + 4 + settings.length;
  return [
    field('signature', 0, 'string', TOC.text, pageSize),
    field('image_to_boot', TOC.bootIndex, 'number', 1),
    field('flags', TOC.flags, 'number', '0x11830'),
    field('boot_delay', TOC.delay, 'number', 5),
    field('ip_address', TOC.ip, 'hex', 'A9 FE 01 65'),
    field('mac_address', TOC.mac, 'mac', '00:11:22:33:44:55', 6),
    field('subnet_mask', TOC.mask, 'hex', 'FF FF FF 00'),
    field('download_device', TOC.device, 'number', 3),
    bytesField('vendor_settings', TOC.device + 4, settings),
    bytesField('eboot_descriptor', descriptors, descriptorHead('eboot', version)),
    bytesField('os_descriptor', descriptors + DESCRIPTOR.size, descriptorHead('os', 1)),
  ];
}

function start(hardware: Hardware): Start | undefined {
  const [{ chip }, { samsung: demands }] = [hardware, loadersOf(hardware)];
  if (!demands) return undefined;
  const at = (block: number): string => hex(block * chip.blockSize);
  const table = demands.tableBlock[chip.pageSize];
  if (table === undefined || (table - BLOCKS.eboot) * chip.blockSize <= LOADED.eboot)
    throw inputError(
      `the board's loaders have no layout for a chip of ${describeChip(chip)}. They know 2048+64 pages in blocks of 128 KiB, and 512+16 in 16 KiB.`,
    );
  const regions = [
    comment('The loaders look for each of these regions at a fixed block, so no bad block may move one.'),
    part('region', 'stepldr', { type: 'boot', start: 0, length: 'blocksize' }, source('stepldr.bin')),
    part('region', 'toc', { type: 'boot', start: at(BLOCKS.toc), length: 'blocksize' }),
    part(
      'region',
      'loader',
      { type: 'boot', start: at(BLOCKS.eboot) },
      part('entity', 'eboot', { type: 'raw', length: hex(LOADED.eboot) }, source('eboot.bin')),
      comment('EBOOT reserves the rest for a logo.'),
      part('entity', 'logo', { type: 'raw' }),
    ),
    part(
      'region',
      'os',
      { type: 'os', start: at(table) },
      part('entity', 'table', { type: 'partition_table' }),
      comment('The offset is where EBOOT itself would store an OS.'),
      part(
        'entity',
        'nk',
        { type: 'partition', offset: at(table + 1), length: 'auto', alignment: 'blocksize' },
        source('nk.bin'),
      ),
      comment('With no length, it takes the rest of the chip.'),
      part('entity', 'storage', { type: 'partition' }, tag('source', { file: 'files' })),
    ),
  ];
  const actions = [
    action('store raw', 'stepldr', MARKED),
    action('store raw', 'eboot', MARKED),
    action('erase', 'logo', MARKED),
    action('erase', 'os'),
    action('create_partition', 'nk', { part_type: 'binfs', part_active: true }),
    action('create_partition', 'storage', { part_type: 'dos32_fat', part_active: true }),
    action('store raw', 'nk'),
    action('format_partition', 'storage'),
    action('store filesystem', 'storage'),
    action('erase', 'toc', MARKED),
    comment(
      "EBOOT's default settings. It takes them only if eboot_descriptor starts with its own version: minor, then major.",
    ),
    ...actionWithEach('update_parameter offset', 'toc', tocFields(chip, demands)),
    comment('These give the descriptors the length, address and entry of each file.'),
    ...actionWithEach('update_parameter toc', 'toc', [{ image_entity: 'eboot' }, { image_entity: 'nk' }]),
  ];
  const standIns = {
    'stepldr.bin': () => binFile(assemble(`b reset\nreset: ${stepldrCode(chip)}`), 0),
    'eboot.bin': () => binFile(loaderImage(EBOOT_ADDRESS, 192 * KiB, ebootCode(chip)), EBOOT_ADDRESS),
    'nk.bin': () => sampleNkBin(MiB),
  };
  return { regions: regions.flat(), actions, standIns };
}

function findings(hardware: Hardware): Noticed[] {
  if (hardware.soc !== 's3c6410' || loadersOf(hardware).samsung) return [];
  const message =
    "Samsung's loaders need a TOC, which differs by vendor, and this script has none. Use init --from with a dump of a working board.";
  return [{ name: 'may-not-boot', message }];
}

export const SAMSUNG_STARTER: Starter = { start, findings };
