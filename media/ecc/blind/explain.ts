/** Says what a search found, and what no search can know. */
import { counted, hex } from '../../../quantities.js';
import type { BitOrder } from '../descriptor.js';
import type { Trace } from './bch.js';
import { lengthOf, series } from './bits.js';
import type { Layout } from './layout.js';
import { steadyBit } from './sample.js';
import type { Proven } from './verdict.js';

const bchName = (poly: string, t: number, order: BitOrder): string =>
  `a BCH code with t=${t}, polynomial ${poly} and ${order} order`;

function codeName({ code, order, steps }: Layout): string {
  if (code.kind === 'bch') return bchName(code.poly, code.t, order);
  if (code.kind === 'rs') return `a Reed-Solomon code with t=${code.t} and polynomial ${code.poly}`;
  return `a Hamming code of ${lengthOf(steps[0]!.parity)} bits${steps[0]!.cover.length > 1 ? ' in two lanes' : ''}`;
}

export function evidenceOf(layout: Proven): string {
  const { sample, steps, xor, triedPages, writtenSteps, decodedSteps } = layout;
  const mask = xor === 'none' ? 'no mask' : xor === 'erased' ? 'the mask for erased steps' : 'a mask of its own';
  return (
    `Pages of ${sample.pageSize}+${sample.spareSize} bytes have ${counted(steps.length, 'step')} of ` +
    `${codeName(layout)}, with ${mask}: ${decodedSteps} of the ${writtenSteps} written steps in ` +
    `${counted(triedPages, 'sampled page')} decode.`
  );
}

/** Counts the bytes outside all steps that vary from page to page. */
function strayBytes({ sample, order, steps, explained }: Proven): number {
  const isTaken = new Uint8Array(8 * sample.rawSize);
  for (const range of steps.flatMap(({ cover, parity }) => [...cover, ...parity])) isTaken.fill(1, ...range);
  const pages = { ...sample, pages: explained };
  const isStray = (at: number): boolean => !isTaken[at] && steadyBit(pages, order, at, 0.9) === undefined;
  return series(0, isTaken.length, 8).filter((first) => series(first, first + 8).some(isStray)).length;
}

/** `isPageSizeOpen` says that the dump also divides into pages of a multiple of the size that was found. */
export function unknownsOf(layout: Proven, isPageSizeOpen: boolean): string[] {
  const { sample, steps } = layout;
  const data = steps.flatMap((step) => step.data);
  const dataBits = lengthOf(data);
  const isStraight = data.every(([from], i) => from === (data[i - 1]?.[1] ?? 0));
  const extra = (lengthOf(steps.flatMap(({ cover }) => cover)) - dataBits) / 8;
  const marker = 8 * sample.pageSize;
  const unknowns: string[] = [];
  if (extra > 0) {
    const taken = isStraight
      ? `The first ${dataBits / 8} bytes are taken`
      : `${lengthOf(steps[0]!.data) / 8} bytes of each step are taken, from byte ${data[0]![0] / 8} in the first`;
    unknowns.push(
      `The code covers ${counted(extra, 'byte')} more than the data, and does not say which bytes are data. ${taken}.`,
    );
  }
  if (data.some(([from, to]) => from <= marker && marker < to)) {
    unknowns.push(
      `Byte ${sample.pageSize}, the factory's bad-block marker, lies in the data. If the controller swaps it with ` +
        `another byte, as an i.MX does with byte 0, add "swap" to the descriptor, or one byte of each page reads wrong.`,
    );
  }
  const stray = strayBytes(layout);
  if (stray > 0) {
    unknowns.push(
      `Pages also differ in ${counted(stray, 'byte')} that no step has. That may be SectorInfo, or a further code over the spare.`,
    );
  }
  if (dataBits < marker) unknowns.push(`The steps hold only ${dataBits / 8} bytes of data in a page.`);
  if (isPageSizeOpen) {
    unknowns.push('A longer page that repeats this layout would look the same. If the chip has one, give its size.');
  }
  return unknowns;
}

export function noteOf({ poly, t, order, pairs, isScrambled }: Trace): string {
  const found = `${counted(pairs, 'pair')} of pages show ${bchName(hex(poly).toLowerCase(), t, order)}`;
  return isScrambled
    ? `${found}, but only pages with the same place in their blocks do. They are probably scrambled, which no descriptor expresses.`
    : `${found}, but no one layout explains most pages. The dump may mix formats, or be too worn or too empty.`;
}
