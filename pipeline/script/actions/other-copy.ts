/** The other copy of a redundant environment, where it lies in another entity or region than the action's target. */
import { type Environment, MAX_ENVIRONMENT_SIZE, mayBeRedundant, readStored } from '../../../codecs/boot/uboot-env.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { areaAt, contains } from '../../../media/blocks/device.js';
import { alignDown, alignUp, hex } from '../../../quantities.js';
import type { ActionContext } from './context.js';

export interface Copy {
  /** From the target's start. */
  readonly offset: number;
  readonly copy: Environment;
}

/** How far from the target a copy is looked for, where no part of the script starts. */
const NEAR_BLOCKS = 64;

function reportStale({ job, place, state }: ActionContext, address: number, distance: number): void {
  job.report(
    'stale-environment-copy',
    place,
    `${areaAt(state.device.areas, address)?.id ?? 'the chip'} holds a redundant environment too, at ${hex(address)}, which would be left as it is. ` +
      `If it is this one's other copy, U-Boot may prefer it: make the lower one the target, with env_second_offset="${hex(distance)}".`,
  );
}

/** Looks at the blocks nearby that are the target's own, or that the script does not describe. */
export function checkForStrayCopy(context: ActionContext, size: number): void {
  const { state, target } = context;
  const { areas, chip } = state.device;
  const reader = state.reader();
  const own = Math.floor(target.start / chip.blockSize);
  for (let block = Math.max(own - NEAR_BLOCKS, 0); block <= own + NEAR_BLOCKS; block++) {
    const range = { start: block * chip.blockSize, end: block * chip.blockSize + size };
    if (range.end > chipSize(chip) || range.start === target.start) continue;
    if (!contains(target, range) && areas.some((area) => contains(area, range))) continue;
    if (!mayBeRedundant(reader.page(range.start).data)) continue;
    if (readStored(reader.read(range, 'pages').data, size)?.redundant)
      reportStale(context, range.start, Math.abs(range.start - target.start));
  }
}

/** What starts each part of the device, in ascending order. A part that holds both copies of its own is left out. */
function loneCopies(
  { state, target }: ActionContext,
  size: number | undefined,
): (Partial<Copy> & { offset: number })[] {
  const { areas, chip } = state.device;
  const reader = state.reader();
  const copyAt = (address: number, known: number | undefined): Environment | undefined => {
    const page = alignDown(address, chip.pageSize);
    if (address === page && !mayBeRedundant(reader.page(page).data)) return undefined;
    const length = known ?? Math.min(target.end - target.start, MAX_ENVIRONMENT_SIZE);
    const end = Math.min(address + length, chipSize(chip));
    const copy = readStored(reader.read({ start: address, end }, 'pages').data, known);
    return copy?.redundant ? copy : undefined;
  };
  const starts = [...new Set([target.start, ...areas.map(({ start }) => start)])]
    .filter((start) => start < chipSize(chip))
    .sort((a, b) => a - b);
  return starts.map((start, index) => {
    const copy = start === target.start ? undefined : copyAt(start, size);
    const room = (starts[index + 1] ?? areaAt(areas, start)?.end ?? start) - start;
    const isPair =
      copy &&
      [alignUp(copy.size, chip.blockSize), alignDown(room / 2, chip.pageSize), copy.size].some(
        (offset) => offset >= copy.size && offset + copy.size <= room && copyAt(start + offset, copy.size),
      );
    return { offset: start - target.start, copy: isPair ? undefined : copy };
  });
}

/**
 * Only a neighbour is taken for the other copy, and copies in a row pair up from the first. One that lies further off
 * may as well be a backup, so the user must say. So is a neighbour of an erased target, unless the action
 * asks for two copies.
 */
export function copyElsewhere(context: ActionContext, size: number | undefined, hasOwn: boolean): Copy | undefined {
  const { action, state, target } = context;
  const parts = loneCopies(context, size);
  const own = parts.findIndex(({ offset }) => offset === 0);
  const inRow = (step: number): number => {
    let count = 0;
    while (parts[own + (count + 1) * step]?.copy) count++;
    return count;
  };
  const step = inRow(-1) % 2 === 1 ? -1 : hasOwn || inRow(1) % 2 === 1 ? 1 : 0;
  const { offset = 0, copy } = parts[own + step] ?? {};
  // A partition's pages are numbered within its region.
  const region = areaAt(state.device.areas, target.start + offset)?.region;
  const isInReach = target.type !== 'partition' || region === target.region;
  const taken = copy && isInReach && (hasOwn || action.params.env_redundant) ? { offset, copy } : undefined;
  const others = parts.filter((part) => part.copy && part.offset !== taken?.offset);
  // With this one's partner found, the rest may be pairs of their own.
  for (const other of taken && others.length % 2 === 0 ? [] : others)
    reportStale(context, target.start + other.offset, Math.abs(other.offset));
  return taken;
}
