/** A file read off a chip, as an image. It is only ever opened for reading. */
import { inputError, placed } from '../../errors.js';
import { BlockTable, isStored, STATE } from '../../media/image/block-table.js';
import { boardFacts, type Settings } from '../../media/hardware/boards.js';
import { type Chip, chipSize, rawBlockSize } from '../../media/hardware/chip.js';
import { checkSpare, type Device, eccAt, UNKNOWN_ECC } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { formatSize, listNumbers } from '../../quantities.js';
import { markerPlaces } from '../../workers/blocks/marker.js';
import type { BlockSurvey } from '../../workers/tasks/survey.js';
import { writtenBadBlocks } from '../chip/chip-tables.js';
import { readerOf } from '../chip/reader.js';
import type { Job } from '../job/job.js';
import { type BadBlockList, badBlocksOf } from '../script/plan/bad-block-list.js';
import { markedBlocks } from './detect-bad-blocks.js';
import { detectEcc, type FoundEcc } from './detect-ecc.js';
import { withLinuxTable, withPolicy } from './detect-tables.js';
import { type Detection, given } from './detection.js';
import type { DumpFile } from './dump-file.js';
import { truncationAdvice } from './dump-shape.js';
import { findPages, noSchemeError, pagesOfFormat } from './find-pages.js';
import { withRomPages, withSamsungAnchors } from './samsung-dump.js';
import { type Searched, searchFormat } from './search-format.js';
import { surveyDump, unexplainedRanges } from './survey.js';

export interface DumpFacts {
  readonly settings: Settings;
  /** NAND, unless a script says otherwise. */
  readonly type?: Chip['type'];
  /** They take the place of the markers. */
  readonly badBlocks?: BadBlockList;
  /** A script will add other schemes to the one in `settings`. */
  readonly hasEccRanges?: boolean;
  /** Every page is about to be checked, which can be done while the dump is surveyed. */
  readonly isForCheck?: boolean;
}

export interface Dump {
  readonly image: Image;
  readonly detections: readonly Detection[];
}

function imageOf(file: DumpFile, device: Device, surveys: readonly BlockSurvey[]): Image {
  const table = new BlockTable(device.chip.blocks);
  for (const [block, { isErased }] of surveys.entries()) if (!isErased) table.states[block] = STATE.programmed;
  for (const block of device.badBlocks) table.states[block] = STATE.badAsRead;
  const { fd, directFd, path } = file;
  const stride = rawBlockSize(device.chip);
  return {
    path,
    device,
    table,
    health: surveys.map(({ health }) => health),
    locate: (block) =>
      isStored(table.states[block]!) ? { fd, directFd, path, block, position: block * stride } : undefined,
  };
}

function checkWhole(image: Image): void {
  const size = chipSize(image.device.chip);
  const reader = readerOf(image);
  const end = Math.max(
    ...reader.tables.flatMap(({ start, partitions }) =>
      reader.page(start).lost.length > 0 ? [] : partitions.map((partition) => partition.end),
    ),
  );
  if (end > size)
    throw inputError(
      `it holds ${formatSize(size)}, but its partitions reach to ${formatSize(end)}. ${truncationAdvice(size)}`,
    );
}

function badBlockDetection({ chip, spareLayout, badBlocks }: Device, notes: readonly string[] | undefined): Detection {
  const [setting, value] = [
    'bad blocks',
    badBlocks.length > 32 ? `${badBlocks.length} blocks` : badBlocks.join(', ') || 'none',
  ] as const;
  if (!notes) return given(setting, value);
  if (chip.spareSize === 0)
    return { setting, value, how: 'assumed', evidence: 'a dump without spare bytes has no markers' };
  const markers = markerPlaces(chip, spareLayout);
  return {
    setting,
    value,
    how: 'detected',
    evidence: [`by the marker in spare byte ${markers.join(', ')}`, ...notes].join('; '),
  };
}

/** Such a block's data is in no copy, upload or comparison. */
export function warnOfWrittenBadBlocks(job: Job, image: Image): void {
  // Under `relocate`, its replacement has the data.
  const replaced = new Set(image.device.relocations.map(([bad]) => bad));
  const blocks = writtenBadBlocks(image).filter((block) => !replaced.has(block));
  if (blocks.length === 0) return;
  job.warn(
    `${image.path}: block ${listNumbers(blocks)} is bad, but holds data, which is passed over. ` +
      "If that is no defect, give the chip's true bad blocks with --bad-blocks when the dump is read.",
  );
}

