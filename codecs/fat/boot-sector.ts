/** What the first sector tells of a volume of either family. */
import type { ByteSource } from '../bytes.js';
import { exfatSectorSize, isExfatBoot, REGION_SECTORS } from './exfat-boot.js';
import { BACKUP_SECTOR, fatSectorSize, hasBackup, isFatBoot } from './fat-boot.js';
import { BOOT_SECTOR_SIZE, BOOT_SIGNATURE, SECTOR_SIZES } from './layout.js';

/** Whether a partition's first bytes, 512 or more, are the boot sector of a volume. */
export function looksLikeVolume(bootSector: Buffer): boolean {
  return (
    bootSector.length >= BOOT_SECTOR_SIZE &&
    bootSector.readUInt16LE(BOOT_SIGNATURE.offset) === BOOT_SIGNATURE.value &&
    (isExfatBoot(bootSector) || isFatBoot(bootSector))
  );
}

/** Undefined if these are not the first bytes of a volume. */
export function volumeSectorSize(bootSector: Buffer): number | undefined {
  if (!looksLikeVolume(bootSector)) return undefined;
  return isExfatBoot(bootSector) ? exfatSectorSize(bootSector) : fatSectorSize(bootSector);
}

export const bootSectorAt = (source: ByteSource, offset: number): Buffer =>
  offset + BOOT_SECTOR_SIZE <= source.size ? source.read(offset, BOOT_SECTOR_SIZE) : Buffer.alloc(0);

/** Where FAT32 or exFAT has the backup of its boot sector. It counts only if it says itself that it belongs there. */
export function backupOffset(source: ByteSource): number | undefined {
  return SECTOR_SIZES.flatMap((size) => [BACKUP_SECTOR * size, REGION_SECTORS * size]).find((offset) => {
    const boot = bootSectorAt(source, offset);
    const size = volumeSectorSize(boot);
    return size && offset / size === (isExfatBoot(boot) ? REGION_SECTORS : hasBackup(boot) && BACKUP_SECTOR);
  });
}

/** Whether there is a boot sector, or the backup of one. */
export const hasVolume = (source: ByteSource): boolean =>
  looksLikeVolume(bootSectorAt(source, 0)) || backupOffset(source) !== undefined;
