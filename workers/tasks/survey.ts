/** A first look at a dump's blocks: which are erased, which are marked bad, and which ECC the others use. */
import { isUniform } from '../../codecs/bytes.js';
import { isWithinOneBit, type SpareSignature } from '../../media/blocks/spare-signature.js';
import { type Chip, pagesPerBlock, rawBlockSize, rawPageSize } from '../../media/hardware/chip.js';
import { isErased } from '../../media/ecc/memory.js';
import { resolveEcc } from '../../media/ecc/schemes.js';
import type { OpenFile } from '../../media/image/image.js';
import { alignUp } from '../../quantities.js';
import {
  asBefore,
  type Candidates,
  type Explanation,
  identify,
  samplePages,
  UNEXPLAINED,
} from '../blocks/explain-block.js';
import {
  disturbsMarker,
  freeOffsets,
  hasDriversMark,
  type Marker,
  type Marking,
  readMarker,
  readPlainMarker,
  startsWithCode,
} from '../blocks/marker.js';
import { PROBE_STRIDE, Prober, type Probes, type Probing } from '../blocks/probes.js';
import { readAhead } from '../blocks/read-ahead.js';
import { holdsData, isWritten, MAX_SCORED_PAGES } from '../blocks/scheme-score.js';

export interface SurveyTask extends Marking {
  readonly file: OpenFile;
  readonly firstBlock: number;
  readonly endBlock: number;
  /** The candidates, at most 31, likeliest first. None if the ECC is known, and leaves the marker alone. */
  readonly schemes: readonly string[];
  /** Also check every page, so that the dump need not be read again for that: under this scheme, or with `true` the likeliest. */
  readonly checking?: string | true;
  readonly probing?: Probing;
  readonly signatures: readonly SpareSignature[];
}

export interface SurveyResult {
  /** Neighbours that are alike are one object, which is sent and kept once. */
  readonly surveys: readonly BlockSurvey[];
  readonly probes?: Probes;
}

export interface BlockSurvey extends Explanation {
  readonly isErased: boolean;
  readonly marker: Marker;
  /** Its scheme rearranges the page or has parity in the marker's place, and `marker` is what its driver would see. */
  readonly isRearranged: boolean;
  /** Whether pages hold more than a spare, and whether that is zeros alone. */
  readonly hasData: boolean;
  readonly isZeros: boolean;
  /** Whether something in the spare could be a code. */
  readonly hasCode: boolean;
}

const ERASED: BlockSurvey = {
  ...UNEXPLAINED,
  isErased: true,
  marker: 'blank',
  isRearranged: false,
  hasData: false,
  isZeros: false,
  hasCode: false,
};

/** Without bad blocks, a table of them is a blank page whose signature in the spare would pass for a code. */
function hideTableSignature({ chip, signatures }: SurveyTask, block: number, raw: Buffer): void {
  for (const { text, offset, blocks } of signatures) {
    if (block < chip.blocks - blocks || offset + text.length >= chip.spareSize) continue;
    const mark = raw.subarray(chip.pageSize + offset).subarray(0, text.length);
    if (isWithinOneBit(text, mark) && !holdsData(raw, chip.pageSize)) mark.fill(0xff);
  }
}

const isZeroed = ({ pageSize }: Chip, page: Buffer): boolean => page[0] === 0 && isUniform(page.subarray(0, pageSize));

/** `free` are the spare bytes that a code may use. */
const showsCode = ({ pageSize }: Chip, free: readonly number[], page: Buffer): boolean =>
  free.some((offset) => isWritten(page[pageSize + offset]!));

function surveyBlock(marking: Marking, candidates: Candidates, free: readonly number[], raw: Buffer): BlockSurvey {
  const { chip, layouts, likely } = candidates;
  const isVaried = (page: Buffer): boolean => holdsData(page, chip.pageSize) && !isZeroed(chip, page);
  const wideSample = (): Buffer[] => samplePages(chip, raw, MAX_SCORED_PAGES);
  const quick = asBefore(candidates, raw);
  // More pages would say the same of a block whose first ones have data and a code.
  const sample = quick?.sample.some((page) => isVaried(page) && showsCode(chip, free, page))
    ? quick.sample
    : wideSample();
  const hasData = sample.some((page) => holdsData(page, chip.pageSize));
  const { mask, fits, score, health } = quick?.found ?? identify(candidates, raw, sample);
  const format = layouts[likely];
  const isTooPlain = sample.length === 0 && format !== undefined && startsWithCode(chip, format, raw);
  const best = isTooPlain ? format : layouts[31 - Math.clz32(mask & -mask)];
  const isRearranged = best !== undefined && disturbsMarker(chip, best);
  const isZeros = hasData && !sample.some(isVaried);
  const hasCode = sample.some((page) => showsCode(chip, free, page));
  const isMarked = sample.length === 0 && format?.isPlain === false && hasDriversMark(chip, format, raw);
  // This comes last, as it may rearrange the pages of the sample.
  const seen = isRearranged
    ? readPlainMarker(marking, best, raw, wideSample())
    : readMarker(marking, raw, wideSample, hasData);
  const marker = isMarked && seen === 'blank' ? 'bad' : seen;
  return { mask, fits, score, health, isErased: false, isRearranged, hasData, isZeros, hasCode, marker };
}

function probeBlock(prober: Prober, chip: Chip, block: number, raw: Buffer): void {
  const [first, stride] = [block * pagesPerBlock(chip), rawPageSize(chip)];
  for (let page = alignUp(first, PROBE_STRIDE); page < first + pagesPerBlock(chip); page += PROBE_STRIDE)
    prober.add(page, raw.subarray((page - first) * stride, (page - first + 1) * stride));
}

const hasSameFields = (a: object, b: object): boolean =>
  Object.keys(a).every((key) => key === 'health' || a[key as keyof object] === b[key as keyof object]);

const areAlike = (a: BlockSurvey, b: BlockSurvey): boolean =>
  hasSameFields(a, b) && (a.health && b.health ? hasSameFields(a.health, b.health) : a.health === b.health);

export async function run(task: SurveyTask): Promise<SurveyResult> {
  const { chip, spareLayout, checking } = task;
  const [free, size] = [freeOffsets(chip, spareLayout), rawBlockSize(chip)];
  const layouts = task.schemes.map((name) => resolveEcc(name, chip.pageSize, chip.spareSize));
  const candidates: Candidates = { chip, spareLayout, layouts, checking, seen: new Map(), likely: 0 };
  const blocks = Array.from({ length: task.endBlock - task.firstBlock }, (_, index) => task.firstBlock + index);
  const prober = task.probing && new Prober(chip, task.probing);
  const { fd, directFd, path } = task.file;
  const surveys: BlockSurvey[] = [];
  for await (const raw of readAhead(
    blocks.map((block) => ({ fd, directFd, path, block, position: block * size })),
    size,
  )) {
    const block = blocks[surveys.length]!;
    if (prober) probeBlock(prober, chip, block, raw);
    const isBlank = isErased(raw);
    if (!isBlank) hideTableSignature(task, block, raw);
    const [survey, last] = [isBlank ? ERASED : surveyBlock(task, candidates, free, raw), surveys.at(-1)];
    surveys.push(last && areAlike(last, survey) ? last : survey);
  }
  return { surveys, probes: prober?.probes };
}
