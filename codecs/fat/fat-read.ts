import type { ByteSource } from '../bytes.js';
import { parseFatBoot } from './fat-boot.js';
import { HIDDEN_ROOT, MOST_FAT_SLOTS, parseFatFolder } from './fat-folder.js';
import { rootOffset, WIDTHS } from './fat-geometry.js';
import { SLOT_SIZE } from './layout.js';
import type { Volume } from './model.js';
import { foldName, shown } from './names.js';
import { EARLIEST_TIME } from './stamp.js';
import { isFolder, Walk } from './walk.js';

export function readFat(source: ByteSource, bootSector: Buffer, encoding: string | undefined): Volume {
  const { layout, transactional, firstSector, serial, ...boot } = parseFatBoot(bootSector, encoding);
  const { bits, clusters } = layout;
  const walk = new Walk(source, layout, boot.activeTable, {
    mostSlots: MOST_FAT_SLOTS,
    parseFolder: (slots, warn) => parseFatFolder(slots, bits, encoding, warn),
  });
  if (boot.interrupted)
    walk.warnings.add('', 'the FAT count is 0, so a commit was interrupted. The second FAT is used.');
  const undersized = clusters < WIDTHS[bits].fewest;
  if (undersized)
    walk.warnings.add('', `${clusters} clusters are too few for ${layout.name}: some drivers misread it.`);

  const root = walk.list(
    bits === 32 ? boot.rootCluster : { offset: rootOffset(layout), length: layout.rootSlots * SLOT_SIZE },
  );
  const hidden =
    transactional && bits !== 32
      ? root.items.find((item) => isFolder(item) && foldName(item.name) === HIDDEN_ROOT)
      : undefined;
  for (const item of hidden ? root.items : []) {
    if (item !== hidden) walk.warnings.add(shown(item.name), `it lies outside ${HIDDEN_ROOT}, and is left out.`);
  }
  return walk.volume(hidden ? walk.list(hidden) : root, root.label?.label ?? boot.label, {
    family: 'fat',
    transactional,
    ...(encoding === undefined ? {} : { encoding }),
    ...(undersized ? { preferredBits: bits } : { fatBits: bits }),
    firstSector,
    serial,
    time: root.label?.time ?? hidden?.modified ?? EARLIEST_TIME,
  });
}
