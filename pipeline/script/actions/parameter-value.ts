/** The value of an update_parameter, as bytes for a structure or as text for an environment. */
import { choose } from '../../../choices.js';
import { withColons } from '../../../codecs/boot/addresses.js';
import { inputError } from '../../../errors.js';
import { counted, hex, NUMBER, unitOf } from '../../../quantities.js';
import { type ChecksumType, isChecksum, type ParamType } from '../params.js';
import { substitute, variablesIn } from '../variables.js';
import { type ActionContext, requiredParam } from './context.js';
import { IMAGE_WORDS, imageOf, isImageWord, requireEntity } from './image-entity.js';

export interface ParameterValue {
  readonly type: Exclude<ParamType, 'reserved' | ChecksumType>;
  readonly text: string;
  /** For messages, in place of the text: that may be a key or a password. */
  readonly name: string;
  /** Its last letters come from a variable, so a K or an M among them may be a part of a serial number. */
  readonly mayBeSerial?: boolean;
}

/** Thousands in one country, and a fraction in the next. */
const GROUPED = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;

export async function parameterValue(context: ActionContext, defaultType?: 'string'): Promise<ParameterValue> {
  const { params } = context.action;
  if (isChecksum(params.param_type))
    throw inputError(`a ${params.param_type} is a field of a structure, and needs subtype="offset".`);
  const text = substitute(requiredParam(context, 'param_value'), context.values);
  const variables = variablesIn(params.param_value!).map((variable) => `\${${variable}}`);
  const name = `the value ${variables.length > 0 ? `of ${variables.join(' and ')}` : 'in param_value'}`;
  const namesImage = params.image_entity !== undefined || isImageWord(text);
  const type = params.param_type ?? (namesImage ? 'reserved' : defaultType);
  if (type === undefined) throw inputError(`${context.action.name} needs param_type in its <params>.`);
  const mayBeSerial = variables.length > 0 && !/[kmgt](i?b)?\s*$/i.test(params.param_value!);
  if (type !== 'reserved' && !(type === 'number' && namesImage && /^\s*[a-z]/i.test(text)))
    return { type, text, name, mayBeSerial };
  const word = choose('param_value', text, IMAGE_WORDS);
  const image = await imageOf(context, requireEntity(context));
  return { type: 'number', text: hex(await image.value(word)).toLowerCase(), name };
}

/** Spreadsheets and programs write 115200 as 115200.0. */
const withoutZeroFraction = (text: string): string => text.trim().replace(/^([+-]?\d+)[.,]0+$/, '$1');

function parseInteger({ text, name, mayBeSerial }: ParameterValue): bigint {
  if (GROUPED.test(text.trim()))
    throw inputError(`${name} has a mark that may part thousands, or start a fraction. Write its digits alone.`);
  const match = NUMBER.exec(withoutZeroFraction(text).replace(/^[+-]/, ''));
  if (!match) throw inputError(`${name} is not a whole number. Write it as 4096 or 0x1000.`);
  if (mayBeSerial && match[2] && !/ib\s*$/i.test(text))
    throw inputError(
      `${name} is not a whole number, as it ends in a letter. A serial number like that needs param_type="string". Write a size as 4KiB or 4MiB.`,
    );
  return BigInt(match[1]!) * BigInt(unitOf(match[2])) * (text.trim().startsWith('-') ? -1n : 1n);
}

