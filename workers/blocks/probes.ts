/** What the pages that could start a block say about a dump's block size and spare layout. */
import { isBlank } from '../../codecs/bytes.js';
import { isFlashMbr } from '../../codecs/image/mbr.js';
import type { Chip } from '../../media/hardware/chip.js';
import { toPlain } from '../../media/ecc/engine.js';
import { type EccLayout, resolveEcc } from '../../media/ecc/schemes.js';
import { findWritten, holdsData, isWritten } from './scheme-score.js';

/** In pages. No block is smaller. */
export const PROBE_STRIDE = 16;
/** So many tell a spare layout. */
export const MOST_SPARES = 4096;

export interface Probing {
  /** The scheme that most pages have, if that is known. */
  readonly ecc: string | undefined;
  readonly wantsSpares: boolean;
}

/** A probed page that is not erased. */
export interface Probe {
  readonly page: number;
  /** If the page holds no data: its spare. */
  readonly mark?: Uint8Array;
  /** The probe before it was seen to be erased. */
  readonly isAfterGap: boolean;
}

export interface Probes {
  /** All that have a spare but no data, and at least the first and last of each run of the others. */
  readonly landmarks: readonly Probe[];
  /** Those of the first probes, one after another. */
  readonly spares: Uint8Array;
  readonly table?: { readonly page: number; readonly sector: Uint8Array };
}

export class Prober {
  private readonly landmarks: Probe[] = [];
  private readonly format?: EccLayout;
  private readonly spares: Buffer;
  private sparesEnd = 0;
  private lastErased: number | undefined;
  private table: Probes['table'];

  constructor(
    private readonly shape: Pick<Chip, 'pageSize' | 'spareSize'>,
    { ecc, wantsSpares }: Probing,
  ) {
    this.format = ecc === undefined ? undefined : resolveEcc(ecc, shape.pageSize, shape.spareSize);
    this.spares = Buffer.allocUnsafe(wantsSpares ? MOST_SPARES * shape.spareSize : 0);
  }

  /** Takes every `PROBE_STRIDE`th raw page, in order, and leaves it as it is. */
  add(page: number, raw: Buffer): void {
    const { format, landmarks } = this;
    const { pageSize } = this.shape;
    if (isBlank(raw)) return void (this.lastErased = page);
    let bytes = raw;
    // A bad block's mark is in the raw page, and is all that it holds.
    if (format && !format.isPlain && findWritten(raw) !== undefined) toPlain(format, (bytes = Buffer.from(raw)));
    const hasData = holdsData(bytes, pageSize);
    const mark = hasData ? undefined : new Uint8Array(bytes.subarray(pageSize));
    if (mark && !mark.some(isWritten)) return void (this.lastErased = page);
    if (this.sparesEnd < this.spares.length) this.sparesEnd += bytes.copy(this.spares, this.sparesEnd, pageSize);
    if (!this.table && isFlashMbr(bytes)) this.table = { page, sector: new Uint8Array(bytes) };
    const [before, last] = [landmarks.at(-2), landmarks.at(-1)];
    const isInRun = before && !before.mark && !last!.mark && !last!.isAfterGap;
    const continuesRun = hasData && isInRun && last!.page === page - PROBE_STRIDE;
    const isAfterGap = this.lastErased === page - PROBE_STRIDE;
    landmarks[landmarks.length - (continuesRun ? 1 : 0)] = { page, mark, isAfterGap };
  }

  get probes(): Probes {
    const { landmarks, table } = this;
    return { landmarks, table, spares: new Uint8Array(this.spares.subarray(0, this.sparesEnd)) };
  }
}

/** The parts must be in the dump's order. */
export function joinProbes(parts: readonly Probes[]): Probes {
  return {
    landmarks: parts.flatMap(({ landmarks }) => landmarks),
    spares: Buffer.concat(parts.map(({ spares }) => spares)),
    table: parts.find(({ table }) => table)?.table,
  };
}
