/** What the first sector tells of a volume of either family. */
import { exfatSectorSize, isExfatBoot } from './exfat-boot.js';
import { fatSectorSize, isFatBoot } from './fat-boot.js';
import { BOOT_SECTOR_SIZE, BOOT_SIGNATURE } from './layout.js';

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