/** With a point, where it had a decimal comma. */
function decimalText({ text, name }: ParameterValue): string {
  const given = text.trim().replace(/^\u2212/, '-');
  if (given.includes(',') && GROUPED.test(given))
    throw inputError(`${name} has a comma that may part thousands, or start a fraction. Write it as 1234 or 1.234.`);
  if (/^[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i.test(given)) return given.replace(',', '.');
  throw inputError(`${name} is not a decimal number. Write it as -1.25 or 3.3e-6.`);
}

function floatBytes(value: ParameterValue, length: number, bigEndian: boolean): Buffer {
  if (length !== 4 && length !== 8) throw inputError(`param_length is ${length}, but a float has 4 or 8 bytes.`);
  const text = decimalText(value);
  const number = length === 4 ? Math.fround(Number(text)) : Number(text);
  if (!Number.isFinite(number) || (number === 0 && /^[^e]*[1-9]/i.test(text)))
    throw inputError(`${value.name} is too ${number === 0 ? 'small' : 'large'} for a float of ${length} bytes.`);
  const bytes = Buffer.alloc(length);
  if (length === 4) bytes.writeFloatBE(number);
  else bytes.writeDoubleBE(number);
  return bigEndian ? bytes : bytes.reverse();
}

/** Its lowest `length` bytes, in two's complement. */
export function integerBytes(integer: bigint, length: number, bigEndian: boolean): Buffer {
  const digits = BigInt.asUintN(length * 8, integer).toString(16);
  const bytes = Buffer.from(digits.padStart(length * 2, '0'), 'hex');
  return bigEndian ? bytes : bytes.reverse();
}

/** What a MAC address is, if no network port may have it as its own. */
function macObjection(bytes: Buffer): string | undefined {
  if (bytes.every((byte) => byte === 0)) return 'all zeros';
  if (bytes.every((byte) => byte === 0xff)) return 'the broadcast address';
  return bytes[0]! % 2 === 1 ? 'a multicast address, as its first byte is odd' : undefined;
}

function parseHex(text: string): Buffer | undefined {
  const digits = text.trim().replace(/^0x/i, '');
  return /^([\da-f]{2}[\s:.-]*)+$/i.test(digits) ? Buffer.from(digits.replace(/[\s:.-]/g, ''), 'hex') : undefined;
}

function parseBytes({ type, text, name }: ParameterValue): Buffer {
  const bytes = parseHex(text);
  if (type === 'hex' && !bytes) throw inputError(`${name} is not a list of hexadecimal bytes, such as 01 A4 FF.`);
  if (type === 'mac' && bytes?.length !== 6)
    throw inputError(`${name} is not a MAC address: that is six bytes, such as 00:01:C0:12:34:56.`);
  const objection = type === 'mac' && macObjection(bytes!);
  if (objection) throw inputError(`${name} is ${objection}. No board may have that as its MAC address.`);
  return bytes!;
}

/** Exactly `length` bytes. Text and bytes are padded with zeros. */
export function valueBytes(value: ParameterValue, length: number, bigEndian: boolean): Buffer {
  const { type, text } = value;
  if (type === 'float') return floatBytes(value, length, bigEndian);
  if (type === 'number') {
    const [integer, bits] = [parseInteger(value), length * 8];
    if ((integer < 0n ? BigInt.asIntN(bits, integer) : BigInt.asUintN(bits, integer)) !== integer) {
      throw inputError(`${value.name} does not fit in its field of ${counted(length, 'byte')}.`);
    }
    return integerBytes(integer, length, bigEndian);
  }
  const bytes =
    type === 'string' ? Buffer.from(text) : type === 'utf16' ? Buffer.from(text, 'utf16le') : parseBytes(value);
  if (bytes.length > length) {
    throw inputError(
      `${value.name} is too long: it needs ${counted(bytes.length, 'byte')}, but its field holds ${length}.`,
    );
  }
  return Buffer.concat([type === 'utf16' && bigEndian ? bytes.swap16() : bytes], length);
}

/** As U-Boot writes such a value. */
export function valueText(value: ParameterValue): string {
  const { type, text } = value;
  if (type === 'string') return text;
  if (type === 'utf16') throw inputError('an environment cannot hold UTF-16. Use param_type="string".');
  if (type === 'float') return decimalText(value);
  if (type === 'hex') return parseBytes(value).toString('hex');
  if (type === 'mac') return withColons(parseBytes(value).toString('hex'));
  const integer = parseInteger(value);
  return /[kmgt]/i.test(text) ? String(integer) : withoutZeroFraction(text).replace(/^\+/, '');
}

/** One spelling for all the ways to write one value, so that duplicates show. */
export function canonicalValue(value: ParameterValue): string {
  if (value.type === 'number') return String(parseInteger(value));
  if (value.type === 'float') return String(Number(decimalText(value)));
  return value.type === 'mac' || value.type === 'hex' ? valueText(value) : value.text;
}
