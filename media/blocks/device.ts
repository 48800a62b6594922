import { FlashkilnError, inputError } from '../../errors.js';
import type { BoardFacts } from '../hardware/boards.js';
import { type Chip, markerOffsets, pagesPerBlock } from '../hardware/chip.js';
import { sameFormat } from '../ecc/layout.js';
import { type EccLayout, resolveEcc } from '../ecc/schemes.js';
import { checkSpareLayout, driverMarkers, infoOffsets, type SpareLayout } from '../hardware/spare-layouts.js';

/** Logical bytes from `start` up to, but without, `end`. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

export interface EccRange extends Range {
  readonly ecc: string;
}

/** All that is needed to encode or decode a device's pages. */
export interface PageRules {
  readonly chip: Chip;
  readonly ecc: string;
  /** Exceptions to `ecc`, on page boundaries. Where two overlap, the later one holds. */
  readonly eccRanges: readonly EccRange[];
  readonly spareLayout: SpareLayout | null;
}

/** A region or an entity at its resolved, logical place. */
export interface Area extends Range {
  readonly id: string;
  readonly type: 'unique' | 'boot' | 'os' | 'reserved' | 'raw' | 'partition' | 'partition_table';
  /** For an entity, the id of its region. */
  readonly region?: string;
  /** For a partition, its table and their region: where the table, and so logical sector 0, lies. */
  readonly origin?: number;
  /** For a partition. */
  readonly readOnly?: boolean;
}

/** The blocks from one anchor to the next. Bad blocks inside a span never move the next one. */
export interface Span {
  readonly firstBlock: number;
  /** How many good blocks the layout needs in it. */
  readonly neededBlocks: number;
}

/** A bad block and the block that stands in for it. */
export type Relocation = readonly [bad: number, replacement: number];

export const MAX_RELOCATIONS = 127;
/** Stands for the replacement of a bad block that lies in the pool itself. */
export const IN_POOL = 0xffff;

/** The flash layer needs these. With two, the real driver fails every write once each sector has a copy. */
export const FEWEST_FREE_BLOCKS = 3;

export const BAD_BLOCK_POLICIES = ['skip', 'relocate'] as const;

/** One flash chip, and how its contents are arranged on it. */
export interface Device extends PageRules, BoardFacts {
  readonly id: string;
  readonly policy: (typeof BAD_BLOCK_POLICIES)[number];
  readonly spans: readonly Span[];
  /** Ascending. */
  readonly badBlocks: readonly number[];
  readonly relocations: readonly Relocation[];
  /** Each region, followed by its entities. Empty for a dump. */
  readonly areas: readonly Area[];
  /** It comes from a dump in which nothing showed the block size. */
  readonly isBlockSizeAssumed?: true;
}

/** A device before its layout and bad blocks are known. */
export type Hardware = Pick<Device, 'chip' | 'ecc' | 'spareLayout' | 'policy'> & BoardFacts;

export const overlap = (a: Range, b: Range): boolean => a.start < b.end && b.start < a.end;
export const contains = (outer: Range, inner: Range): boolean => outer.start <= inner.start && inner.end <= outer.end;
export const blockRange = (chip: Chip, block: number): Range => ({
  start: block * chip.blockSize,
  end: (block + 1) * chip.blockSize,
});

export function pageRules({ chip, ecc, eccRanges, spareLayout }: PageRules): PageRules {
  return { chip, ecc, eccRanges, spareLayout };
}

export function schemesOf(rules: Pick<PageRules, 'ecc' | 'eccRanges'>): string[] {
  return [...new Set([rules.ecc, ...rules.eccRanges.map(({ ecc }) => ecc)])];
}

/** The entity at a logical address, else its region. */
export function areaAt(areas: readonly Area[], address: number): Area | undefined {
  return areas.findLast((area) => area.start <= address && address < area.end);
}

/** Stands for the ECC of a dump's blocks that no scheme explains. Their pages are never decoded, nor encoded. */
export const UNKNOWN_ECC = 'unknown';

const unknownLayouts = new Map<EccLayout, EccLayout>();

export function layoutOf(ecc: string, { pageSize, spareSize }: Pick<Chip, 'pageSize' | 'spareSize'>): EccLayout {
  if (ecc !== UNKNOWN_ECC) return resolveEcc(ecc, pageSize, spareSize);
  const none = resolveEcc('none', pageSize, spareSize);
  if (!unknownLayouts.has(none)) unknownLayouts.set(none, { ...none, name: ecc, label: ecc });
  return unknownLayouts.get(none)!;
}

/** For people: a descriptor's text is too long. */
export const eccLabel = (ecc: string, chip: Pick<Chip, 'pageSize' | 'spareSize'>): string => layoutOf(ecc, chip).label;

