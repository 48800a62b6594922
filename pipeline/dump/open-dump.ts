/** A file read off a chip, as an image. It is only ever opened for reading. */
import { choose } from '../../choices.js';
import { inputError, placed } from '../../errors.js';
import { BlockTable, isStored, STATE } from '../../media/block-table.js';
import { boardFacts, type Settings } from '../../media/boards.js';
import { chipSize, markerOffsets, pagesPerBlock, rawBlockSize } from '../../media/chip.js';
import { BAD_BLOCK_POLICIES, checkSpare, type Device } from '../../media/device.js';
import type { Image } from '../../media/image.js';
import { findMarvellTable } from '../../media/marvell-table.js';
import { driverMarkers, infoOffsets } from '../../media/spare-layouts.js';
import { counted, formatSize } from '../../quantities.js';
import type { BlockSurvey, SurveyTask } from '../../workers/survey-task.js';
import { contentsOf, TASK_BYTES } from '../contents/contents.js';
import { findTables } from '../contents/partitions.js';
import { ContentsReader } from '../contents/reader.js';
import type { Job } from '../job/job.js';
import { type BadBlockList, badBlocksOf } from '../plan/bad-block-list.js';
import { detectEcc } from './detect-ecc.js';
import { candidateSchemes } from './detect-pages.js';
import { type Detection, given } from './detection.js';
import { detectShape, type DumpFile, truncationAdvice } from './dump-shape.js';

export interface DumpFacts {
  readonly settings: Settings;
  /** They take the place of the markers. */
  readonly badBlocks?: BadBlockList;
  /** A script will add other schemes to the one in `settings`. */
  readonly hasEccRanges?: boolean;
}

export interface Dump {
  readonly image: Image;
  readonly detections: readonly Detection[];
}

async function survey(job: Job, task: Omit<SurveyTask, 'firstBlock' | 'endBlock'>): Promise<BlockSurvey[]> {
  const { blocks, blockSize } = task.chip;
  const perTask = Math.ceil(TASK_BYTES / blockSize);
  const tasks = Array.from({ length: Math.ceil(blocks / perTask) }, (_, index) => ({
    ...task,
    firstBlock: index * perTask,
    endBlock: Math.min((index + 1) * perTask, blocks),
  }));
  const parts: BlockSurvey[][] = [];
  const advance = job.phase('survey', chipSize(task.chip));
  await job.pool.each('survey', tasks, chipSize(task.chip), (surveys, { firstBlock }) => {
    parts[firstBlock / perTask] = surveys;
    advance(surveys.length * blockSize);
  });
  return parts.flat();
}

function imageOf(file: DumpFile, device: Device, surveys: readonly BlockSurvey[]): Image {
  const table = new BlockTable(device.chip.blocks);
  for (const [block, { state }] of surveys.entries()) if (state !== 'erased') table.states[block] = STATE.programmed;
  for (const block of device.badBlocks) table.states[block] = STATE.badAsRead;
  const { fd, path } = file;
  const stride = rawBlockSize(device.chip);
  return {
    path,
    device,
    table,
    locate: (block) => (isStored(table.states[block]!) ? { fd, path, block, position: block * stride } : undefined),
  };
}

/** The device under the policy that block 0 shows, with the bad blocks that its table lists. */
function withPolicy(job: Job, reads: readonly Image[], stated: Settings): { device: Device; detection: Detection } {
  const { device, path } = reads[0]!;
  const { pageSize, blocks } = device.chip;
  const policy =
    stated.badBlockPolicy === undefined
      ? undefined
      : choose('bad-block policy', stated.badBlockPolicy, BAD_BLOCK_POLICIES);
  const setting = 'bad-block policy';
  if (policy === 'skip') return { device, detection: given(setting, policy) };
  const firstBlocks = reads.map((image) => new ContentsReader(contentsOf(image)).block(0));
  const readable = firstBlocks.find(({ unreadable }) => !unreadable.has(pagesPerBlock(device.chip) - 1));
  if (!readable)
    job.warn(
      `${path}: the last page of block 0 is uncorrectable. If it is a relocation table, blocks may be taken from the wrong places.`,
    );
  const table = findMarvellTable((readable ?? firstBlocks[0]!).data, pageSize, blocks);
  if (!table && policy)
    throw inputError('the policy is given as relocate, but the last page of block 0 has no relocation table.');
  if (!table)
    return {
      device,
      detection: { setting, value: 'skip', how: 'assumed', evidence: 'block 0 has no Marvell relocation table' },
    };
  const { relocations, page } = table;
  const badBlocks = [...new Set([...device.badBlocks, ...relocations.map(([bad]) => bad)])].sort((a, b) => a - b);
  return {
    device: { ...device, policy: 'relocate', relocations, badBlocks },
    detection: {
      setting,
      value: 'relocate',
      how: 'detected',
      evidence: `page ${page} of block 0 is a Marvell table with ${counted(relocations.length, 'relocation')}`,
    },
  };
}

