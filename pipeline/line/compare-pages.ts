/**
 * Compares pages that were read with those that were programmed. As those are known, flips are counted and not decoded,
 * so that no miscorrection can hide one.
 */
import { isBlank } from '../../codecs/bytes.js';
import { type Device, eccRuns } from '../../media/blocks/device.js';
import { correctPages } from '../../media/ecc/engine.js';
import { type EccLayout, stepSpans } from '../../media/ecc/layout.js';
import { rawPageSize } from '../../media/hardware/chip.js';
import { infoOffsets } from '../../media/hardware/spare-layouts.js';
import { markerPlaces } from '../../workers/blocks/marker.js';
import { buffer } from '../../workers/buffers.js';

/** `flips` are a few too many, and `mark` is one in a spare byte that the board reads without ECC. `other` is sound data. */
export type Flaw = 'flips' | 'mark' | 'unreadable' | 'erased' | 'spare' | 'other';

export interface FlawedPage {
  readonly flaw: Flaw;
  /** In the master. */
  readonly block: number;
  readonly physical: number;
  readonly page: number;
}

export interface Tally {
  /** Those that do no harm. */
  flips: number;
  readonly flawed: FlawedPage[];
}

/** More changed bits than this, in spare bytes that no code covers, are no flips. */
const MOST_BARE_FLIPS = 4;
/** What a bit is if no step has it. The steps follow. */
const ROLE = { free: 0, data: 1, info: 2, marker: 3, steps: 4 };

const ONES = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll('0', '').length);

/** How many bits of `a` differ from those of `b`, which may be longer. */
export function distance(a: Buffer, b: Buffer): number {
  let count = 0;
  for (let at = 0; at < a.length; at++) count += ONES[a[at]! ^ b[at]!]!;
  return count;
}

/** Whether a raw page, as it is, is one that this code made, but for flips that it corrects. */
export function decode(layout: EccLayout, page: Buffer): 'erased' | 'written' | 'unreadable' {
  const [copy, flips, erased] = [buffer('plain', page.length), new Int8Array(layout.steps), new Uint8Array(1)];
  copy.set(page);
  correctPages(layout, copy, flips, erased);
  return flips.includes(-1) ? 'unreadable' : erased[0] ? 'erased' : 'written';
}

export class PageComparer {
  private readonly roles = new Map<EccLayout, Uint16Array>();

  constructor(private readonly device: Device) {}

  /** For each bit of a raw page. */
  private rolesOf(layout: EccLayout): Uint16Array {
    if (this.roles.has(layout)) return this.roles.get(layout)!;
    const { chip, spareLayout } = this.device;
    const roles = new Uint16Array(8 * rawPageSize(chip)).fill(ROLE.data, 0, layout.steps > 0 ? 0 : 8 * chip.pageSize);
    const give = (role: number, offsets: readonly number[]): void =>
      offsets.forEach((offset) => roles.fill(role, 8 * (chip.pageSize + offset), 8 * (chip.pageSize + offset + 1)));
    give(ROLE.info, spareLayout && layout.isPlain ? infoOffsets(spareLayout) : []);
    give(ROLE.marker, markerPlaces(chip, spareLayout));
    for (const [step, { data, cover, parity }] of stepSpans(layout).entries())
      for (const { at, length, mask } of [...data, ...cover, ...parity])
        for (let bit = 8 * at; bit < 8 * (at + length); bit++)
          if ((mask >> (bit & 7)) & 1) roles[bit] = ROLE.steps + step;
    this.roles.set(layout, roles);
    return roles;
  }

  /** Gives the harmless flips of a page that differs, or else what is wrong with it. */
  private judge(layout: EccLayout, page: number, read: Buffer, wanted: Buffer): number | Flaw {
    const { steps, strength, pageSize } = layout;
    const [roles, counts] = [this.rolesOf(layout), new Uint32Array(ROLE.steps + steps)];
    for (let at = 0; at < read.length; at++)
      for (let bits = read[at]! ^ wanted[at]!; bits !== 0; bits &= bits - 1)
        counts[roles[8 * at + 31 - Math.clz32(bits & -bits)]!]!++;
    const worst = Math.max(counts[ROLE.data]!, ...counts.subarray(ROLE.steps));
    const bare = counts[ROLE.free]! + counts[ROLE.info]! + counts[ROLE.marker]!;
    if (worst <= strength && bare <= MOST_BARE_FLIPS) {
      // Drivers read the marker in a block's first two pages, and the block's status in its first.
      const isMisread =
        (page < 2 && counts[ROLE.marker]! > 0) || counts[ROLE.info]! > (page > 0 && isBlank(wanted) ? 1 : 0);
      return isMisread ? 'mark' : counts.reduce((total, count) => total + count);
    }
    if (isBlank(read)) return 'erased';
    if (worst <= 2 * strength + 1 && bare <= MOST_BARE_FLIPS) return 'flips';
    if (read.compare(wanted, 0, pageSize, 0, pageSize) === 0) return 'spare';
    return steps > 0 && decode(layout, read) === 'unreadable' ? 'unreadable' : 'other';
  }

  /** Adds to the tally what differs in a raw block, up to `most` flawed pages. */
  compare(
    place: Pick<FlawedPage, 'block' | 'physical'>,
    read: Buffer,
    wanted: Buffer,
    tally: Tally,
    most = Infinity,
  ): void {
    if (read.equals(wanted)) return;
    const [stride, end] = [rawPageSize(this.device.chip), tally.flawed.length + most];
    for (const { firstPage, endPage, layout } of eccRuns(this.device, place.block)) {
      for (let page = firstPage; page < endPage && tally.flawed.length < end; page++) {
        const [from, to] = [page * stride, (page + 1) * stride];
        if (read.compare(wanted, from, to, from, to) === 0) continue;
        const found = this.judge(layout, page, read.subarray(from, to), wanted.subarray(from, to));
        if (typeof found === 'number') tally.flips += found;
        else tally.flawed.push({ flaw: found, ...place, page });
      }
    }
  }
}