async function readDump(job: Job, reads: readonly DumpFile[], facts: DumpFacts, earlier?: Searched): Promise<Dump> {
  const { settings: stated, badBlocks: listed, type = 'nand' } = facts;
  const file = reads[0]!;
  const warn = (message: string): void => job.warn(`${file.path}: ${message}`);
  const { pages, searched } = earlier?.format
    ? { pages: pagesOfFormat(file, stated, earlier.format), searched: earlier }
    : await findPages(job, file, stated, type);
  const surveyed = await surveyDump(job, { reads, stated, type, pages, isForCheck: facts.isForCheck });
  const { chip, spareLayout, detections, surveys, schemes } = surveyed;
  surveyed.warnings.forEach(warn);
  const knownEcc = chip.spareSize === 0 ? 'none' : stated.ecc;
  const known = checkSpare(chip, knownEcc ?? 'none', spareLayout);
  const ecc = known.name;
  if (ecc !== 'none' && pages.otherScheme && !facts.hasEccRanges)
    warn(
      `the ECC is given as ${known.label}, but some pages match ${pages.otherScheme}. Leave out --board and --ecc to have it detected.`,
    );
  const ranges = knownEcc === undefined && !searched ? unexplainedRanges(chip, surveys) : [];
  const late = ranges.length > 0 ? await searchFormat(job, file, { ...chip, ranges }) : undefined;
  if (late?.format) return readDump(job, reads, facts, late);
  for (const doubt of searched?.unknowns ?? []) warn(doubt);
  const id = type;
  const marked = listed ? undefined : markedBlocks(chip, surveys, knownEcc === 'none');
  marked?.warnings.forEach(warn);
  const bare: Device = {
    id,
    chip,
    ecc,
    eccRanges: [],
    ...boardFacts(stated),
    spareLayout,
    policy: 'skip',
    spans: [{ firstBlock: 0, neededBlocks: 0 }],
    badBlocks: marked?.badBlocks ?? badBlocksOf(listed, { id, chip }),
    relocations: [],
    areas: [],
  };
  const eccOf = (device: Device): FoundEcc => {
    if (knownEcc !== undefined)
      return { ecc, eccRanges: [], unknown: [], detections: chip.spareSize === 0 ? [] : [given('ecc', known.label)] };
    const found = detectEcc(device, surveys, schemes, searched?.note);
    if (!found) throw noSchemeError(chip, searched ?? late);
    return found;
  };
  const withEcc = (device: Device, found = eccOf(device)): Device => ({
    ...device,
    ecc: found.ecc,
    eccRanges: found.eccRanges,
  });

  // The tables must be corrected to be read, and they decide which logical blocks the ECC ranges are about.
  const unmapped = withEcc(bare);
  const images = reads.map((read) => withRomPages(imageOf(read, unmapped, surveys), () => {}));
  const policy = withPolicy(job, images, type === 'nor' ? 'skip' : stated.badBlockPolicy);
  const linux = listed ? { device: policy.device } : withLinuxTable(job, images[0]!, policy.device);
  const found = eccOf(linux.device);
  const image = withSamsungAnchors(withRomPages(imageOf(file, withEcc(linux.device, found), surveys), warn));
  // Block 0 is accounted for if only a part of it is left unknown.
  const unknown = found.unknown.filter((block) => block > 0 || eccAt(image.device, chip.blockSize - 1) === UNKNOWN_ECC);
  if (unknown.length > 0)
    warn(
      `no scheme explains block ${listNumbers(unknown)}: it has another code or none, or is too damaged. ` +
        'Its pages are kept as read, and count as uncorrectable. Give --ecc, or a script, if you know its code.',
    );
  if (stated.size === undefined) checkWhole(image);
  const bad = badBlockDetection(image.device, marked && [...marked.notes, ...(linux.note ? [linux.note] : [])]);
  return {
    image,
    detections: [...detections, ...found.detections, ...(type === 'nor' ? [] : [bad, policy.detection])],
  };
}

/** Settings that are not stated are detected. The image has the bytes of the first of the chip's reads. */
export async function openDump(job: Job, reads: readonly DumpFile[], facts: DumpFacts): Promise<Dump> {
  try {
    return await readDump(job, reads, facts);
  } catch (error) {
    throw placed(reads[0]!.path, error);
  }
}
