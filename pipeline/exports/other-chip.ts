/** Moves an image's contents to another chip: other bad blocks, ECC, spare or size. Pages and blocks keep their size. */
import { inputError } from '../../errors.js';
import { derived } from '../../media/hardware/boards.js';
import { checkSpare, eccLabel, type EccRange, schemesOf, UNKNOWN_ECC } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { formatSize } from '../../quantities.js';
import { type Contents, contentsOf } from '../chip/contents.js';
import { ChipReader, readerOf } from '../chip/reader.js';
import { neededSpans } from '../detect/needed-blocks.js';
import { warnOfWrittenBadBlocks } from '../detect/open-dump.js';
import type { Job } from '../job/job.js';
import type { ChipOptions } from '../job/options.js';
import { badBlocksOf, readBadBlocks } from '../script/plan/bad-block-list.js';
import {
  checkSameHardware,
  findBoard,
  flagSettings,
  mergeSettings,
  resolveHardware,
  settingsOf,
} from '../script/plan/settings.js';
import { checkBoot, withRomEcc } from '../vendors/check-boot.js';
import { onChip } from '../vendors/on-chip.js';
import { badBlockTables } from '../vendors/tables.js';
import { makeRoom } from './make-room.js';
import { movedDataWarning } from './moved-data.js';

const withoutNeeds = (contents: Contents): Contents => ({
  ...contents,
  device: {
    ...contents.device,
    spans: contents.device.spans.map(({ firstBlock }) => ({ firstBlock, neededBlocks: 0 })),
  },
});

export async function onOtherChip(job: Job, image: Image, options: ChipOptions): Promise<Contents> {
  const stated = derived(mergeSettings(flagSettings(job, options), await findBoard(job, options.board)));
  const listed = readBadBlocks(job, options.badBlocks);
  const from = image.device;
  if (Object.keys(stated).length === 0 && !listed) {
    await checkBoot(job, image.path, contentsOf(image));
    return contentsOf(image);
  }
  checkSameHardware(stated, from, image.path, ['pageSize', 'blockSize']);
  const old = settingsOf(from);
  // The bus width came with the old code's placement, and a spare that is new has no code or layout yet.
  const kept = from.chip.spareSize === 0 && stated.spareSize ? { ...old, ecc: undefined } : old;
  const hardware = resolveHardware(
    from.chip.type,
    mergeSettings(stated, options.ecc?.includes('ham1') ? { ...kept, busWidth: undefined } : kept),
    false,
  );
  const { chip, spareLayout } = hardware;
  // --ecc is for all but the first loader. A board's only replaces the image's main scheme.
  const followingRom = (range: EccRange): EccRange =>
    range.start === 0 && range.ecc === from.romEcc ? { ...range, ecc: hardware.romEcc ?? range.ecc } : range;
  const eccRanges = options.ecc === undefined ? from.eccRanges.map(followingRom) : [];
  for (const { ecc } of eccRanges) if (ecc !== UNKNOWN_ECC) checkSpare(chip, ecc, spareLayout);
  if (
    options.ecc !== undefined &&
    hardware.romEcc === undefined &&
    from.ecc !== 'none' &&
    String(schemesOf(from)) !== hardware.ecc
  )
    job.warn(
      `${image.path}: every block gets the ECC ${eccLabel(hardware.ecc, chip)}, the loaders' too. Check that the boot ROM can read that.`,
    );
  if (spareLayout && !from.spareLayout) job.warn(`${image.path}: it has no SectorInfo, so the export has none either.`);

  const tables = badBlockTables(readerOf(image)).filter(({ rewrite }) => rewrite);
  const edits = tables.flatMap(({ ranges }) => ranges.map((range) => ({ kind: 'erase' as const, ...range })));
  const own = { ...contentsOf(image), edits };
  // The spans of a dump were worked out with the table, which no chip needs room for.
  const needed = neededSpans(new ChipReader(tables.length > 0 && from.areas.length === 0 ? withoutNeeds(own) : own));
  const end = needed.at(-1)!.firstBlock + needed.at(-1)!.neededBlocks;
  if (end > chip.blocks)
    throw inputError(
      `${image.path} needs ${formatSize(end * chip.blockSize)}, but the chip holds ${formatSize(chip.blocks * chip.blockSize)}.`,
    );
  if (hardware.policy === 'relocate' && needed.length > 1)
    throw inputError(`${image.path} has anchored regions, which the policy relocate does not have.`);
  const size = chip.blocks * chip.blockSize;
  const fit = <T extends { start: number; end: number }>(ranges: readonly T[]): T[] =>
    ranges.filter(({ start }) => start < size).map((range) => ({ ...range, end: Math.min(range.end, size) }));
  const device = { ...from, ...hardware, eccRanges: fit(eccRanges), areas: fit(from.areas), spans: needed };
  const badBlocks = listed ? badBlocksOf(listed, device) : chip.blocks === from.chip.blocks ? from.badBlocks : [];
  const isSameChip = chip.blocks === from.chip.blocks && String(badBlocks) === String(from.badBlocks);
  const placed = onChip(
    await makeRoom(job, { device, edits: fit(edits), base: image }, badBlocks),
    isSameChip ? from.badBlocks : badBlocks,
  );
  const warn = (message: string): void => job.warn(`${image.path}: ${message}`);
  const moved = { ...placed, edits: [...placed.edits, ...tables.flatMap(({ rewrite }) => rewrite!(placed, warn))] };
  if (!isSameChip || chip.spareSize !== from.chip.spareSize) warnOfWrittenBadBlocks(job, image);
  const movedData = movedDataWarning(own, moved.device);
  if (movedData) warn(movedData);
  const whole = await withRomEcc(moved);
  await checkBoot(job, image.path, whole);
  return whole;
}

/** For an export without SectorInfo. An image with a layout was built or updated here, and has its sectors in order. */
export function warnOfScatteredSectors(job: Job, image: Image): void {
  const reader = readerOf(image);
  if (image.device.areas.length > 0 || reader.tables.every((table) => reader.flashLayer.map(table).inPlace)) return;
  job.warn(
    `${image.path}: its sectors are scattered, and this export drops the SectorInfo that puts them in order. To keep the files, use upload.`,
  );
}
