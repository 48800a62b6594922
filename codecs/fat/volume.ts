/** FAT, TFAT, exFAT and TexFAT volumes. Nothing here touches a file's content: it says where the content lies. */

import { inputError } from '../../errors.js';
import type { ByteSource } from '../bytes.js';
import { checkCodePage } from '../code-pages.js';
import type { FileEntry } from '../file-entry.js';
import { looksLikeVolume } from './boot-sector.js';
import { isExfatBoot } from './exfat-boot.js';
import { planExfat } from './exfat-plan.js';
import { readExfat } from './exfat-read.js';
import { planFat } from './fat-plan.js';
import { readFat } from './fat-read.js';
import { labelProblem } from './label.js';
import { BOOT_SECTOR_SIZE, SECTOR_SIZES } from './layout.js';
import type { Volume, VolumeFormat, VolumePlan } from './model.js';
import { shown } from './names.js';
import { buildTree } from './tree.js';

export { looksLikeVolume };
export type { StoredEntry, Volume, VolumeFormat, VolumePlan } from './model.js';

function checkFormat({ family, fatBits, sectorSize, label = '', encoding }: VolumeFormat): void {
  if (!SECTOR_SIZES.includes(sectorSize)) {
    throw inputError(`a file system cannot have sectors of ${sectorSize} bytes. Choices: ${SECTOR_SIZES.join(', ')}.`);
  }
  if (family === 'exfat' && fatBits) throw inputError(`a volume cannot be both exFAT and FAT${fatBits}. Ask for one.`);
  const problem = labelProblem(label, family, encoding);
  if (problem) throw inputError(`the label "${shown(label)}" ${problem}.`);
}

/** Lays out a volume that holds the entries, in their order. Parent folders need not be among them. */
export function planVolume(format: VolumeFormat, entries: readonly FileEntry[]): VolumePlan {
  checkFormat(format);
  const tree = buildTree(entries, format.time);
  return format.family === 'exfat' ? planExfat(format, tree) : planFat(format, tree);
}

/**
 * Lists a volume. Structures that contradict each other give an error of the kind `damage`.
 * `encoding` is the code page of FAT's short names and label.
 */
export function readVolume(source: ByteSource, encoding?: string): Volume {
  if (encoding !== undefined) checkCodePage(encoding);
  const bootSector = source.read(0, Math.min(source.size, BOOT_SECTOR_SIZE));
  if (!looksLikeVolume(bootSector)) throw inputError('there is no FAT or exFAT boot sector at its start.');
  return isExfatBoot(bootSector) ? readExfat(source, bootSector) : readFat(source, bootSector, encoding);
}
