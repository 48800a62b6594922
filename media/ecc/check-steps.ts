/** Checks that a descriptor's runs fit the page, each other and the code. */
import { counted } from '../../quantities.js';
import { codeBits, codeName, mostCoverBits, mostParityBits } from './codes.js';
import { DescriptorError, type JsonPath, pathText } from './descriptor-error.js';
import { bitRuns, type Code, type Descriptor, expand, type Role } from './descriptor.js';
import { partsOf } from './layout.js';
import { type BitRun, bitsIn, byteRun, endOf, within } from './runs.js';

/** A run in one step, with the place where the user wrote it. */
interface Placed extends BitRun {
  readonly path: JsonPath;
  readonly role: Role;
  readonly step: number;
}

type PlacedStep = Readonly<Record<Role, readonly Placed[]>> & { readonly path: JsonPath };

const size = (bits: number): string => `${counted(bits, 'bit')} (${counted(bits / 8, 'byte')})`;

function placeSteps({ steps }: Descriptor): PlacedStep[] {
  const placed: PlacedStep[] = [];
  for (const [index, group] of steps.entries()) {
    for (let inGroup = 0; inGroup < (group.n ?? 1); inGroup++) {
      const runsOf = (role: Role): Placed[] =>
        (group[role] ?? []).flatMap((run, place) => {
          const [path, step] = [['steps', index, role, place], placed.length];
          return bitRuns(run, inGroup).map(({ at, length }) => ({ at, length, path, role, step }));
        });
      const [data, parity, zero] = [runsOf('data'), runsOf('parity'), runsOf('zero')];
      placed.push({ path: ['steps', index], data, cover: group.cover ? runsOf('cover') : data, parity, zero });
    }
  }
  return placed;
}

function checkInside({ page, spare }: Descriptor, runs: readonly Placed[]): void {
  const run = runs.find((one) => one.at < 0 || endOf(one) > 8 * (page + spare));
  if (!run) return;
  const reach = run.at < 0 ? `starts at byte ${run.at / 8}` : `ends at byte ${endOf(run) / 8}`;
  throw new DescriptorError(run.path, `in step ${run.step} it ${reach}, outside the ${page}+${spare} bytes of a page.`);
}

/** Only `zero` runs may share bits. Gives the runs ascending. */
function checkApart(runs: readonly Placed[]): Placed[] {
  const sorted = runs.toSorted((a, b) => a.at - b.at);
  let furthest: Placed | undefined;
  for (const run of sorted) {
    if (furthest && run.at < endOf(furthest) && (run.role !== 'zero' || furthest.role !== 'zero')) {
      const [first, second] = runs.indexOf(run) < runs.indexOf(furthest) ? [run, furthest] : [furthest, run];
      const other = `${pathText(first.path)} of step ${first.step}`;
      throw new DescriptorError(second.path, `in step ${second.step} it overlaps ${other}, at byte ${run.at / 8}.`);
    }
    if (!furthest || endOf(run) > endOf(furthest)) furthest = run;
  }
  return sorted;
}

function checkParity(code: Code, step: PlacedStep, first: PlacedStep): void {
  const [bits, least, most] = [bitsIn(step.parity), codeBits(code), mostParityBits(code)];
  const path = step.parity.at(-1)?.path ?? [...step.path, 'parity'];
  const has = `the step's parity has ${size(bits)}`;
  if (bits < least || bits > most) {
    const filled = most > least ? `, or up to ${most} with unused bits` : '';
    throw new DescriptorError(path, `${has}, but this ${codeName(code)} code has ${size(least)}${filled}.`);
  }
  if (bits !== bitsIn(first.parity)) {
    throw new DescriptorError(path, `${has}, but that of the first step has ${size(bitsIn(first.parity))}.`);
  }
}

function checkCover(code: Code, step: PlacedStep, parities: readonly Placed[]): void {
  const [bits, most] = [bitsIn(step.cover), mostCoverBits(code)];
  if (bits === 0) throw new DescriptorError(step.path, 'the step covers nothing. Give it data, or a cover.');
  const { path, step: index } = step.cover.at(-1)!;
  if (bits > most) {
    const remedy =
      code.kind === 'hamming' ? 'It needs Ok and Ek for each bit k of an address.' : 'Take a larger field.';
    throw new DescriptorError(
      path,
      `the codeword is too long: the step covers ${size(bits)}, but this ${codeName(code)} code can cover ` +
        `${size(most)}. ${remedy}`,
    );
  }
  if (code.kind === 'rs' && bits % 8) {
    throw new DescriptorError(path, `Reed-Solomon takes whole bytes, but the step covers ${size(bits)}.`);
  }
  checkApart(step.cover);
  const unknown = parities.filter((parity) => parity.step >= index);
  for (const run of step.cover) {
    const [shared] = within([run], unknown);
    if (!shared) continue;
    const other = unknown.find((parity) => endOf(parity) > shared.at)!;
    throw new DescriptorError(
      run.path,
      `in step ${index} it covers ${pathText(other.path)} of step ${other.step}, at byte ${shared.at / 8}. ` +
        'A step can cover only the parity of earlier steps.',
    );
  }
}

/** The swap comes before these are written, so it would lose a byte. */
function checkSwap(descriptor: Descriptor, written: readonly Placed[]): void {
  if (!descriptor.swap) return;
  const { surplus } = partsOf(expand(descriptor));
  for (const [index, byte] of descriptor.swap.entries()) {
    const touches = (run: BitRun): boolean => within([run], [byteRun(byte)]).length > 0;
    const run = written.find(touches);
    if (!run && !surplus.some(touches)) continue;
    const what = run ? pathText(run.path) : 'data beyond the page size';
    throw new DescriptorError(['swap', index], `byte ${byte} cannot move, as it holds ${what}.`);
  }
}

export function checkSteps(descriptor: Descriptor): void {
  const { code, xor } = descriptor;
  const steps = placeSteps(descriptor);
  if (code.kind === 'none') {
    if (steps.length === 0 && !descriptor.swap && xor === 'none') return;
    throw new DescriptorError(['code'], 'without a code there can be no steps, no xor and no swap.');
  }
  const owned = steps.flatMap(({ data, parity, zero }) => [...data, ...parity, ...zero]);
  checkInside(descriptor, [...owned, ...steps.flatMap(({ cover }) => cover)]);
  for (const step of steps) checkParity(code, step, steps[0]!);
  const sorted = checkApart(owned);
  const parities = sorted.filter(({ role }) => role === 'parity');
  for (const step of steps) checkCover(code, step, parities);

  const dataBits = bitsIn(steps.flatMap(({ data }) => data));
  if (dataBits === 0 || (dataBits < 8 * descriptor.page && dataBits % 8)) {
    throw new DescriptorError(['steps'], `expected whole bytes of data, but the data runs hold ${size(dataBits)}.`);
  }
  const parityBytes = Math.ceil(bitsIn(steps[0]!.parity) / 8);
  if (xor !== 'none' && xor !== 'erased' && xor.length !== 2 * parityBytes) {
    throw new DescriptorError(['xor'], `it has ${counted(xor.length / 2, 'byte')}, but a parity has ${parityBytes}.`);
  }
  checkSwap(
    descriptor,
    sorted.filter(({ role }) => role !== 'data'),
  );
}
