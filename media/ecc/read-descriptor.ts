/** Reads a user's descriptor. This checks each value by itself, and check-steps.ts how the runs fit together. */
import { unknownWord } from '../../choices.js';
import { hex } from '../../quantities.js';
import { PAGE_SIZES } from '../hardware/chip.js';
import { checkSteps } from './check-steps.js';
import { degreeOf, isPrimitive } from './codes.js';
import { DescriptorError, type JsonPath } from './descriptor-error.js';
import {
  type Code,
  describe,
  type Descriptor,
  expand,
  type Format,
  MOST_STEPS,
  ROLES,
  type Run,
  type StepGroup,
} from './descriptor.js';

const MOST_RUNS = 100_000;
const LIMITS = { bch: { degrees: [13, 15], t: 72 }, rs: { degrees: [8, 12], t: 16 } } as const;
const CODE_KEYS = { bch: ['poly', 't'], rs: ['poly', 't', 'first'], hamming: ['bits'], none: [] } as const;

function shown(value: unknown): string {
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 40));
  if (typeof value === 'number' || typeof value === 'boolean' || value === null) return String(value);
  return value === undefined ? 'nothing' : 'an object';
}

function expected(path: JsonPath, what: string, value: unknown): DescriptorError {
  return new DescriptorError(path, `expected ${what}, but found ${shown(value)}.`);
}

function readObject(value: unknown, path: JsonPath, keys: readonly string[]): Record<string, unknown> {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw expected(path, 'an object', value);
  const unknown = Object.keys(value).find((key) => !keys.includes(key));
  if (unknown !== undefined) throw new DescriptorError([...path, unknown], unknownWord('key', unknown, keys));
  return value as Record<string, unknown>;
}

function readInteger(value: unknown, path: JsonPath, least: number, most: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value;
  throw expected(path, `a whole number from ${least} to ${most}`, value);
}

function readChoice<T>(value: unknown, path: JsonPath, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw expected(path, `one of ${choices.map(shown).join(', ')}`, value);
}

function readPolynomial(value: unknown, [least, most]: readonly [number, number]): string {
  const path = ['code', 'poly'];
  const polynomial = typeof value === 'string' && /^0x[\da-f]+$/i.test(value) ? Number(value) : value;
  if (typeof polynomial !== 'number' || !Number.isInteger(polynomial)) {
    throw expected(path, 'a polynomial such as "0x201b"', value);
  }
  if (polynomial < 2 ** least || polynomial >= 2 ** (most + 1)) {
    throw expected(path, `a polynomial of degree ${least} to ${most}, with its top bit`, value);
  }
  if (!isPrimitive(polynomial)) {
    const cause = `is not primitive, so its root does not generate GF(2^${degreeOf(polynomial)})`;
    throw new DescriptorError(path, `${hex(polynomial)} ${cause}.`);
  }
  return `0x${polynomial.toString(16)}`;
}

function readHammingBits(value: unknown): string {
  const path = ['code', 'bits'];
  if (typeof value !== 'string') throw expected(path, 'names of bits, such as "O6 E6 O5 E5 ..."', value);
  const names = value.trim().toUpperCase().split(/\s+/);
  if (names.length > 32) throw new DescriptorError(path, `a Hamming code has at most 32 bits, not ${names.length}.`);
  for (const [index, name] of names.entries()) {
    if (!/^(-|[OE](\d|1[0-3]))$/.test(name)) throw expected(path, 'O0 to O13, E0 to E13 or "-"', name);
    if (name !== '-' && names.indexOf(name) < index) throw new DescriptorError(path, `${name} is named twice.`);
  }
  return names.join(' ');
}

function readCode(value: unknown): Code {
  const fields = readObject(value, ['code'], ['kind', 'poly', 't', 'first', 'bits']);
  const kind = readChoice(fields.kind, ['code', 'kind'], ['bch', 'rs', 'hamming', 'none'] as const);
  readObject(value, ['code'], ['kind', ...CODE_KEYS[kind]]);
  if (kind === 'none') return { kind };
  if (kind === 'hamming') return { kind, bits: readHammingBits(fields.bits) };
  const poly = readPolynomial(fields.poly, LIMITS[kind].degrees);
  const t = readInteger(fields.t, ['code', 't'], 1, LIMITS[kind].t);
  if (kind === 'bch') return { kind, poly, t };
  return { kind, poly, t, first: readChoice(fields.first, ['code', 'first'], ['low', 'high'] as const) };
}

