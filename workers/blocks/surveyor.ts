/** A first look at a dump's blocks: which are erased, which are marked bad, and which ECC the others use. */
import { isUniform } from '../../codecs/bytes.js';
import { isWithinOneBit, type SpareSignature } from '../../media/blocks/spare-signature.js';
import { type Chip, pagesPerBlock, rawPageSize } from '../../media/hardware/chip.js';
import { isErased } from '../../media/ecc/memory.js';
import { resolveEcc } from '../../media/ecc/schemes.js';
import { alignUp } from '../../quantities.js';
import { buffer } from '../buffers.js';
import {
  asBefore,
  type Candidates,
  type Explanation,
  healthAsBefore,
  identify,
  samplePages,
  UNEXPLAINED,
} from './explain-block.js';
import {
  disturbsMarker,
  freeOffsets,
  hasAnyMark,
  hasDriversMark,
  type Marker,
  type Marking,
  readMarker,
  readPlainMarker,
  startsWithCode,
} from './marker.js';
import { PROBE_STRIDE, Prober, type Probes, type Probing } from './probes.js';
import { holdsData, isWritten, MAX_SCORED_PAGES } from './scheme-score.js';

export interface SurveyPlan extends Marking {
  /** The candidates, at most 31, likeliest first. None if the ECC is known, and leaves the marker alone. */
  readonly schemes: readonly string[];
  /** Also check every page, so that the dump need not be read again for that: under this scheme, or with `true` the likeliest. */
  readonly checking?: string | true;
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

/** Whether a block is bad, unless the other blocks say that such marks mean nothing. */
export const isMarked = ({ marker }: BlockSurvey): boolean => marker === 'bad' || marker === 'data';

export const ERASED: BlockSurvey = {
  ...UNEXPLAINED,
  isErased: true,
  marker: 'blank',
  isRearranged: false,
  hasData: false,
  isZeros: false,
  hasCode: false,
};

/** Without bad blocks, a table of them is a blank page whose signature in the spare would pass for a code. */
function hideTableSignature({ chip, signatures }: SurveyPlan, block: number, raw: Buffer): void {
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
  const hasMark = sample.length === 0 && format?.isPlain === false && hasDriversMark(chip, format, raw);
  // This comes last, as it may rearrange the pages of the sample.
  const seen = isRearranged
    ? readPlainMarker(marking, best, raw, wideSample())
    : readMarker(marking, raw, wideSample, hasData);
  const marker = hasMark && seen === 'blank' ? 'bad' : seen;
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

/** Takes a dump's blocks in order. */
export class Surveyor {
  private readonly surveys: BlockSurvey[] = [];
  private readonly candidates: Candidates;
  private readonly prober: Prober | undefined;
  private readonly free: readonly number[];
  /** The last written block, if it was an ordinary one of the likely scheme. */
  private ordinary?: BlockSurvey;

  constructor(
    private readonly plan: SurveyPlan,
    probing: Probing | undefined,
  ) {
    const { chip, spareLayout, checking } = plan;
    const layouts = plan.schemes.map((name) => resolveEcc(name, chip.pageSize, chip.spareSize));
    this.candidates = { chip, spareLayout, layouts, checking, seen: new Map(), likely: 0 };
    this.prober = probing && new Prober(chip, probing);
    this.free = freeOffsets(chip, spareLayout);
  }

  /** After an ordinary block, one that starts with data, has no mark and decodes is another, and needs no scores. */
  private asOrdinary(raw: Buffer): BlockSurvey | undefined {
    const { ordinary, plan } = this;
    const isPlain = raw[0] !== raw[1] && !hasAnyMark(plan, raw);
    const health = ordinary && isPlain && holdsData(raw, plan.chip.pageSize) && healthAsBefore(this.candidates, raw);
    return health ? (plan.checking ? { ...ordinary, health } : ordinary) : undefined;
  }

  private written(block: number, raw: Buffer): BlockSurvey {
    // Looking closely may rearrange the pages.
    const copy = buffer('surveyed', raw.length);
    copy.set(raw);
    hideTableSignature(this.plan, block, copy);
    const survey = surveyBlock(this.plan, this.candidates, this.free, copy);
    const { mask, fits, marker, hasData, hasCode, isZeros, isRearranged } = survey;
    const isLikely = mask === 1 << this.candidates.likely && fits === mask;
    this.ordinary =
      isLikely && marker === 'blank' && hasData && hasCode && !isZeros && !isRearranged ? survey : undefined;
    return survey;
  }

  /** `raw` stays as it is. If the survey has a `health`, this thread's buffer `input` has the corrected block. */
  see(block: number, raw: Buffer): BlockSurvey {
    if (this.prober) probeBlock(this.prober, this.plan.chip, block, raw);
    const survey = isErased(raw) ? ERASED : (this.asOrdinary(raw) ?? this.written(block, raw));
    const last = this.surveys.at(-1);
    this.surveys.push(last && (last === survey || areAlike(last, survey)) ? last : survey);
    return survey;
  }

  get result(): SurveyResult {
    return { surveys: this.surveys, probes: this.prober?.probes };
  }
}
