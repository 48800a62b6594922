import { inputError } from '../../errors.js';
import { counted } from '../../quantities.js';
import type { Device, Relocation } from './device.js';
import { IN_POOL, MAX_RELOCATIONS } from './marvell-table.js';
import { takesBadMarks } from '../hardware/spare-layouts.js';

/** Logical blocks, which scripts speak of, to physical ones and back. */
export interface BlockMap {
  /** Undefined for the blocks at the end of a span, which bad blocks have pushed off the chip. */
  physical(logical: number): number | undefined;
  /** Undefined for a bad block. */
  logical(physical: number): number | undefined;
}

type Placement = Pick<Device, 'chip' | 'policy' | 'spans' | 'badBlocks' | 'relocations'>;
type Rejectable = Omit<Placement, 'relocations'> & Pick<Device, 'spareLayout'>;

function countBelow(sorted: readonly number[], limit: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle]! < limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

function skipMap({ chip, spans, badBlocks }: Placement): BlockMap {
  const anchors = spans.map((span) => span.firstBlock);
  const spanOf = (block: number): number => countBelow(anchors, block + 1) - 1;
  const badUpTo = (span: number, block: number): number =>
    countBelow(badBlocks, block + 1) - countBelow(badBlocks, anchors[span]!);
  return {
    physical(logical) {
      const span = spanOf(logical);
      let block = logical;
      for (let next; (next = logical + badUpTo(span, block)) !== block;) block = next;
      return block < (anchors[span + 1] ?? chip.blocks) ? block : undefined;
    },
    logical: (physical) =>
      badBlocks[countBelow(badBlocks, physical)] === physical
        ? undefined
        : physical - badUpTo(spanOf(physical), physical),
  };
}

function relocateMap({ chip, badBlocks, relocations }: Placement): BlockMap {
  const bad = new Set(badBlocks);
  const standsFor = new Map<number, number>();
  const replacements = new Map<number, number>();
  for (const [block, replacement] of relocations) {
    if (replacement === IN_POOL) continue;
    // On a used board, a replacement may have gone bad and been replaced in its turn.
    const logical = standsFor.get(block) ?? block;
    standsFor.set(replacement, logical);
    replacements.set(logical, replacement);
  }
  return {
    physical(logical) {
      if (logical >= chip.blocks || standsFor.has(logical)) return undefined;
      const block = replacements.get(logical) ?? logical;
      return bad.has(block) ? undefined : block;
    },
    logical: (physical) => (bad.has(physical) ? undefined : (standsFor.get(physical) ?? physical)),
  };
}

export function blockMap(device: Placement): BlockMap {
  return device.policy === 'skip' ? skipMap(device) : relocateMap(device);
}

export interface Tolerance {
  readonly firstBlock: number;
  readonly lastBlock: number;
  /** How many bad blocks the layout can absorb between the two. */
  readonly tolerated: number;
  readonly bad: number;
}

export function tolerances({ chip, policy, spans, badBlocks }: Omit<Placement, 'relocations'>): Tolerance[] {
  return spans.map(({ firstBlock, neededBlocks }, index) => {
    const end = spans[index + 1]?.firstBlock ?? chip.blocks;
    const free = chip.type === 'nor' ? 0 : end - firstBlock - neededBlocks;
    return {
      firstBlock,
      lastBlock: end - 1,
      tolerated: policy === 'relocate' ? Math.min(free, MAX_RELOCATIONS) : free,
      bad: countBelow(badBlocks, end) - countBelow(badBlocks, firstBlock),
    };
  });
}

/** Samsung's loaders fix the start of each of the first spans, so no script can make more room in those. */
function samsungRejection({ spans, spareLayout }: Rejectable, over: Tolerance): string | undefined {
  if (!takesBadMarks(spareLayout) || spans[2]?.firstBlock !== 2) return undefined;
  const { firstBlock, lastBlock, bad } = over;
  if (firstBlock === 0) return 'block 0 is bad, but it must hold STEPLDR, which the SoC loads from no other.';
  if (firstBlock === 1) return 'block 1 is bad, but it must hold the TOC, which EBOOT reads from no other.';
  if (firstBlock !== 2) return undefined;
  return (
    `the chip has ${counted(bad, 'bad block')} in blocks 2-${lastBlock}, but EBOOT needs ${spans[2].neededBlocks} good ones there, ` +
    `and the loaders expect what follows it at block ${lastBlock + 1}.`
  );
}

/** Why the layout cannot absorb this chip's bad blocks, if it cannot. */
export function rejection(device: Rejectable): string | undefined {
  if (device.policy === 'relocate' && device.badBlocks[0] === 0) {
    return 'block 0 is bad, but it must hold the relocation table and cannot be replaced.';
  }
  const all = tolerances(device);
  const over = all.find(({ bad, tolerated }) => bad > tolerated);
  if (!over) return undefined;
  const isLast = over === all.at(-1);
  const fixed = !isLast && samsungRejection(device, over);
  if (fixed) return `${fixed} Use another chip.`;
  return (
    `the chip has ${counted(over.bad, 'bad block')} in blocks ${over.firstBlock}-${over.lastBlock}, but the layout ` +
    `tolerates ${over.tolerated}. Use another chip, or ` +
    (isLast ? 'enlarge the reserved region.' : `leave more room before the region at block ${over.lastBlock + 1}.`)
  );
}

/** Replacements are taken from the last block downward, passing over the pool's own bad blocks. */
export function chooseRelocations({ chip, spans, badBlocks }: Omit<Placement, 'relocations'>): Relocation[] {
  if (chip.blocks > IN_POOL) {
    throw inputError(`the relocation table counts blocks up to ${IN_POOL}, but the chip has ${chip.blocks}.`);
  }
  const poolStart = Math.max(spans[0]!.neededBlocks, chip.blocks - MAX_RELOCATIONS);
  let next = chip.blocks;
  return badBlocks.map((block) => {
    if (block >= poolStart) return [block, IN_POOL];
    do next--;
    while (badBlocks.includes(next));
    return [block, next];
  });
}
