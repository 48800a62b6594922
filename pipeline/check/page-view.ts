/** One page as it lies on the chip, with what each of its bytes is for. */
import { inputError } from '../../errors.js';
import { blockMap } from '../../media/blocks/block-map.js';
import { markerOffsets, pagesPerBlock, rawPageSize } from '../../media/hardware/chip.js';
import { type Device, eccAt, layoutOf } from '../../media/blocks/device.js';
import { correctPages, toPlain, toRaw } from '../../media/ecc/engine.js';
import { type EccLayout, type Span, stepSpans } from '../../media/ecc/layout.js';
import type { Image } from '../../media/image/image.js';
import { infoOffsets, readSectorInfo, type SectorInfo } from '../../media/hardware/spare-layouts.js';
import { buffer } from '../../workers/buffers.js';
import { readerOf } from '../chip/reader.js';

export interface PagePart {
  readonly start: number;
  readonly length: number;
  /** `spare` is a byte that is none of the others. One that two parts share counts for the later of this list. */
  readonly role: 'spare' | 'data' | 'code' | 'marker' | 'SectorInfo';
  /** The step that a code is of, or that covers these bytes. */
  readonly step: number | undefined;
}

export interface PageView {
  /** Physical. */
  readonly block: number;
  readonly page: number;
  readonly isBad: boolean;
  readonly ecc: string;
  /** As read, in hexadecimal. */
  readonly bytes: string;
  readonly parts: readonly PagePart[];
  /** For each step, the bits that are corrected, or null if it is uncorrectable. */
  readonly steps: readonly (number | null)[];
  readonly flips: readonly { readonly offset: number; readonly bit: number }[];
  readonly sectorInfo: SectorInfo | undefined;
}

function partsOf({ chip, spareLayout }: Device, layout: EccLayout): PagePart[] {
  const size = rawPageSize(chip);
  const roles = Array.from({ length: size }, (_, at): PagePart['role'] =>
    layout.steps === 0 && at < chip.pageSize ? 'data' : 'spare',
  );
  const steps = Array.from<number | undefined>({ length: size });
  const paint = <T>(bytes: T[], spans: readonly Span[], value: T): void =>
    spans.forEach(({ at, length }) => bytes.fill(value, at, at + length));
  for (const [step, { cover }] of stepSpans(layout).entries()) paint(steps, cover, step);
  for (const { data } of stepSpans(layout)) paint(roles, data, 'data');
  for (const [step, { parity }] of stepSpans(layout).entries()) {
    paint(roles, parity, 'code');
    paint(steps, parity, step);
  }
  for (const offset of markerOffsets(chip))
    if (layout.rawMarker(offset) !== undefined) roles[chip.pageSize + offset] = 'marker';
  const info = Buffer.alloc(size);
  for (const offset of spareLayout ? infoOffsets(spareLayout) : []) info[chip.pageSize + offset] = 0xff;
  toRaw(layout, info);
  const parts: PagePart[] = [];
  for (const [start, own] of roles.entries()) {
    const [last, role, step] = [parts.at(-1), info[start] ? 'SectorInfo' : own, steps[start]];
    if (last?.role === role && last.step === step) parts[parts.length - 1] = { ...last, length: last.length + 1 };
    else parts.push({ start, length: 1, role, step });
  }
  return parts;
}

/** `number` counts physical pages from the chip's start. */
export function viewPage(image: Image, number: number): PageView {
  const { device } = image;
  const { chip, spareLayout } = device;
  const [pages, size] = [pagesPerBlock(chip), rawPageSize(chip)];
  if (number < 0 || number >= chip.blocks * pages)
    throw inputError(
      `${image.path}: page ${number} is not on the chip, whose pages are 0-${chip.blocks * pages - 1}, with ${pages} in a block.`,
    );
  const [block, page] = [Math.floor(number / pages), number % pages];
  const logical = blockMap(device).logical(block);
  const read = readerOf(image).raw(block, page);
  const layout = layoutOf(
    logical === undefined ? device.ecc : eccAt(device, logical * chip.blockSize + page * chip.pageSize),
    chip,
  );
  const [corrected, counts] = [buffer('input', size), new Int8Array(layout.steps)];
  corrected.set(read);
  correctPages(layout, corrected, counts, new Uint8Array(1));
  const flips = [...read].flatMap((byte, offset) =>
    [0, 1, 2, 3, 4, 5, 6, 7].filter((bit) => ((byte ^ corrected[offset]!) >> bit) & 1).map((bit) => ({ offset, bit })),
  );
  toPlain(layout, corrected);
  return {
    block,
    page,
    isBad: logical === undefined,
    ecc: layout.label,
    bytes: read.toString('hex'),
    parts: partsOf(device, layout),
    steps: Array.from(counts, (count) => (count < 0 ? null : count)),
    flips,
    sectorInfo: spareLayout ? readSectorInfo(spareLayout, corrected, chip.pageSize) : undefined,
  };
}
