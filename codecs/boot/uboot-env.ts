/** U-Boot's environment: a CRC, a flag byte in the redundant form, then `name=value` strings. */
import CRC32 from 'crc-32';
import { inputError } from '../../errors.js';
import { formatBytes, MiB } from '../../quantities.js';
import { isPaddingByte } from '../bytes.js';

const CRC_SIZE = 4;
const MIN_SIZE = 8;

export const MAX_ENVIRONMENT_SIZE = 4 * MiB;

/** Nothing in the bytes states these. They are found by which of them makes the CRC right. */
export interface EnvironmentForm {
  readonly size: number;
  readonly redundant: boolean;
  readonly bigEndian: boolean;
}

export interface Environment extends EnvironmentForm {
  readonly flag: number;
  /**
   * The strings as they are stored, each after a NUL. As Latin-1, one character a byte, so that those which are not set
   * stay the same to every reader, whatever their encoding and their escapes.
   */
  readonly strings: string;
}

const dataStart = (redundant: boolean): number => CRC_SIZE + (redundant ? 1 : 0);

function readStrings(data: Buffer): string {
  if (data[0] === 0) return '';
  const end = data.indexOf('\0\0');
  return `\0${data.toString('latin1', 0, end < 0 ? Math.max(data.lastIndexOf(0), 0) : end)}`;
}

/**
 * What U-Boot makes of the strings. It skips blanks before a name, and comments. A name without a value removes the
 * variable, and a backslash stands for the character after it.
 */
function variablesOf(strings: string): Map<string, string> {
  const variables = new Map<string, string>();
  for (const [, name, value] of strings.matchAll(/\0[ \t]*([^\0=# \t][^\0=]*)=?([^\0]*)/g)) {
    if (value) variables.set(name!, value.replace(/\\([^])/g, '$1'));
    else variables.delete(name!);
  }
  return variables;
}

/** Stores a value so that U-Boot reads it as it is given. An empty one removes the variable. */
export function withVariable(environment: Environment, name: string, value: string): Environment {
  const asBytes = (text: string): string => Buffer.from(text).toString('latin1');
  const earlier = new RegExp(`\\0[ \\t]*${asBytes(name).replace(/\W/g, '\\$&')}(?:=[^\\0]*|(?![^\\0]))`, 'g');
  let unplaced = value === '' ? '' : asBytes(`\0${name}=${value.replaceAll('\\', '\\\\')}`);
  const others = environment.strings.replace(earlier, () => {
    const first = unplaced;
    unplaced = '';
    return first;
  });
  return { ...environment, strings: others + unplaced };
}

/** Whether a copy of a redundant environment could start so. It spares the search for a CRC in other data. */
export function mayBeRedundant(head: Buffer): boolean {
  return /^(\0|[\t -~]+=)/.test(head.toString('latin1', dataStart(true), 256));
}

/**
 * How far an environment could reach, by its looks. Of a million sizes, one has the right CRC in about every thousandth
 * file, so the CRC alone proves nothing: the strings must start as text and set a variable, or only filling may follow.
 */
function plausibleEnd(bytes: Buffer, start: number, terminator: number): number {
  if (terminator > start) {
    const startsAsText = /^[\t -~\x80-\xff]+(=|$)/.test(bytes.toString('latin1', start, bytes.indexOf(0, start)));
    return startsAsText && bytes.subarray(start, terminator).includes('=') ? bytes.length : 0;
  }
  let end = start;
  while (end < bytes.length && isPaddingByte(bytes[end]!)) end++;
  return end;
}

/** The environment at the start of `bytes`, of the given size or of any multiple of four that its CRC confirms. */
export function readStored(bytes: Buffer, knownSize?: number): Environment | undefined {
  const last = knownSize ?? Math.min(bytes.length, MAX_ENVIRONMENT_SIZE);
  if (last < MIN_SIZE || last > bytes.length) return undefined;
  const [little, big] = [bytes.readUInt32LE(0), bytes.readUInt32BE(0)];
  for (const redundant of [false, true]) {
    const start = dataStart(redundant);
    // An environment ends in an empty string, which erased flash and most other data lack.
    const terminator = bytes[start] === 0 ? start : bytes.indexOf('\0\0', start);
    if (terminator < 0) continue;
    const end = knownSize ?? plausibleEnd(bytes.subarray(0, last), start, terminator);
    let crc = 0;
    for (
      let done = start, size = knownSize ?? Math.max(terminator + 4 - (terminator % 4), MIN_SIZE);
      size <= end;
      done = size, size += 4
    ) {
      crc = CRC32.buf(bytes.subarray(done, size), crc) >>> 0;
      if (crc !== little && crc !== big) continue;
      const strings = readStrings(bytes.subarray(start, size));
      return { size, redundant, bigEndian: crc !== little, flag: redundant ? bytes[CRC_SIZE]! : 0, strings };
    }
  }
  return undefined;
}

/** With the variables as U-Boot reads them, in Latin-1. */
export function readEnvironment(bytes: Buffer): (Environment & { variables: Map<string, string> }) | undefined {
  const environment = readStored(bytes);
  return environment && { ...environment, variables: variablesOf(environment.strings) };
}

/** Of two valid copies: the higher counter wins, 0 beats 255, and a tie goes to the first. NOR's 1 and 0 fit that too. */
export function currentCopy(first: Environment, second: Environment): Environment {
  if (first.flag === 255 && second.flag === 0) return second;
  if (second.flag === 255 && first.flag === 0) return first;
  return second.flag > first.flag ? second : first;
}

export function writeEnvironment({ size, redundant, bigEndian, flag, strings }: Environment): Buffer {
  const start = dataStart(redundant);
  const text = `${strings.slice(1)}\0\0`;
  if (start + text.length > size) {
    throw inputError(
      `the variables need ${formatBytes(start + text.length)}, but the environment holds ${formatBytes(size)}.`,
    );
  }
  const bytes = Buffer.alloc(size, 0xff);
  if (redundant) bytes[CRC_SIZE] = flag;
  bytes.write(text, start, 'latin1');
  const crc = CRC32.buf(bytes.subarray(start)) >>> 0;
  if (bigEndian) bytes.writeUInt32BE(crc);
  else bytes.writeUInt32LE(crc);
  return bytes;
}
