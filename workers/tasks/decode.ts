/** Corrects raw blocks that lie in memory, and leaves each one's data at its start. */
import { copyShared, isUniform } from '../../codecs/bytes.js';
import { type Chip, gatherData, rawBlockSize, rawPageSize } from '../../media/hardware/chip.js';
import { layoutOf, type PageRules } from '../../media/blocks/device.js';
import { isErased } from '../../media/ecc/memory.js';
import { buffer } from '../buffers.js';
import { disturbsMarker, readMarker, readPlainMarker } from '../blocks/marker.js';
import { findWritten, holdsData } from '../blocks/scheme-score.js';
import { correctBlock, programmedPages, toPlainBlock } from '../blocks/stored-block.js';

export interface DecodeTask {
  readonly rules: PageRules;
  /** Whole pages, from the start of a block. */
  readonly pages: Uint8Array;
}

export interface DecodedBlock {
  /** Of its data. */
  readonly length: number;
  readonly flips: number;
  /** These pages' data is as read. */
  readonly uncorrectable: readonly number[];
  /** Whether it has written pages, and most of them decode. */
  readonly decodes: boolean;
  /** `doubtful` is a mark on contents that do not decode: a defect if the page format is right, and else data. */
  readonly mark: 'none' | 'flipped' | 'bad' | 'doubtful';
}

function writtenPages(chip: Chip, raw: Buffer): Buffer[] {
  const pages: Buffer[] = [];
  for (let at = 0; at < raw.length; at += rawPageSize(chip)) {
    const page = raw.subarray(at, at + rawPageSize(chip));
    if (!isErased(page) && findWritten(page) !== undefined) pages.push(page);
  }
  return pages;
}

/** `raw` is the block as read, and is left in any form. */
function markOf({ chip, ecc, spareLayout }: PageRules, raw: Buffer, decodes: boolean): DecodedBlock['mark'] {
  const format = layoutOf(ecc, chip);
  const marking = { chip, spareLayout, marksLastPage: false };
  const isDisturbed = disturbsMarker(chip, format);
  if (!isDisturbed && readMarker(marking, raw, () => [], false) === 'blank') return 'none';
  const written = writtenPages(chip, raw);
  const hasData = written.some((page) => holdsData(page, chip.pageSize));
  const isPlainForm = isDisturbed && decodes && written.length > 0;
  const isZerosOrBlank = written.every((page) => page[0] === 0 && isUniform(page));
  const marker = isPlainForm
    ? readPlainMarker(marking, format, raw, written)
    : readMarker(marking, raw, () => written, hasData);
  if (marker === 'blank' || marker === 'own') return 'none';
  if (marker === 'flipped') return marker;
  if (isZerosOrBlank || (decodes && format.steps > 0)) return 'bad';
  // Where data runs through the marker's place, a block that does not decode is damage to report.
  if (isDisturbed) return 'none';
  return hasData ? 'doubtful' : 'bad';
}

function decodeBlock(rules: PageRules, block: Uint8Array): DecodedBlock {
  const { chip } = rules;
  const stride = rawPageSize(chip);
  const [raw, asRead] = [buffer('input', rawBlockSize(chip)), buffer('otherRaw', rawBlockSize(chip))];
  for (const copy of [raw, asRead]) copyShared(block, copy.fill(0xff, block.length));
  const { flips, uncorrectable } = correctBlock(rules, 0, raw, undefined);
  const decodes = programmedPages(chip) > 2 * uncorrectable.length;
  for (const page of uncorrectable) asRead.copy(raw, page * stride, page * stride, (page + 1) * stride);
  toPlainBlock(rules, 0, raw);
  gatherData(chip, raw, raw);
  const length = (block.length / stride) * chip.pageSize;
  copyShared(raw.subarray(0, length), block);
  return { length, flips, uncorrectable, decodes, mark: markOf(rules, asRead, decodes) };
}

export function run({ rules, pages }: DecodeTask): DecodedBlock[] {
  const size = rawBlockSize(rules.chip);
  return Array.from({ length: Math.ceil(pages.length / size) }, (_, index) =>
    decodeBlock(rules, pages.subarray(index * size, (index + 1) * size)),
  );
}
