/** The later stages of TI's boot chain: EBOOT finds the partition table, and loads the OS. */
import { savedPartitionSize } from '../../../codecs/boot/boot-config.js';
import { type ByteSource, sliceSource } from '../../../codecs/bytes.js';
import { isFlashMbr, type Partition, PARTITION_TYPES, readPartitions } from '../../../codecs/image/mbr.js';
import { readRomHeader, romLength, SIGNATURE } from '../../../codecs/rom/rom-header.js';
import { EBOOT_SIZE, ROM_BLOCKS } from '../../../codecs/boot/ti-loader.js';
import { type EbootDemands, unknownChip, wrongAddress } from '../../../media/hardware/loaders.js';
import { alignUp, counted, formatBytes, formatSize, hex, listNumbers } from '../../../quantities.js';
import { checkSequence, requireImage } from '../os-stages.js';
import { load, Stop, type Walk } from '../walk.js';

const FORMATS = 'EBOOT then erases the OS and all files';

function checkReserved(walk: Walk, table: number, demands: EbootDemands | undefined): void {
  const count = demands?.reservedBlocks ?? 0;
  const unmarked: number[] = [];
  for (let index = 0, block; (block = walk.good(index)) < table; index++) {
    const { data, infos } = walk.reader.page(walk.address(block));
    if (infos[0]!.sector === 0 && isFlashMbr(data)) {
      throw new Stop(
        index < count
          ? `the MBR is in block ${block}, but EBOOT reserves the first ${count} good blocks, so it is passed over. ${FORMATS}. Make the regions before it ${count} blocks long`
          : `the MBR is in block ${block}, but that is marked reserved, so it is passed over`,
      );
    }
    if (!walk.isReserved(block)) unmarked.push(block);
  }
  if (unmarked.length > 0)
    walk.warn(
      `block ${listNumbers(unmarked)}: not marked reserved in spare layout ${demands!.spareLayout}. EBOOT writes the marks itself, and goes on`,
    );
}

function checkScheme(walk: Walk, table: number, { schemes }: EbootDemands): void {
  const [own, found] = [walk.scheme(walk.good(ROM_BLOCKS)), walk.scheme(table)];
  // The chip's own warning covers the placement for another bus width.
  if (found === own && own === walk.image.device.romEcc) return;
  if (!schemes.includes(found))
    throw new Stop(`the MBR has the ECC ${found}, but EBOOT can be built only for ${schemes.join(', ')}. ${FORMATS}`);
  if (found !== own)
    throw new Stop(
      `the MBR has the ECC ${found} and EBOOT ${own}, but the loaders read both with one scheme. If that is not the MBR's, ${FORMATS}. Give them the same`,
    );
  if (found !== schemes[0])
    walk.warn(`the loaders must be built for ${found}. The published ones read ${schemes[0]}, and ${FORMATS}`);
}

function findTable(walk: Walk, sectors: ByteSource, block: number, demands: EbootDemands | undefined): Buffer {
  const { chip, spareLayout } = walk.image.device;
  checkReserved(walk, block, demands);
  const sector = sectors.read(0, chip.pageSize);
  if (isFlashMbr(sector)) return sector;
  const cause = !spareLayout
    ? 'The image has no SectorInfo, so no block is marked reserved'
    : demands && spareLayout.name !== demands.spareLayout
      ? `EBOOT reads the spare as layout ${demands.spareLayout}, but the image has ${spareLayout.name}`
      : 'The blocks before the table must all be marked reserved';
  throw new Stop(
    `block ${block} is the first that is neither bad nor reserved, but it holds no MBR (partition table). ${demands ? `${FORMATS}. ` : ''}${cause}`,
  );
}

function findOsPartition(table: Buffer): Partition {
  const candidates = readPartitions(table).filter(({ type }) => type === PARTITION_TYPES.bootsection);
  const partition = candidates.find(({ active }) => !active);
  if (partition) return partition;
  throw new Stop(
    candidates.length > 0
      ? 'the bootsection partition has its active flag set, but EBOOT asks for an inactive one. Set part_active="false"'
      : 'it lists no partition of type bootsection (0x20)',
  );
}

function checkPartitionSize(walk: Walk, { sectors }: Partition, demands: EbootDemands): void {
  const { pageSize, blockSize } = walk.image.device.chip;
  const eboot = walk.along(
    (index) => walk.good(ROM_BLOCKS + index),
    () => {},
  );
  const saved = savedPartitionSize(eboot.read(alignUp(EBOOT_SIZE, blockSize) - pageSize, pageSize));
  const wanted = alignUp(saved ?? demands.osPartitionSize, blockSize) - pageSize;
  if (sectors * pageSize === wanted) return;
  throw new Stop(
    `the bootsection partition has ${formatBytes(sectors * pageSize)}, but ${saved === undefined ? 'by default' : 'by its saved settings'} ` +
      `EBOOT asks for exactly ${hex(wanted)}. ${FORMATS}. Give the partition length="${hex(wanted)}" and no reserve`,
  );
}

function checkAddress(os: ByteSource, physFirst: number, demands: EbootDemands): void {
  if (os.read(SIGNATURE.offset, 4).readUInt32LE() === 0)
    throw new Stop('the OS gives no offset of its ROM header at 0x48, as in Windows CE 2.x, and EBOOT crashes on that');
  const fault = wrongAddress(physFirst, demands);
  if (fault) throw new Stop(fault);
}

/** Each step gives its stage's message: EBOOT, MBR, OS partition and ROM header. */
export function* ebootStages(walk: Walk, demands: EbootDemands | undefined): Generator<string> {
  const { chip } = walk.image.device;
  const { pageSize } = chip;
  const unknown = demands && unknownChip(chip, demands);
  if (unknown) walk.warn(unknown);
  // Sectors are counted in the blocks that are neither bad nor reserved.
  const blockAt = walk.blocksFrom(
    walk.good(demands?.reservedBlocks ?? 0),
    (block) => walk.isBadToDriver(block) || walk.isReserved(block),
  );
  const sectors = walk.along(blockAt);
  const table = findTable(walk, sectors, blockAt(0), demands);
  if (demands) checkScheme(walk, blockAt(0), demands);
  yield `finds the MBR in block ${blockAt(0)}, the first that is neither bad nor reserved`;

  const partition = findOsPartition(table);
  if (demands) checkPartitionSize(walk, partition, demands);
  const room = partition.sectors * pageSize;
  yield `lists an inactive bootsection partition of ${formatSize(room)} at sector ${partition.firstSector}`;

  const os = sliceSource(sectors, partition.firstSector * pageSize, room);
  yield requireImage(os);

  const header = readRomHeader(os);
  const length = romLength(header);
  if (length > room) {
    throw new Stop(
      `the image is longer than its partition: it has ${formatBytes(length)}, and the partition holds ${formatBytes(room)}`,
    );
  }
  if (demands) checkAddress(os, header.physFirst, demands);
  checkSequence(walk, blockAt, partition.firstSector, length);
  load(os, length);
  yield `gives ${formatBytes(length)} at ${hex(header.physFirst, 8)}, with ${counted(header.modules.length, 'module')}, and all of it can be read`;
}