/** Whether a scheme that a user has named, in any spelling, is one of the device's. */
export function hasScheme(
  rules: Pick<PageRules, 'ecc' | 'eccRanges'> & { readonly chip: Pick<Chip, 'pageSize' | 'spareSize'> },
  ecc: string,
): boolean {
  try {
    const wanted = layoutOf(ecc, rules.chip);
    return schemesOf(rules).some((own) => sameFormat(layoutOf(own, rules.chip), wanted));
  } catch (error) {
    if (error instanceof FlashkilnError) return false;
    throw error;
  }
}

export interface EccRun {
  readonly firstPage: number;
  readonly endPage: number;
  readonly layout: EccLayout;
}

/** A logical block's pages, split where the ECC scheme changes. */
export function eccRuns(rules: PageRules, block: number): EccRun[] {
  const { pageSize } = rules.chip;
  if (rules.eccRanges.length === 0)
    return [{ firstPage: 0, endPage: pagesPerBlock(rules.chip), layout: layoutOf(rules.ecc, rules.chip) }];
  const whole = blockRange(rules.chip, block);
  const ranges = rules.eccRanges.filter((range) => overlap(range, whole));
  const runs: EccRun[] = [];
  for (let page = 0; page < pagesPerBlock(rules.chip);) {
    const address = whole.start + page * pageSize;
    const ecc = ranges.findLast((range) => range.start <= address && address < range.end)?.ecc ?? rules.ecc;
    const edges = ranges.flatMap((range) => [range.start, range.end]).filter((edge) => edge > address);
    const endPage = Math.ceil((Math.min(whole.end, ...edges) - whole.start) / pageSize);
    const layout = layoutOf(ecc, rules.chip);
    const firstPage = runs.at(-1)?.layout === layout ? runs.pop()!.firstPage : page;
    runs.push({ firstPage, endPage, layout });
    page = endPage;
  }
  return runs;
}

/** Whether the pages of two blocks have the same codes. */
export const sameRuns = (a: readonly EccRun[], b: readonly EccRun[]): boolean =>
  a.length === b.length &&
  a.every(({ endPage, layout }, index) => endPage === b[index]!.endPage && sameFormat(layout, b[index]!.layout));

/** The name of the scheme at a logical address. */
export function eccAt(rules: PageRules, address: number): string {
  const { pageSize, blockSize } = rules.chip;
  const runs = eccRuns(rules, Math.floor(address / blockSize));
  return runs.find(({ endPage }) => address % blockSize < endPage * pageSize)!.layout.name;
}

/** Appends a range, or lengthens the last one if it goes on with the same scheme. */
export function addEccRange(ranges: EccRange[], next: EccRange): void {
  const last = ranges.at(-1);
  if (last?.ecc === next.ecc && last.end === next.start) ranges[ranges.length - 1] = { ...last, end: next.end };
  else ranges.push(next);
}

function listBytes(offsets: readonly number[]): string {
  const sorted = offsets.toSorted((a, b) => a - b);
  const isRun = sorted.length > 2 && sorted.at(-1)! - sorted[0]! === sorted.length - 1;
  return `byte${sorted.length > 1 ? 's' : ''} ${isRun ? `${sorted[0]}-${sorted.at(-1)}` : sorted.join(', ')}`;
}

/** Makes sure that the code, SectorInfo and the bad-block marker each have the spare bytes to themselves. */
export function checkSpare(chip: Chip, ecc: string, spareLayout: SpareLayout | null): EccLayout {
  const code = resolveEcc(ecc, chip.pageSize, chip.spareSize);
  if (code.dataSize < chip.pageSize)
    throw inputError(
      `ECC ${code.label} holds only ${code.dataSize} bytes of data in a page of ${chip.pageSize}, so no image can have it.`,
    );
  if (spareLayout) checkSpareLayout(spareLayout, chip.spareSize);
  const infoName = `SectorInfo in spare layout ${spareLayout?.name}`;
  const info = spareLayout ? infoOffsets(spareLayout) : [];
  // A controller that puts data or parity in the marker's place does without it. A scheme that is moved there is a slip.
  const isOwnPlace = !code.isPlain || code.name.startsWith('{');
  const markers = markerOffsets(chip).flatMap((offset) => (isOwnPlace ? (code.rawMarker(offset) ?? []) : offset));
  const pairs: [string, readonly number[], string, readonly number[]][] = [
    [`ECC ${code.label}`, code.spareOffsets, infoName, [...info, ...driverMarkers(spareLayout)]],
    [`ECC ${code.label}`, code.spareOffsets, `the bad-block marker of a x${chip.busWidth} chip`, markers],
    [infoName, info, `the bad-block marker of a x${chip.busWidth} chip`, markers],
  ];
  for (const [name, offsets, otherName, others] of pairs) {
    const shared = offsets.filter((offset) => others.includes(offset));
    if (shared.length > 0) {
      throw inputError(
        `${name} collides with ${otherName} on spare ${listBytes(shared)}. ` +
          'Choose another --ecc or --spare-layout, or move the code with SCHEME@OFFSET.',
      );
    }
  }
  return code;
}
