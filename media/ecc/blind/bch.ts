/** Tries polynomials and bit orders until a pair of pages shows a codeword, and then follows that lead. */
import { layOutBch } from './bch-layout.js';
import { collectSteps, type Sighting } from './bch-steps.js';
import { difference, type Order, ORDERS } from './bits.js';
import { CodewordFinder, type Guesses } from './codewords.js';
import type { Layout } from './describe.js';
import { type Field, makeField } from './field.js';
import { areApart, type Pair, type Sample } from './sample.js';
import { SECOND, within, type Work } from './work.js';

/** A code that some pages have, though no layout explains the dump. */
export interface Trace {
  readonly poly: number;
  readonly order: Order;
  readonly t: number;
  readonly pairs: number;
  /** Only pages with one place in their blocks showed it. */
  readonly isScrambled: boolean;
}

const COMPLETING = 3 * SECOND;
/** Each round makes its fields anew, as thousands are too many to keep. */
const PAIRS_A_ROUND = 3;
/** A block has a multiple of this many pages. */
const LEAST_BLOCK = 32;

function traceOf(poly: number, order: Order, sightings: readonly Sighting[]): Trace | undefined {
  if (sightings.length < 2) return undefined;
  const twins = sightings.filter(({ pair }) => areApart(pair, LEAST_BLOCK)).length;
  const t = sightings.map((sighting) => sighting.t).sort((a, b) => a - b)[sightings.length >> 1]!;
  return { poly, order, t, pairs: sightings.length, isScrambled: twins >= 3 && twins >= 0.75 * sightings.length };
}

/** Whether each parity has another so many bytes on, as when the page is several shorter ones. */
function repeatsEvery({ sample, steps }: Layout, bytes: number): boolean {
  const ends = new Set(steps.map(({ parity }) => parity.at(-1)![1] - 1));
  return bytes < sample.rawSize && [...ends].every((end) => ends.has((end + 8 * bytes) % (8 * sample.rawSize)));
}

export class BchSearch {
  /** The best lead that came to nothing. */
  trace: Trace | undefined;
  private readonly followed = new Set<string>();

  /** `samples` has one for each page size, the shortest first. */
  constructor(private readonly samples: readonly Sample[]) {}

  /** `limit` is for the work of looking, not of following leads. Scrambled pages end the scan, as nothing will explain them. */
  *scan(
    sample: Sample,
    pairs: readonly Pair[],
    polys: readonly number[],
    guesses: Guesses,
    limit: number,
  ): Work<Layout | undefined> {
    let spent = 0;
    const finder = new CodewordFinder(sample.rawSize);
    for (let first = 0; first < pairs.length; first += PAIRS_A_ROUND) {
      const differences = pairs
        .slice(first, first + PAIRS_A_ROUND)
        .flatMap(([a, b]) => ORDERS.map((order) => ({ order, bits: difference(a.bytes, b.bytes, order) })));
      for (const poly of polys) {
        if (spent > limit || this.trace?.isScrambled) return undefined;
        const field = makeField(poly);
        finder.use(field);
        for (const { order, bits } of differences) {
          const isLead = !this.followed.has(`${poly} ${order}`) && finder.find(bits, guesses).length > 0;
          const work = finder.takeWork();
          spent += work;
          yield work;
          const layout = isLead ? yield* this.follow(sample, field, order) : undefined;
          if (layout) return layout;
        }
      }
    }
    return undefined;
  }

  /** A codeword also shows in pages of a multiple of the true size, and some show in a part of it. */
  private *follow(lead: Sample, field: Field, order: Order): Work<Layout | undefined> {
    this.followed.add(`${field.poly} ${order}`);
    const related = this.samples.filter(({ rawSize }) => rawSize % lead.rawSize === 0 || lead.rawSize % rawSize === 0);
    for (const sample of new Set([lead, ...related])) {
      const layout = yield* this.complete(sample, field, order);
      if (!layout) continue;
      for (const part of related.filter(({ rawSize }) => repeatsEvery(layout, rawSize))) {
        const shorter = yield* this.complete(part, field, order);
        if (shorter) return shorter;
      }
      return layout;
    }
    return undefined;
  }

  private *complete(sample: Sample, field: Field, order: Order): Work<Layout | undefined> {
    const sightings: Sighting[] = [];
    const layout = yield* within(
      COMPLETING,
      collectSteps(sample, { field, order, sightings }, (steps, isLast) => layOutBch(sample, order, steps, isLast)),
    );
    const trace = traceOf(field.poly, order, sightings);
    if (trace && trace.pairs > (this.trace?.pairs ?? 0)) this.trace = trace;
    return layout;
  }
}
