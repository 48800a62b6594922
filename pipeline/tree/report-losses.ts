/** The one place where what a chip has lost becomes findings, with the name of each file that is hit. */
import { type Area, areaAt, overlap, type Range } from '../../media/blocks/device.js';
import { listNumbers, listWords } from '../../quantities.js';
import type { Loss, UncorrectablePage } from '../chip/loss.js';
import type { ChipReader } from '../chip/reader.js';
import type { Job } from '../job/job.js';
import { type Holding, holdingFinder, listingOf, volumeHoldings } from './holdings.js';

/** Past this many, blocks with uncorrectable pages share a finding, so that a worn chip's do not bury the others. */
const MOST_APART = 8;

export interface Reading {
  readonly place: string;
  /** The pages that did not decode. */
  readonly lost: Iterable<Loss>;
}

export interface Harmed {
  /** By physical block: the files, modules and tables that its uncorrectable pages hit. */
  readonly byBlock: ReadonlyMap<number, readonly string[]>;
}

export async function reportLosses(job: Job, reader: ChipReader, { place, lost }: Reading): Promise<Harmed> {
  const { pageSize } = reader.contents.device.chip;
  const blocks = new Map<number, UncorrectablePage[]>();
  for (const loss of lost)
    if (loss.cause === 'uncorrectable') blocks.set(loss.block, [...(blocks.get(loss.block) ?? []), loss]);
  const byBlock = new Map<number, string[]>();
  if (blocks.size === 0) return { byBlock };
  const rangeOf = ({ storedAt }: UncorrectablePage): Range => {
    const start =
      reader.page(storedAt).infos[0]!.sector * pageSize +
      (reader.tables.findLast((table) => table.start <= storedAt)?.start ?? 0);
    const address = reader.locate(start) === storedAt ? start : storedAt;
    return { start: address, end: address + pageSize };
  };
  const ranges = [...blocks.values()].flat().map(rangeOf);
  const wants = (range: Range): boolean => ranges.some((own) => overlap(own, range));
  const areas: Area[] = [...reader.areas, ...reader.logicalAreas];
  let holdings: Holding[] = await (await import('./rom/damage.js')).romHoldings(job, reader.contents, wants);
  for (const area of areas.filter((one) => one.type === 'partition' && wants(one)))
    holdings = holdings.concat(volumeHoldings(area, await listingOf(job, reader, area)));
  const find = holdingFinder(holdings);
  const namesOf = (pages: readonly UncorrectablePage[]): string[] => [
    ...new Set(
      pages
        .map(rangeOf)
        .flatMap(find)
        .map(({ name }) => name),
    ),
  ];
  const hits = (names: readonly string[]): string =>
    names.length > 0 ? ` That hits ${listWords(names, Infinity)}.` : '';
  const sorted = [...blocks].sort(([a], [b]) => a - b);
  for (const [block, pages] of sorted) byBlock.set(block, namesOf(pages));
  for (const [block, pages] of sorted.slice(0, MOST_APART)) {
    const entity = areaAt(areas, rangeOf(pages[0]!).start)?.id;
    const where = `block ${block} page${pages.length > 1 ? 's' : ''} ${listNumbers(pages.map(({ page }) => page))}${entity ? ` (${entity})` : ''}`;
    job.report(
      'uncorrectable-page',
      place,
      `${where}: uncorrectable, with more flips than the ECC can correct.${hits(byBlock.get(block)!)}`,
    );
  }
  const rest = sorted.slice(MOST_APART);
  if (rest.length > 0)
    job.report(
      'uncorrectable-page',
      place,
      `block ${listNumbers(rest.map(([block]) => block))} has uncorrectable pages too.${hits(namesOf(rest.flatMap(([, pages]) => pages)))}`,
    );
  return { byBlock };
}
