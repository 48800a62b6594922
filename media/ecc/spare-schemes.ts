/** The schemes that leave the data in one piece, and put a code for each step in the spare. `@OFFSET` can move it. */
import { inputError } from '../../errors.js';
import { counted, parseNumber } from '../../quantities.js';
import { PAGE_SIZES } from '../hardware/chip.js';
import { mostParityBits } from './codes.js';
import type { Code, Descriptor, Run, StepGroup } from './descriptor.js';

/** The code of one step, which is stored in whole bytes. */
interface StepCode {
  readonly code: Code;
  readonly stepSize: number;
  readonly xor: string;
  /** Zero bits before the code in its first byte. */
  readonly leadingBits?: number;
}

export const HAMMING_BITS = {
  linux: 'O10 E10 O9 E9 O8 E8 O7 E7 O6 E6 O5 E5 O4 E4 O3 E3 O2 E2 O1 E1 O0 E0 O11 E11',
  smartMedia: 'O6 E6 O5 E5 O4 E4 O3 E3 O10 E10 O9 E9 O8 E8 O7 E7 O2 E2 O1 E1 O0 E0 O11 E11',
  omap: 'E7 E6 E5 E4 E3 E2 E1 E0 O7 O6 O5 O4 O3 O2 O1 O0 O11 O10 O9 O8 E11 E10 E9 E8',
} as const;

const FORMS = { raw: 'none', masked: 'erased' } as const;

function hamming(stepSize: 256 | 512, table: keyof typeof HAMMING_BITS, form: keyof typeof FORMS): StepCode {
  const bits = stepSize === 256 ? HAMMING_BITS[table].replace(/[OE]11/g, '-') : HAMMING_BITS[table];
  return { code: { kind: 'hamming', bits }, stepSize, xor: FORMS[form] };
}

function bch(t: number, form: keyof typeof FORMS): StepCode {
  const [poly, stepSize] = t === 24 ? ['0x402b', 1024] : ['0x201b', 512];
  return { code: { kind: 'bch', poly, t }, stepSize, xor: FORMS[form] };
}

interface Scheme {
  readonly code: StepCode;
  /** The first step's offset, or the rule that gives it. */
  readonly start: number | 'linux-hamming' | 'linux-bch';
  /** A byte after each step's code: written as 0x00, or passed over. */
  readonly after?: 'pad' | 'gap';
  readonly summary: string;
}

// prettier-ignore
export const SPARE_SCHEMES: Readonly<Record<string, Scheme>> = {
  'linux-hamming-256':     { code: hamming(256, 'linux', 'masked'),      start: 'linux-hamming', summary: "1 bit per 256 bytes; Linux's default software ECC" },
  'linux-hamming-256-smc': { code: hamming(256, 'smartMedia', 'masked'), start: 'linux-hamming', summary: '1 bit per 256 bytes; SmartMedia byte order' },
  'linux-hamming-512':     { code: hamming(512, 'linux', 'masked'),      start: 'linux-hamming', summary: '1 bit per 512 bytes; Linux software ECC' },
  'linux-hamming-512-smc': { code: hamming(512, 'smartMedia', 'masked'), start: 'linux-hamming', summary: '1 bit per 512 bytes; SmartMedia byte order' },
  'linux-bch4':            { code: bch(4, 'masked'),  start: 'linux-bch', summary: '4 bits per 512 bytes; Linux software BCH' },
  'linux-bch8':            { code: bch(8, 'masked'),  start: 'linux-bch', summary: '8 bits per 512 bytes; Linux software BCH' },
  'linux-bch16':           { code: bch(16, 'masked'), start: 'linux-bch', summary: '16 bits per 512 bytes; Linux software BCH' },
  'linux-bch24':           { code: bch(24, 'masked'), start: 'linux-bch', summary: '24 bits per 1024 bytes; Linux software BCH' },
  'omap-ham1-x8':          { code: hamming(512, 'omap', 'raw'), start: 1, summary: '1 bit per 512 bytes; OMAP3 boot ROM, 8-bit bus' },
  'omap-ham1-x16':         { code: hamming(512, 'omap', 'raw'), start: 2, summary: '1 bit per 512 bytes; OMAP3 boot ROM, 16-bit bus' },
  'omap-bch4':             { code: bch(4, 'raw'),    start: 2, after: 'pad', summary: '4 bits per 512 bytes; TI GPMC with ELM' },
  'omap-bch4-sw':          { code: bch(4, 'masked'), start: 2, after: 'gap', summary: '4 bits per 512 bytes; TI GPMC, corrected in software' },
  'omap-bch8':             { code: bch(8, 'raw'),    start: 2, after: 'pad', summary: '8 bits per 512 bytes; TI GPMC with ELM, AM335x boot ROM' },
  'omap-bch8-sw':          { code: bch(8, 'masked'), start: 2, after: 'gap', summary: '8 bits per 512 bytes; TI GPMC, corrected in software' },
  'omap-bch8-sw-packed':   { code: bch(8, 'masked'), start: 2, summary: '8 bits per 512 bytes; as U-Boot wrote it in late 2013' },
  'omap-bch16':            { code: bch(16, 'raw'),   start: 2, summary: '16 bits per 512 bytes; TI GPMC with ELM' },
  'wince-omap3-bch4':      { code: { ...bch(4, 'raw'), leadingBits: 4 }, start: 2, summary: "4 bits per 512 bytes; TI's Windows CE BSP for OMAP3" },
  'wince-omap3-bch8':      { code: bch(8, 'raw'),    start: 2, summary: "8 bits per 512 bytes; TI's Windows CE BSP for OMAP3" },
};

