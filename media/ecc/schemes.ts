/** Gives the layout for a scheme's name or a descriptor's text. A name is a row that gives a descriptor. */
import { unknownWord } from '../../choices.js';
import { at, FlashkilnError, inputError } from '../../errors.js';
import { PAGE_SIZES } from '../hardware/chip.js';
import { codeName } from './codes.js';
import { CONTROLLER_ROWS, CONTROLLER_SCHEMES, type ControllerRow } from './controllers.js';
import { describe, expand, type Format } from './descriptor.js';
import { descriptorOf, type EccLayout, makeLayout } from './layout.js';
import { readFormat } from './read-descriptor.js';
import { endOf } from './runs.js';
import { placeInSpare, SPARE_SCHEMES } from './spare-schemes.js';

export type { EccLayout };

/** The schemes that suit any page size and take `@OFFSET`. `CONTROLLER_SCHEMES` has the others. */
export const ECC_SCHEMES: readonly { readonly name: string; readonly summary: string }[] = Object.entries(
  SPARE_SCHEMES,
).map(([name, { summary }]) => ({ name, summary }));

/** Besides each scheme's own place: old TI kernels', and Samsung's with and without its codes over the spare. */
export const ALSO_USUAL: readonly string[] = [
  'omap-ham1-x16@40',
  'omap-ham1-x16@52',
  'linux-hamming-512-smc@8/4',
  's3c6410-1bit',
  's5pv210-1bit',
];

const PAGE_IN_NAME = new RegExp(`-(${PAGE_SIZES.join('|')})(?=-|$)`);
/** Known answers that were read from a chip carry this after their scheme's name. */
const FROM_HARDWARE = /-real(-partial)?$/;

const nameOf = (row: ControllerRow, pageSize: number): string => row.name.replace('PAGE', String(pageSize));
const named = (name: string, format: Format): EccLayout => makeLayout(name, name, format);

function findRow(word: string): { row: ControllerRow; pageSizes: readonly number[] } {
  const name = word.trim().toLowerCase().replace(FROM_HARDWARE, '');
  const pageSize = Number(PAGE_IN_NAME.exec(name)?.[1]);
  for (const row of CONTROLLER_ROWS) {
    if (name === row.name.replace('-PAGE', '')) return { row, pageSizes: row.pageSizes };
    if (row.pageSizes.includes(pageSize) && name === nameOf(row, pageSize)) return { row, pageSizes: [pageSize] };
  }
  const choices = [...ECC_SCHEMES, ...CONTROLLER_SCHEMES].map((scheme) => scheme.name);
  throw inputError(unknownWord('ECC scheme', word, [...choices, 'none']));
}

function fromRow(word: string, isMoved: boolean, page: number, spare: number): EccLayout {
  const { row, pageSizes } = findRow(word);
  if (!pageSizes.includes(page)) {
    throw inputError(`ECC ${word.trim()} needs pages of ${pageSizes.join(', ')} bytes, but these have ${page}.`);
  }
  const name = nameOf(row, page);
  if (isMoved) throw inputError(`ECC ${name} takes no @OFFSET. To move its code, write a descriptor.`);
  const format = expand({ page, spare, ...at(`ECC ${name}`, () => row.build(page, spare)) });
  const needed = Math.ceil(Math.max(...format.steps.flatMap(({ parity }) => parity.map(endOf))) / 8) - page;
  if (needed > spare) {
    throw inputError(
      `ECC ${name} needs ${needed} spare bytes, but a ${page}+${spare} page has ${spare}. ` +
        'Choose a weaker scheme, or check the spare size.',
    );
  }
  return named(name, format);
}

function fromName(text: string, page: number, spare: number): EccLayout {
  const mark = text.indexOf('@');
  const [word, placement] = mark < 0 ? [text] : [text.slice(0, mark), text.slice(mark + 1)];
  const base = word.trim().toLowerCase();
  if (Object.hasOwn(SPARE_SCHEMES, base)) {
    const { name, descriptor } = placeInSpare(base, placement, page, spare);
    return named(name, expand(descriptor));
  }
  if (base !== 'none') return fromRow(word, mark >= 0, page, spare);
  if (mark >= 0) throw inputError('ECC none writes no bytes, so it takes no @OFFSET.');
  return named(base, { page, spare, code: { kind: 'none' }, order: 'msb', xor: 'none', steps: [] });
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw inputError(`the ECC descriptor is not JSON: ${(error as Error).message}.`);
  }
}

const formatLabel = ({ code, order }: Format): string =>
  `custom ${codeName(code)}${'poly' in code ? ` (${code.poly}, ${order})` : ''}`;

/** The page and the spare that a descriptor's text is for. Undefined for a scheme's name. */
export function geometryOf(name: string): { pageSize: number; spareSize: number } | undefined {
  const format = name.startsWith('{') ? readFormat(parsed(name)) : undefined;
  return format && { pageSize: format.page, spareSize: format.spare };
}

/** For a message about what may not suit the chip. */
export const schemeLabel = (name: string): string =>
  name.startsWith('{') ? formatLabel(readFormat(parsed(name))) : name.trim().toLowerCase();

function fromDescriptor(text: string, page: number, spare: number): EccLayout {
  const format = readFormat(parsed(text));
  const label = formatLabel(format);
  if (format.page !== page || format.spare !== spare) {
    throw inputError(`ECC ${label} is for ${format.page}+${format.spare} pages, but these are ${page}+${spare}.`);
  }
  return makeLayout(JSON.stringify(describe(format)), label, format);
}

const layouts = new Map<string, EccLayout>();

/**
 * The layout for `none`, `SCHEME`, `SCHEME@OFFSET` or `SCHEME@OFFSET/STRIDE`, in any case, or for a descriptor as
 * JSON text.
 */
export function resolveEcc(name: string, pageSize: number, spareSize: number): EccLayout {
  const key = `${pageSize}+${spareSize} ${name}`;
  let layout = layouts.get(key);
  if (!layout) {
    layout = (name.startsWith('{') ? fromDescriptor : fromName)(name, pageSize, spareSize);
    layouts.set(key, layout);
  }
  return layout;
}

const triedOn = new Map<string, string[]>();

/** The names that detection should try on a geometry. Of several that give the same format, it has the first. */
export function schemesToTry(pageSize: number, spareSize: number): readonly string[] {
  const key = `${pageSize}+${spareSize}`;
  if (triedOn.has(key)) return triedOn.get(key)!;
  const rows = CONTROLLER_ROWS.filter(
    ({ pageSizes, isUsual }) => pageSizes.includes(pageSize) && (isUsual?.(pageSize, spareSize) ?? true),
  );
  const byFormat = new Map<string, string>();
  for (const name of [...Object.keys(SPARE_SCHEMES), ...rows.map((row) => nameOf(row, pageSize))]) {
    try {
      const format = JSON.stringify(descriptorOf(resolveEcc(name, pageSize, spareSize)));
      if (!byFormat.has(format)) byFormat.set(format, name);
    } catch (error) {
      if (!(error instanceof FlashkilnError)) throw error;
    }
  }
  return triedOn.set(key, [...byFormat.values()]).get(key)!;
}
