import { inputError, placed } from '../../errors.js';
import { describeChip } from '../../media/hardware/chip.js';
import { damaged } from '../../media/image/image-header.js';
import type { Image } from '../../media/image/image.js';
import { checkBlocks } from '../check/check-blocks.js';
import { byArea, grouped, isSpareRoomMark, logicalDifferences } from '../check/differences.js';
import { changedFiles, type FileChange } from '../check/file-changes.js';
import { withAnchors } from '../chip/anchors.js';
import { contentsOf } from '../chip/contents.js';
import { lostPages } from '../chip/loss.js';
import { ChipReader } from '../chip/reader.js';
import { openToCompare } from '../detect/chip-or-rom.js';
import type { Given } from '../job/given.js';
import { required } from '../job/job.js';
import type { ChipOptions, JobOptions, Warned } from '../job/options.js';
import { reportLosses, wholeChip } from '../tree/report-losses.js';
import type { RegistryChange } from '../tree/rom/compare.js';
import { runJob } from './run-job.js';

export interface DiffOptions extends JobOptions, ChipOptions {
  /** `.flash` files, chip dumps, or files that hold a ROM. */
  readonly a: Given;
  readonly b: Given;
}

export interface EntityDifference {
  /** Undefined for what lies outside the layout. */
  readonly entity: string | undefined;
  /** Whether data differs, and not SectorInfo or ECC alone. */
  readonly data: boolean;
  /** Pages with the same data have another ECC. */
  readonly ecc?: true;
  /** For an address that two files state: what each has. */
  readonly values?: readonly [a: string, b: string];
  /** Of the first byte that differs, from the entity's start. */
  readonly offset: number;
  /** Logical blocks, which count good ones only. */
  readonly blocks: readonly number[];
  /** For a partition with a file system on both sides, and for a ROM. */
  readonly files: readonly FileChange[] | undefined;
  /** For a ROM. */
  readonly registry?: readonly RegistryChange[];
}

export interface DiffResult extends Warned {
  readonly same: boolean;
  readonly differences: readonly EntityDifference[];
}

/** Compares logical contents. Where the bad blocks are, and flips that ECC corrects, make no difference. */
export function diff(options: DiffOptions): Promise<DiffResult> {
  return runJob(options, undefined, async (job) => {
    const names = [required('the first image', options.a), required('the second image', options.b)] as const;
    const sides = await openToCompare(job, names, options);
    if ('roms' in sides) return (await import('../tree/rom/compare.js')).diffRoms(job, ...sides.roms);
    const opened = sides.chips;
    const anchors = opened.flatMap(({ device }) => device.spans.map(({ firstBlock }) => firstBlock));
    // A dump does not know its anchors. The image that it is compared with may.
    const [a, b] = opened.map((image) =>
      image.device.areas.length > 0 || image.device.policy !== 'skip' ? image : withAnchors(image, anchors),
    ) as [Image, Image];
    const [chip, other] = [a.device.chip, b.device.chip];
    if (chip.pageSize !== other.pageSize || chip.blockSize !== other.blockSize || chip.blocks !== other.blocks) {
      throw inputError(
        `the chips differ, so their blocks cannot be compared. ${a.path}: ${describeChip(chip)}. ${b.path}: ${describeChip(other)}.`,
      );
    }
    const checked = await checkBlocks(job, a, 'compare', { other: b });
    const broken = checked.blocks.find(({ badCrc }) => badCrc);
    if (broken) throw placed(a.path, damaged(`block ${broken.block} fails its CRC`));
    const readers = [
      new ChipReader(contentsOf(a), checked.infos),
      new ChipReader(contentsOf(b), checked.otherInfos),
    ] as const;
    for (const [index, { path, device }] of [a, b].entries()) {
      const [reader, lost] = [readers[index]!, lostPages(device, index === 0 ? checked.blocks : checked.otherLost)];
      await reportLosses(job, reader, { place: path, lost, ranges: wholeChip(reader), isCheck: true });
    }
    const found = await logicalDifferences(job, readers, checked.differences);
    const named = readers[a.device.areas.length > 0 || b.device.areas.length === 0 ? 0 : 1];
    const areas = found.length === 0 ? [] : [...named.areas, ...named.logicalAreas];
    const relevant = byArea(found, areas).filter((candidate) => !isSpareRoomMark(candidate, areas));
    const differences: EntityDifference[] = [];
    for (const group of grouped(relevant, ({ area }) => area)) {
      const { area } = group[0]!;
      const blocks = new Set<number>();
      for (const { start, end } of group)
        for (let block = Math.floor(start / chip.blockSize); block * chip.blockSize < end; block++) blocks.add(block);
      const data = group.find(({ what }) => what === 'data');
      const files = area?.type === 'partition' && data ? (await changedFiles(job, readers, area))?.files : undefined;
      const rom =
        data && !files
          ? await (await import('../tree/rom/compare.js')).changedRoms(job, readers, areas, area)
          : undefined;
      differences.push({
        entity: area?.id,
        data: data !== undefined,
        ...(group.some(({ what }) => what === 'ECC') ? { ecc: true } : {}),
        offset: (data ?? group[0]!).start - (area?.start ?? 0),
        blocks: [...blocks],
        files,
        ...rom,
      });
    }
    return { same: differences.length === 0, differences };
  });
}