function readXor(value: unknown): string {
  if (value === 'none' || value === 'erased') return value;
  if (typeof value === 'string' && /^(0x)?([\da-f]{2})+$/i.test(value)) return value.toLowerCase().replace('0x', '');
  throw expected(['xor'], '"none", "erased" or bytes in hexadecimal', value);
}

function readRun(value: unknown, path: JsonPath, n: number): Run {
  if (!Array.isArray(value) || ![2, 3, 5].includes(value.length)) {
    throw expected(path, '[at, length], [at, length, stride] or [at, length, stride, count, pitch]', value);
  }
  for (const part of value as unknown[]) {
    if (typeof part !== 'number' || !Number.isSafeInteger(8 * part)) {
      throw expected(path, 'bytes, in whole numbers or eighths', part);
    }
  }
  const run = value as unknown as Run;
  if (run[1] <= 0) throw expected(path, 'a length above 0', run[1]);
  if (n > 1 && run.length < 3) throw new DescriptorError(path, `it needs a stride, as its group has ${n} steps.`);
  if (run.length > 3) readInteger(run[3], path, 1, MOST_RUNS);
  return run;
}

function readGroups(value: unknown): StepGroup[] {
  if (!Array.isArray(value)) throw expected(['steps'], 'a list of groups of steps', value);
  let [steps, runs] = [0, 0];
  return Array.from(value, (group: unknown, index) => {
    const path = ['steps', index];
    const fields = readObject(group, path, ['n', ...ROLES]);
    const n = fields.n === undefined ? 1 : readInteger(fields.n, [...path, 'n'], 1, MOST_STEPS);
    if ((steps += n) > MOST_STEPS) throw new DescriptorError(path, `a page has at most ${MOST_STEPS} steps.`);
    const [data = [], cover, parity = [], zero] = ROLES.map((role) => {
      const list = fields[role];
      if (list === undefined && role !== 'parity') return undefined;
      if (!Array.isArray(list)) throw expected([...path, role], 'a list of runs', list);
      return Array.from(list, (item: unknown, place) => {
        const run = readRun(item, [...path, role, place], n);
        if ((runs += n * (run[3] ?? 1)) <= MOST_RUNS) return run;
        throw new DescriptorError([...path, role, place], `a page has at most ${MOST_RUNS} runs.`);
      });
    });
    return { n, data, cover, parity, zero };
  });
}

function readSwap(value: unknown, rawSize: number): [number, number] | undefined {
  if (value === undefined) return undefined;
  if (!Array.isArray(value) || value.length !== 2) throw expected(['swap'], 'the offsets of two bytes', value);
  const [first, second] = [0, 1].map((index) => readInteger(value[index], ['swap', index], 0, rawSize - 1));
  if (first === second) throw new DescriptorError(['swap'], `byte ${first} cannot change places with itself.`);
  return [first!, second!];
}

export function readFormat(value: unknown): Format {
  const fields = readObject(value, [], ['page', 'spare', 'code', 'order', 'xor', 'steps', 'swap']);
  const page = readChoice(fields.page, ['page'], PAGE_SIZES);
  const spare = readInteger(fields.spare, ['spare'], 0, page / 4);
  const descriptor: Descriptor = {
    page,
    spare,
    code: readCode(fields.code),
    order: fields.order === undefined ? 'msb' : readChoice(fields.order, ['order'], ['msb', 'lsb', 'nibble'] as const),
    xor: fields.xor === undefined ? 'none' : readXor(fields.xor),
    steps: readGroups(fields.steps),
    swap: readSwap(fields.swap, page + spare),
  };
  checkSteps(descriptor);
  return { ...expand(descriptor), xor: /^0+$/.test(descriptor.xor) ? 'none' : descriptor.xor };
}

/** Checks a user's parsed JSON, and gives its canonical text. What is wrong is thrown as a `DescriptorError`. */
export function readDescriptor(value: unknown): string {
  return JSON.stringify(describe(readFormat(value)));
}
