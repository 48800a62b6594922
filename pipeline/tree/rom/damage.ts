/** Names the files and modules that uncorrectable pages hit. */
import { quotedName } from '../../../codecs/archive/member-path.js';
import type { RomEntry } from '../../../codecs/rom/region.js';
import { ownersOf, usageOf } from '../../../codecs/rom/usage.js';
import { FlashkilnError } from '../../../errors.js';
import { blockMap } from '../../../media/blocks/block-map.js';
import type { Range } from '../../../media/blocks/device.js';
import type { Holding } from '../holdings.js';
import type { Contents } from '../../chip/contents.js';
import type { LostPages, UncorrectablePage } from '../../chip/loss.js';
import type { Job } from '../../job/job.js';
import { romsOnChip } from './on-chip.js';
import { type FoundRegion, regionsOf } from './rom-image.js';

const MOST_NAMED = 8;

export interface Hit {
  /** Undefined for the region's tables. */
  readonly owner: RomEntry | undefined;
  readonly loss: UncorrectablePage;
}

export function hitsIn({ region, damage }: FoundRegion): Hit[] {
  return damage.flatMap((page) => ownersOf(region, page).map((owner) => ({ owner, loss: page.loss })));
}

export function ownerName(owner: RomEntry | undefined): string {
  if (!owner) return "the ROM's tables";
  return `the ${'headerAddress' in owner ? 'module' : 'file'} ${quotedName(owner.name)}`;
}

export function warnOfHits(job: Job, regions: readonly FoundRegion[], place?: string): void {
  for (const found of regions) {
    const prefix = [place, found.within].flatMap((name) => (name ? `${name}: ` : [])).join('');
    for (const { owner } of hitsIn(found)) job.warn(`${prefix}an uncorrectable page hits ${ownerName(owner)}.`);
  }
}

/** The regions near these logical addresses. None if the image is too damaged to be searched, which its check reports. */
async function regionsAround(job: Job, contents: Contents, addresses: readonly number[]): Promise<FoundRegion[]> {
  try {
    const wants = ({ start, end }: { start: number; end: number }): boolean =>
      addresses.some((at) => start <= at && at < end);
    return regionsOf(await romsOnChip(job, contents, { wants }));
  } catch (error) {
    if (error instanceof FlashkilnError && error.kind === 'damage') return [];
    throw error;
  }
}

export async function warnOfRomDamage(job: Job, contents: Contents, lost: LostPages, place?: string): Promise<void> {
  const regions = await regionsAround(job, contents, [...lost.keys()]);
  const own = regions.map((found) => ({
    ...found,
    damage: found.damage.filter(({ loss }) => lost.has(loss.storedAt)),
  }));
  warnOfHits(job, own, place);
}

/** Adds `hits` to the reports of physical blocks whose uncorrectable pages lie in a ROM. */
export async function withRomHits<
  Report extends { readonly block: number; readonly uncorrectablePages: readonly number[] },
>(
  job: Job,
  contents: Contents,
  reports: readonly Report[],
): Promise<(Report & { readonly hits?: readonly string[] })[]> {
  const map = blockMap(contents.device);
  const { blockSize, pageSize } = contents.device.chip;
  const addressesOf = ({ block, uncorrectablePages }: Report): number[] => {
    const logical = map.logical(block);
    return logical === undefined ? [] : uncorrectablePages.map((page) => logical * blockSize + page * pageSize);
  };
  const names = new Map<number, string[]>();
  for (const { owner, loss } of (await regionsAround(job, contents, reports.flatMap(addressesOf))).flatMap(hitsIn))
    names.set(loss.storedAt, [...(names.get(loss.storedAt) ?? []), ownerName(owner)]);
  return reports.map((report) => {
    const all = [...new Set(addressesOf(report).flatMap((address) => names.get(address) ?? []))];
    const hits = all.length > MOST_NAMED ? [...all.slice(0, MOST_NAMED), `${all.length - MOST_NAMED} more`] : all;
    return hits.length > 0 ? { ...report, hits } : report;
  });
}

export async function romHoldings(job: Job, contents: Contents, wants: (range: Range) => boolean): Promise<Holding[]> {
  return (await romsOnChip(job, contents, { wants })).flatMap(({ start, regions }) =>
    regions.flatMap(({ region }) =>
      usageOf(region).extents.map((extent) => ({
        name: ownerName(extent.owner),
        entry: extent.owner,
        start: start + region.offset + extent.start,
        end: start + region.offset + extent.end,
      })),
    ),
  );
}