/** Where Linux starts its Hamming codes, by spare size. */
const LINUX_HAMMING_STARTS: Readonly<Record<number, number>> = { 16: 0, 64: 40, 128: 80 };
/** Linux's second Hamming code on a small page goes around the bad-block marker. */
const SMALL_PAGE_STEPS: readonly StepGroup[] = [
  { data: [[0, 256]], parity: [[512, 3]] },
  {
    data: [[256, 256]],
    parity: [
      [515, 1],
      [518, 2],
    ],
  },
];
const LINUX_BCH_LEAST_SPARE = 64;

function parsePlacement(name: string, text: string): { offset: number; stride: number | undefined } {
  const numbers = text.split('/').map(parseNumber);
  const [offset, stride] = numbers;
  if (offset === undefined || numbers.length > 2 || numbers.includes(undefined)) {
    throw inputError(`ECC "${name.slice(0, 80)}": expected SCHEME@OFFSET or SCHEME@OFFSET/STRIDE, in bytes.`);
  }
  return { offset, stride };
}

/** Undefined where the scheme's rule does not cover this spare size. */
function usualStart({ start }: Scheme, spareSize: number, span: number): number | undefined {
  if (start === 'linux-hamming') return LINUX_HAMMING_STARTS[spareSize];
  if (start === 'linux-bch') return spareSize < LINUX_BCH_LEAST_SPARE ? undefined : spareSize - span;
  return start;
}

/** `at` is the first step's place in the raw page. */
function stepGroup({ code, after }: Scheme, n: number, at: number, stride: number): StepGroup {
  const bytes = mostParityBits(code.code) / 8;
  const leading = (code.leadingBits ?? 0) / 8;
  const zero: Run[] = [];
  if (leading > 0) zero.push([at, leading, stride]);
  if (after === 'pad') zero.push([at + bytes, 1, stride]);
  return { n, data: [[0, code.stepSize, code.stepSize]], parity: [[at + leading, bytes - leading, stride]], zero };
}

/** The scheme's name in its one spelling, and its descriptor. `placement` is what followed the `@`. */
export function placeInSpare(
  base: string,
  placement: string | undefined,
  pageSize: number,
  spareSize: number,
): { name: string; descriptor: Descriptor } {
  const scheme = SPARE_SCHEMES[base]!;
  const { code } = scheme;
  const codeBytes = mostParityBits(code.code) / 8;
  const chosen = placement === undefined ? undefined : parsePlacement(`${base}@${placement}`, placement);
  const usualStride = codeBytes + (scheme.after ? 1 : 0);
  const stride = chosen?.stride ?? usualStride;
  const name = chosen ? `${base}@${chosen.offset}${stride === usualStride ? '' : `/${stride}`}` : base;

  const pageSizes = PAGE_SIZES.filter((size) => size >= code.stepSize);
  if (!pageSizes.includes(pageSize)) {
    throw inputError(`ECC ${name} needs pages of ${pageSizes.join(', ')} bytes, but these have ${pageSize}.`);
  }
  const written = codeBytes + (scheme.after === 'pad' ? 1 : 0);
  if (stride < written) {
    throw inputError(`ECC ${name} writes ${written} bytes a step, so a stride of ${stride} makes the steps overlap.`);
  }
  const steps = pageSize / code.stepSize;
  const span = (steps - 1) * stride + written;
  const needs = `ECC ${name} needs ${span} spare bytes (${counted(steps, 'step')} of ${written})`;
  const has = `a ${pageSize}+${spareSize} page has ${spareSize}`;
  if (span > spareSize) throw inputError(`${needs}, but ${has}. Choose a weaker scheme, or check the spare size.`);
  const start = chosen?.offset ?? usualStart(scheme, spareSize, span);
  if (start === undefined) {
    throw inputError(
      `${needs}, but Linux has no place for them on ${pageSize}+${spareSize} pages. Use ${base}@OFFSET.`,
    );
  }
  if (start + span > spareSize) {
    throw inputError(
      `${needs} from offset ${start}, which makes ${start + span}, but ${has}. ` +
        `Check the spare size, or move the code with ${base}@OFFSET.`,
    );
  }

  const isSplit = !chosen && scheme.start === 'linux-hamming' && spareSize === 16 && steps > 1;
  if (isSplit && steps > 2) throw inputError(`${needs}, but Linux has a place for only 6 in 16. Use ${base}@OFFSET.`);
  const groups = isSplit ? SMALL_PAGE_STEPS : [stepGroup(scheme, steps, pageSize + start, stride)];
  return {
    name,
    descriptor: { page: pageSize, spare: spareSize, code: code.code, order: 'msb', xor: code.xor, steps: groups },
  };
}