/** A mark is for good and a flip is not, so a block is bad only if most reads say so. It is erased only if all do. */
function voted(reads: readonly (readonly BlockSurvey[])[]): BlockSurvey[] {
  return reads[0]!.map((first, block) => {
    const all = reads.map((surveys) => surveys[block]!);
    if (2 * all.filter(({ state }) => state === 'bad').length > all.length) return { ...first, state: 'bad' };
    const written = all.filter(({ state }) => state === 'programmed').sort((a, b) => b.score - a.score)[0];
    return (
      written ??
      all.find(({ state }) => state === 'flipped') ??
      (first.state === 'bad' ? { ...first, state: 'programmed' } : first)
    );
  });
}

function checkWhole(image: Image): void {
  const size = chipSize(image.device.chip);
  const reader = new ContentsReader(contentsOf(image));
  const end = Math.max(
    ...findTables(reader).flatMap(({ start, partitions }) =>
      reader.page(start).unreadable.size > 0 ? [] : partitions.map((partition) => partition.end),
    ),
  );
  if (end > size)
    throw inputError(
      `it holds ${formatSize(size)}, but its partitions reach to ${formatSize(end)}. ${truncationAdvice(size)}`,
    );
}

async function readDump(
  job: Job,
  reads: readonly DumpFile[],
  { settings: stated, badBlocks: listed, hasEccRanges }: DumpFacts,
): Promise<Dump> {
  const file = reads[0]!;
  const { chip, spareLayout, pages, detections } = await detectShape(job, file, stated);
  const knownEcc = chip.spareSize === 0 ? 'none' : stated.ecc;
  const ecc = checkSpare(chip, knownEcc ?? 'none', spareLayout).name;
  const schemes =
    knownEcc === undefined ? [...new Set([...pages.schemes, ...candidateSchemes(chip).map(({ name }) => name)])] : [];
  if (ecc !== 'none' && pages.otherScheme && !hasEccRanges) {
    job.warn(
      `${file.path}: the ECC is given as ${ecc}, but some pages match ${pages.otherScheme}. Leave out --board and --ecc to have it detected.`,
    );
  }
  const info = spareLayout ? infoOffsets(spareLayout) : [];
  const free = Array.from({ length: chip.spareSize }, (_, offset) => offset).filter((offset) => !info.includes(offset));
  const markers = [...new Set([...markerOffsets(chip), ...driverMarkers(spareLayout)])];
  const perRead = [];
  for (const { fd, path } of reads)
    perRead.push(await survey(job, { file: { fd, path }, chip, markers, free, schemes }));
  const surveys = voted(perRead);
  const blocksIn = (wanted: BlockSurvey['state']): number[] =>
    surveys.flatMap(({ state }, block) => (state === wanted ? block : []));
  const marked = blocksIn('bad');
  if (marked.length > Math.max(chip.blocks / 2, 1) && !listed) {
    throw inputError(
      `${marked.length} of its ${chip.blocks} blocks would be bad. It is likely noise, or its pages are not ${chip.pageSize}+${chip.spareSize} bytes.`,
    );
  }
  const flipped = blocksIn('flipped');
  if (flipped.length > 0)
    job.warn(
      `${file.path}: block ${flipped.slice(0, 16).join(', ')}: one bit of the bad-block marker is 0. That is taken for a flip, but a board's driver will call the block bad.`,
    );

  const id = 'nand';
  const badBlocks = listed ? badBlocksOf(listed, { id, chip }) : marked;
  const spans = [{ firstBlock: 0, neededBlocks: 0 }];
  const bare: Device = {
    id,
    chip,
    ecc,
    eccRanges: [],
    ...boardFacts(stated),
    spareLayout,
    policy: 'skip',
    spans,
    badBlocks,
    relocations: [],
    areas: [],
  };
  const withEcc = (of: Device): { device: Device; found: readonly Detection[] } => {
    if (knownEcc !== undefined) return { device: of, found: chip.spareSize === 0 ? [] : [given('ecc', ecc)] };
    const { detections: found, ...rules } = detectEcc(of, surveys, schemes);
    return { device: { ...of, ...rules }, found };
  };
  // The table must be corrected to be read, and it decides which logical blocks the ECC ranges are about.
  const unmapped = withEcc(bare).device;
  const policy = withPolicy(
    job,
    reads.map((read) => imageOf(read, unmapped, surveys)),
    stated,
  );
  const { device, found } = withEcc(policy.device);
  const value =
    device.badBlocks.length > 32 ? `${device.badBlocks.length} blocks` : device.badBlocks.join(', ') || 'none';
  const [how, evidence] =
    chip.spareSize === 0
      ? (['assumed', 'a dump without spare bytes has no markers'] as const)
      : (['detected', `by the marker in spare byte ${markers.join(', ')}`] as const);
  const bad: Detection = listed ? given('bad blocks', value) : { setting: 'bad blocks', value, how, evidence };
  const image = imageOf(file, device, surveys);
  if (stated.size === undefined) checkWhole(image);
  return { image, detections: [...detections, ...found, bad, policy.detection] };
}

/** Settings that are not stated are detected. The image has the bytes of the first of the chip's reads. */
export async function openDump(job: Job, reads: readonly DumpFile[], facts: DumpFacts): Promise<Dump> {
  try {
    return await readDump(job, reads, facts);
  } catch (error) {
    throw placed(reads[0]!.path, error);
  }
}
