/** Finds a Hamming code: its step, its lanes, the table of its bits and its mask. */
import { packBits } from '../parameters.js';
import { type Range, rangesOf, series } from './bits.js';
import {
  type Columns,
  columnsOf,
  inversion,
  LEAST_PAGES,
  matchParities,
  paritiesOf,
  type TableBit,
} from './hamming-bits.js';
import type { Layout } from './layout.js';
import { type Sample, steadyBit } from './sample.js';
import { matchSteps } from './strides.js';
import { judge, type Proven } from './verdict.js';
import type { Work } from './work.js';

interface HammingStep {
  readonly data: readonly Range[];
  /** The covered bits, one by one. */
  readonly cover: readonly number[];
  readonly bits: readonly TableBit[];
}

const MOST_BITS = 32;
const STEP_SIZES = [512, 256, 1024, 2048, 128];
/** Two codes may share the data, taking this many bits in turn. With 0, one code has it all. */
const LANE_WIDTHS = [0, 1, 8, 16, 4, 2];

function* matchLanes(
  columns: Columns,
  data: Range,
  width: number,
  zone: readonly number[],
): Work<HammingStep[] | undefined> {
  const steps: HammingStep[] = [];
  for (const lane of width === 0 ? [0] : [0, width]) {
    const cover = series(...data).filter((position) => ((position - data[0]) & width) === lane);
    const bits = matchParities(columns, cover, zone);
    yield 200 * cover.length + 8000 * zone.length;
    if (!bits) return undefined;
    steps.push({ data: lane === 0 ? [data] : [], cover, bits });
  }
  return steps;
}

const byPosition = (a: TableBit, b: TableBit): number => a.position - b.position;

/** Adds the steady bits of the bytes that hold nothing else but this code. */
function withFiller(sample: Sample, step: HammingStep): HammingStep {
  const own = new Map(step.bits.map((bit) => [bit.position, bit]));
  const names = new Set(step.bits.map(({ name }) => name));
  const bits = [...new Set(step.bits.map(({ position }) => position & ~7))].flatMap((first) => {
    const byte = series(first, first + 8).flatMap((position) => {
      const value = steadyBit(sample, 'msb', position, 0.75);
      // The O of an address bit that the step does not have is always 0, and comes before its E.
      const partner = own.get(position + 1)?.name.replace('E', 'O');
      const name = partner && !names.has(partner) ? partner : '-';
      return own.get(position) ?? (value === undefined ? [] : { name, position, isInverted: value === 1 });
    });
    return byte.length === 8 ? byte : byte.filter(({ position }) => own.has(position));
  });
  return { ...step, bits: bits.sort(byPosition) };
}

const tableOf = ({ bits }: HammingStep): string => bits.map(({ name, isInverted }) => `${name}${+isInverted}`).join();

/** The steps with their bits in one order, as a descriptor has one table and one mask. */
function shareTable(sample: Sample, steps: readonly HammingStep[]): HammingStep[] | undefined {
  const names = steps[0]!.bits.toSorted(byPosition).map(({ name }) => name);
  const inOrder = (step: HammingStep): HammingStep => ({
    ...step,
    bits: step.bits.toSorted((a, b) => names.indexOf(a.name) - names.indexOf(b.name)),
  });
  return [steps.map((step) => withFiller(sample, step)), steps.map(inOrder)].find(
    (choice) => choice[0]!.bits.length <= MOST_BITS && new Set(choice.map(tableOf)).size === 1,
  );
}

/** Samsung's controllers protect the codes of the data with one more of the same kind. */
function codeOverCodes(sample: Sample, columns: Columns, steps: readonly HammingStep[]): HammingStep[] {
  const cover = steps.flatMap(({ bits }) => bits.map(({ position }) => position));
  const { bits } = steps[0]!;
  if (steps.length < 2 || bits.length % 8 !== 0 || rangesOf(cover).length > 1) return [];
  const { named, total } = paritiesOf(columns, cover);
  const zeros = new Int32Array(total.length);
  const parities = bits.map(({ name }) => named.get(name) ?? (name.startsWith('E') ? total : zeros));
  if (parities.every((parity) => inversion(parity, zeros, columns.all, 0.8) !== undefined)) return [];
  const at = series(8 * sample.pageSize, 8 * sample.rawSize - bits.length + 1, 8).find(
    (first) =>
      (first > cover.at(-1)! || first + bits.length <= cover[0]!) &&
      bits.every(
        ({ isInverted }, i) => inversion(parities[i]!, columns.at(first + i), columns.all, 0.8) === isInverted,
      ),
  );
  return at === undefined ? [] : [{ data: [], cover, bits: bits.map((bit, i) => ({ ...bit, position: at + i })) }];
}

function layOut(sample: Sample, columns: Columns, shared: readonly HammingStep[]): Layout {
  const steps = [...shared, ...codeOverCodes(sample, columns, shared)];
  const { bits } = steps[0]!;
  const mask = bits.map(({ isInverted }) => +isInverted).join('');
  return {
    sample,
    code: { kind: 'hamming', bits: bits.map(({ name }) => name).join(' ') },
    order: 'msb',
    xor: !mask.includes('1') ? 'none' : !mask.includes('0') ? 'erased' : packBits(mask, 'msb').toString('hex'),
    steps: steps.map((step) => ({
      data: step.data,
      cover: rangesOf(step.cover),
      parity: rangesOf(step.bits.map(({ position }) => position)),
    })),
  };
}

export function* findHamming(sample: Sample): Work<Proven | undefined> {
  if (sample.pages.length < LEAST_PAGES) return undefined;
  const columns = columnsOf(sample);
  yield 12 * sample.rawSize * sample.pages.length;
  for (const width of LANE_WIDTHS) {
    for (const size of STEP_SIZES.map((step) => (width === 0 ? step : 2 * step))) {
      if (size > sample.pageSize) continue;
      const groups = yield* matchSteps(sample, size, (at, zone) =>
        matchLanes(columns, [8 * at, 8 * (at + size)], width, zone),
      );
      const steps = groups && shareTable(sample, groups.flat());
      const proven = steps && (yield* judge(layOut(sample, columns, steps), sample.pages.length));
      if (proven) return proven;
    }
  }
  return undefined;
}
