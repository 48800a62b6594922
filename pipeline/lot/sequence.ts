/** `NAME[,NAME]=FIRST[..LAST]`: values that count up, in the width and the notation of the first. */
import { at, inputError } from '../../errors.js';
import { counted } from '../../quantities.js';
import { variableKey } from '../script/variables.js';
import { looksLikeMac, type VariableUses } from './variable-uses.js';

export interface Sequence {
  /** As they were given. They take values in turn. */
  readonly names: readonly string[];
  readonly range: string;
  /** The value of each name for the unit at this index. */
  valuesAt(unit: number): string[];
}

interface Notation {
  readonly radix: 10 | 16;
  readonly prefix: string;
  /** The digits that count, with any separators between them. */
  readonly body: string;
  readonly suffix: string;
}

const MAX_LENGTH = 200;
const SEPARATORS = /[:.-]/g;
const HEX_GROUPS = /^[\da-f]+([:.-][\da-f]+)*$/i;
/** The bits of a MAC address that its maker gives out, and the one that says that it has no maker. */
const [MAKERS_OWN, LOCAL_BIT] = [0xffffffn, 1n << 41n];

const digitsOf = ({ body }: Notation): string => body.replace(SEPARATORS, '');
const numberOf = (notation: Notation): bigint => BigInt(`${notation.radix === 16 ? '0x' : ''}${digitsOf(notation)}`);
const shapeOf = ({ radix, prefix, body, suffix }: Notation): string =>
  [radix, prefix, body.replace(/[\da-f]+/gi, '#'), suffix].join('\0').toLowerCase();

/** `isBytes` is for a value that a field takes as hexadecimal bytes. */
function notationOf(text: string, isBytes: boolean): Notation {
  const [, marked, digits] = /^((?:.*[^\da-z])?0x)([\da-f]+)$/i.exec(text) ?? [];
  if (marked) return { radix: 16, prefix: marked, body: digits!, suffix: '' };
  if (looksLikeMac(text) || /^[\da-f]{2}(:[\da-f]{2})+$/i.test(text) || (isBytes && HEX_GROUPS.test(text)))
    return { radix: 16, prefix: '', body: text, suffix: '' };
  const [, prefix, body, suffix] = /^(.*?)(\d+)(\D*)$/s.exec(text) ?? [];
  if (body === undefined)
    throw inputError('it has no digits to count. Write it as 000998, SN-0099, 0x1F00 or 02:00:00:00:01:FE.');
  if (suffix && /^[\da-f]+$/i.test(text))
    throw inputError('it may be hexadecimal, or a number with letters after it. Write 0x before a hexadecimal one.');
  return { radix: 10, prefix: prefix!, body, suffix: suffix! };
}

/** The last value of a range that states none, and why it ends there. */
function naturalEnd(first: Notation, needed: bigint): [bigint, string] {
  const [start, width] = [numberOf(first), digitsOf(first).length];
  // To count from 1 is not to ask for one digit.
  if (first.radix === 10 && !first.prefix && !first.suffix && /^[01]$/.test(first.body)) return [start + needed, ''];
  if (looksLikeMac(first.body) && (start & LOCAL_BIT) === 0n)
    return [start | MAKERS_OWN, "The addresses after those are another maker's."];
  return [BigInt(first.radix) ** BigInt(width) - 1n, `Its values keep the ${counted(width, 'digit')} of the first.`];
}

function speller(first: Notation, range: string): (value: bigint) => string {
  const { radix, prefix, body, suffix } = first;
  const width = digitsOf(first).length;
  const isLower = /[a-f]/.test(/[a-f]/i.test(body) ? body : range.replaceAll(prefix, ''));
  return (value) => {
    const plain = value.toString(radix).padStart(width, '0');
    const digits = isLower ? plain : plain.toUpperCase();
    let next = 0;
    return prefix + (body.length === width ? digits : body.replace(/[\da-f]/gi, () => digits[next++]!)) + suffix;
  };
}

function counter(range: string, isBytes: boolean, needed: bigint): (index: number) => string {
  if (range.length > MAX_LENGTH || /\p{Cc}/u.test(range))
    throw inputError(`it has a control character, or more than ${MAX_LENGTH} characters.`);
  const ends = range.split('..').map((end) => end.trim());
  if (ends.length > 2 || ends.includes('') || range.includes('...'))
    throw inputError('write it as FIRST or FIRST..LAST.');
  const [first, last] = ends.map((end) => notationOf(end, isBytes)) as [Notation, Notation?];
  // 1..500 may grow, as it has no zeros that would fix its width.
  const mayGrow = first.body === digitsOf(first) && !/^0./.test(first.body);
  if (last && (shapeOf(last) !== shapeOf(first) || (!mayGrow && last.body.length !== first.body.length)))
    throw inputError('its last value is not written in the width and the notation of its first.');
  const [start, spell] = [numberOf(first), speller(first, range)];
  const [end, why] = last ? [numberOf(last), 'Give a longer range, or make fewer units.'] : naturalEnd(first, needed);
  if (end < start) throw inputError('its last value comes before its first.');
  if (end - start + 1n < needed)
    throw inputError(
      `the range runs out: it has ${counted(Number(end - start + 1n), 'value')}, but the lot needs ${needed}. ${why}`,
    );
  return (index) => spell(start + BigInt(index));
}

/** The names alone, which are needed before it is known how many units there are. */
export function sequenceNames(text: string): string[] {
  const names = text.includes('=') ? text.split('=')[0]!.split(',') : [''];
  if (names.every((name) => name.trim() !== '')) return names.map((name) => name.trim());
  throw inputError('--sequence: write it as NAME=FIRST, NAME=FIRST..LAST or NAME,NAME=FIRST.');
}

/** No message repeats a value, which may be a key. */
export function readSequence(text: string, units: number, uses: VariableUses): Sequence {
  const [names, range] = [sequenceNames(text), text.slice(text.indexOf('=') + 1).trim()];
  const isBytes = names.map(variableKey).some((key) => uses.feeds(key, 'mac') || uses.feeds(key, 'hex'));
  const valueAt = at(`--sequence ${names.join(',')}`, () => counter(range, isBytes, BigInt(units * names.length)));
  return { names, range, valuesAt: (unit) => names.map((_, turn) => valueAt(unit * names.length + turn)) };
}
