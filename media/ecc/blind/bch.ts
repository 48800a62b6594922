/** Tries polynomials and bit orders until a pair of pages shows a codeword, and then follows that lead. */
import { BIT_ORDERS, type BitOrder } from '../descriptor.js';
import { layOutBch } from './bch-layout.js';
import { collectSteps, type Lead, type Sighting } from './bch-steps.js';
import { difference } from './bits.js';
import { type Codeword, CodewordFinder, type Guesses, LEAST_T, truePolynomial } from './codewords.js';
import { type Field, makeField } from './field.js';
import { areApart, type Pair, type Sample } from './sample.js';
import type { Proven } from './verdict.js';
import { SECOND, within, type Work } from './work.js';

/** A code that some pages have, though no layout explains the dump. */
export interface Trace {
  readonly poly: number;
  readonly order: BitOrder;
  readonly t: number;
  readonly pairs: number;
  /** Only pages with one place in their blocks showed it. */
  readonly isScrambled: boolean;
}

const ORDERS = Object.keys(BIT_ORDERS) as BitOrder[];
/** A lead that was long in coming shows a worn dump, and so gets more pairs than this. */
const LEAST_PATIENCE = 80;
const COMPLETING = 3 * SECOND;
/** Each round makes its fields anew, as thousands are too many to keep. It takes enough pairs to be worth that. */
const BYTES_A_ROUND = 2048;
/** A block has a multiple of this many pages. */
const LEAST_BLOCK = 32;

function traceOf(poly: number, order: BitOrder, sightings: readonly Sighting[]): Trace | undefined {
  if (sightings.length < 5 && sightings.filter(({ t }) => t > LEAST_T).length < 2) return undefined;
  const twins = sightings.filter(({ pair }) => areApart(pair, LEAST_BLOCK)).length;
  const t = sightings.map((sighting) => sighting.t).sort((a, b) => a - b)[sightings.length >> 1]!;
  return { poly, order, t, pairs: sightings.length, isScrambled: twins >= 3 && twins >= 0.75 * sightings.length };
}

/** Whether each parity has another so many bytes on, as when the page is several shorter ones. */
function repeatsEvery({ sample, steps }: Proven, bytes: number): boolean {
  const ends = new Set(steps.map(({ parity }) => parity.at(-1)![1] - 1));
  return bytes < sample.rawSize && [...ends].every((end) => ends.has((end + 8 * bytes) % (8 * sample.rawSize)));
}

export class BchSearch {
  /** The best lead that came to nothing. */
  trace: Trace | undefined;
  private readonly followed = new Set<string>();
  private readonly doubted = new Map<string, Uint8Array>();

  /** `samples` has one for each page size, the shortest first. */
  constructor(private readonly samples: readonly Sample[]) {}

  /** `limit` is for the work of looking, not of following leads. Scrambled pages end the scan, as nothing will explain them. */
  *scan(
    sample: Sample,
    pairs: readonly Pair[],
    polys: readonly number[],
    guesses: Guesses,
    limit: number,
  ): Work<Proven | undefined> {
    let spent = 0;
    let field: Field | undefined;
    const finder = new CodewordFinder(sample.rawSize);
    const pairsARound = Math.ceil(BYTES_A_ROUND / sample.rawSize);
    for (let first = 0; first < pairs.length; first += pairsARound) {
      const differences = pairs
        .slice(first, first + pairsARound)
        .flatMap(([a, b]) => ORDERS.map((order) => ({ order, bits: difference(a.bytes, b.bytes, order) })));
      for (const poly of polys) {
        if (spent > limit || this.trace?.isScrambled) return undefined;
        field = makeField(poly, field);
        finder.use(field);
        for (const { order, bits } of differences) {
          const [word] = this.followed.has(`${poly} ${order}`) ? [] : finder.find(bits, guesses);
          const work = finder.takeWork();
          spent += work;
          yield work;
          if (!word || !this.isLead(`${poly} ${order}`, word, bits)) continue;
          const lead = {
            field: makeField(truePolynomial(field, bits, word)),
            order,
            patience: LEAST_PATIENCE + 2 * first,
          };
          const isNew = !this.followed.has(`${lead.field.poly} ${order}`);
          this.followed.add(`${poly} ${order}`).add(`${lead.field.poly} ${order}`);
          const layout = isNew ? yield* this.follow(sample, lead) : undefined;
          if (layout) return layout;
        }
      }
    }
    return undefined;
  }

  /** Chance makes a codeword of the least strength in about one pair in a thousand, so it takes a second of those. */
  private isLead(key: string, { t }: Codeword, bits: Uint8Array): boolean {
    const earlier = this.doubted.get(key) ?? bits;
    this.doubted.set(key, bits);
    return t > LEAST_T || Buffer.compare(earlier, bits) !== 0;
  }

  /** A codeword also shows in pages of a multiple of the true size, and some show in a part of it. */
  private *follow(first: Sample, lead: Lead): Work<Proven | undefined> {
    const related = this.samples.filter(
      ({ rawSize }) => rawSize % first.rawSize === 0 || first.rawSize % rawSize === 0,
    );
    for (const sample of new Set([first, ...related])) {
      const layout = yield* this.complete(sample, lead);
      if (!layout) continue;
      for (const part of related.filter(({ rawSize }) => repeatsEvery(layout, rawSize))) {
        const shorter = yield* this.complete(part, lead);
        if (shorter) return shorter;
      }
      return layout;
    }
    return undefined;
  }

  private *complete(sample: Sample, lead: Lead): Work<Proven | undefined> {
    const { field, order } = lead;
    const sightings: Sighting[] = [];
    const layout = yield* within(
      COMPLETING,
      collectSteps(sample, lead, sightings, (steps, isLast) => layOutBch(sample, order, steps, isLast)),
    );
    const trace = traceOf(field.poly, order, sightings);
    if (trace && trace.pairs > (this.trace?.pairs ?? 0)) this.trace = trace;
    return layout;
  }
}
