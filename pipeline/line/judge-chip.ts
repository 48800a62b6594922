/** The verdict on one read-back, in words for an operator. */
import { areaAt, type Device } from '../../media/blocks/device.js';
import { rawBlockSize } from '../../media/hardware/chip.js';
import type { Image } from '../../media/image/image.js';
import { counted, listNumbers } from '../../quantities.js';
import { contentsOf } from '../chip/contents.js';
import { readerOf } from '../chip/reader.js';
import type { Noticed } from '../job/findings/findings.js';
import type { FindingName } from '../job/findings/table.js';
import type { Job } from '../job/job.js';
import { romRejection } from '../vendors/check-boot.js';
import { rejection } from '../vendors/on-chip.js';
import { type Flaw, type FlawedPage, PageComparer } from './compare-pages.js';
import { type ChipPages, isSkipped } from './lot-pages.js';
import { asInMaster, walkChip } from './walk-chip.js';
import { type Identity, type Twins, UnitFinder } from './which-unit.js';

export interface Judged {
  readonly device?: string;
  readonly twins?: Twins;
  readonly badBlocks: readonly number[];
  readonly flips: number;
  readonly flawedPages: number;
  readonly noticed: readonly Noticed[];
}

const AGAIN = 'Erase the chip, and program it again.';
const WORN = 'Read it again, and if that stays, use another chip.';

/** The likeliest cause of the others comes first. */
const FLAWS: Readonly<Record<Flaw, readonly [name: FindingName, what: string, advice: string]>> = {
  other: ['differs-from-lot', "holds other data than the lot's", AGAIN],
  erased: ['differs-from-lot', 'is not programmed', AGAIN],
  spare: [
    'differs-from-lot',
    'has the wrong spare bytes',
    'Set the programmer to take them from the file, with its ECC off.',
  ],
  unreadable: ['uncorrectable-page', 'cannot be read', WORN],
  flips: ['uncorrectable-page', 'has more flipped bits than the ECC corrects', WORN],
  mark: ['damaged-sector-info', 'has a flipped bit in a mark that no ECC protects', WORN],
};

const LACKS: Readonly<Record<NonNullable<Identity['lacks']>, Noticed>> = {
  all: {
    name: 'missing-values',
    message: "it holds only the master, without a unit's values. Program it again, with a unit's patches.",
  },
  some: {
    name: 'missing-values',
    message: "it has only a part of its unit's values. Program it again, with all the unit's patches.",
  },
  unit: { name: 'unknown-unit', message: 'its values are not those of any unit of this lot. Set it aside.' },
};

function flawFindings({ chip, areas }: Device, flawed: readonly FlawedPage[], badBlocks: readonly number[]): Noticed[] {
  return Object.entries(FLAWS).flatMap(([kind, [name, what, advice]]) => {
    const all = flawed.filter(({ flaw }) => flaw === kind).sort((a, b) => a.physical - b.physical);
    if (all.length === 0) return [];
    const { block, physical, page } = all[0]!;
    const area = areaAt(areas, block * chip.blockSize + page * chip.pageSize);
    const others = new Set(all.map((one) => one.physical)).size - 1;
    const where = `block ${physical} page ${page}${area ? ` (${area.id})` : ''}`;
    const isShifted = kind === 'other' && badBlocks.includes(physical - 1);
    const next = isShifted ? `Check that the programmer skips bad blocks, such as block ${physical - 1}.` : advice;
    return { name, message: `${where} ${what}${others > 0 ? `, like ${counted(others, 'more block')}` : ''}. ${next}` };
  });
}

/** Under `relocate`, a unit's pages are made for the bad blocks that the list has for it. */
function unlistedBlocks(
  { spans }: Device,
  { units }: Twins,
  badBlocks: readonly number[],
  isUsed: (block: number) => boolean,
): string | undefined {
  const unlisted = badBlocks.filter(
    (block) => !units[0]!.badBlocks.includes(block) && (block < spans[0]!.neededBlocks || isUsed(block)),
  );
  return unlisted.length > 0
    ? `block ${listNumbers(unlisted)} is bad, but the unit was made for a chip on which it is good. Add it to the unit's bad_blocks.`
    : undefined;
}

export class ChipJudge {
  readonly master: Image;
  private readonly comparer: PageComparer;
  private readonly finder: UnitFinder;

  constructor(pages: ChipPages) {
    this.master = pages.master.image;
    this.comparer = new PageComparer(this.master.device);
    this.finder = new UnitFinder(pages, this.comparer);
  }

  async judge(job: Job, dump: Image): Promise<Judged> {
    const { master, comparer, finder } = this;
    const { device } = master;
    const walked = await walkChip(job, dump, master, comparer, (block) => finder.isOwn(block));
    const { badBlocks } = walked;
    const reader = readerOf(dump);
    const identity = finder.identify({
      places: walked.own,
      read: (block) => asInMaster(dump, master, reader.raw(block)),
    });
    const flawed = [...walked.flawed, ...identity.flawed];
    const facts = { device: device.id, badBlocks, flips: walked.flips + identity.flips, flawedPages: flawed.length };
    if (walked.isBlank && (flawed.length > 0 || identity.lacks))
      return { ...facts, noticed: [{ name: 'differs-from-lot', message: 'the chip is blank. Program it.' }] };
    const { twins, lacks } = identity;
    const isPatched = (block: number): boolean =>
      twins!.patches.some(({ offset }) => Math.floor(offset / rawBlockSize(device.chip)) === block);
    const unusable =
      rejection({ ...device, badBlocks })?.replace(/ Use another chip, or .*/, ' Use another chip.') ??
      romRejection(contentsOf(master), badBlocks) ??
      (twins && !isSkipped(device) ? unlistedBlocks(device, twins, badBlocks, isPatched) : undefined);
    const noticed: Noticed[] = [
      ...(unusable ? [{ name: 'unusable-chip', message: unusable } as const] : []),
      ...flawFindings(device, flawed, badBlocks),
      ...(lacks ? [LACKS[lacks]] : []),
    ];
    return { ...facts, twins, noticed };
  }
}
