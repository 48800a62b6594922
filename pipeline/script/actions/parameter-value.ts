/** The value of an update_parameter, as bytes for a structure or as text for an environment. */
import { choose } from '../../../choices.js';
import { inputError } from '../../../errors.js';
import { counted, hex, NUMBER, unitOf } from '../../../quantities.js';
import type { ParamType } from '../params.js';
import { substitute, variablesIn } from '../variables.js';
import { type ActionContext, requiredParam } from './context.js';
import { IMAGE_WORDS, imageOf, isImageWord, requireEntity } from './image-entity.js';

export interface ParameterValue {
  readonly type: Exclude<ParamType, 'reserved'>;
  readonly text: string;
  /** For messages, in place of the text: that may be a key or a password. */
  readonly name: string;
}

export async function parameterValue(context: ActionContext, defaultType?: ParamType): Promise<ParameterValue> {
  const { params } = context.action;
  const text = substitute(requiredParam(context, 'param_value'), context.values);
  const variables = variablesIn(params.param_value!).map((variable) => `\${${variable}}`);
  const name = `the value ${variables.length > 0 ? `of ${variables.join(' and ')}` : 'in param_value'}`;
  const namesImage = params.image_entity !== undefined || isImageWord(text);
  const type = params.param_type ?? (namesImage ? 'reserved' : defaultType) ?? requiredParam(context, 'param_type');
  if (type !== 'reserved' && !(type === 'number' && namesImage && /^\s*[a-z]/i.test(text))) return { type, text, name };
  const word = choose('param_value', text, IMAGE_WORDS);
  const image = await imageOf(context, requireEntity(context));
  return { type: 'number', text: hex(await image.value(word)).toLowerCase(), name };
}

function parseInteger({ text, name }: ParameterValue): bigint {
  const isNegative = text.trim().startsWith('-');
  const match = NUMBER.exec(text.trim().slice(Number(isNegative)));
  if (!match) throw inputError(`${name} is not a whole number. Write it as 4096 or 0x1000.`);
  return BigInt(match[1]!) * BigInt(unitOf(match[2])) * (isNegative ? -1n : 1n);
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
  return bytes!;
}

/** Exactly `length` bytes. Text and bytes are padded with zeros. */
export function valueBytes(value: ParameterValue, length: number, bigEndian: boolean): Buffer {
  const { type, text } = value;
  if (type === 'number') {
    const [integer, bits] = [parseInteger(value), length * 8];
    if ((integer < 0n ? BigInt.asIntN(bits, integer) : BigInt.asUintN(bits, integer)) !== integer) {
      throw inputError(`${value.name} does not fit in its field of ${counted(length, 'byte')}.`);
    }
    const bytes = Buffer.from(
      BigInt.asUintN(bits, integer)
        .toString(16)
        .padStart(length * 2, '0'),
      'hex',
    );
    return bigEndian ? bytes : bytes.reverse();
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
  if (type === 'hex') return parseBytes(value).toString('hex');
  if (type === 'mac')
    return parseBytes(value)
      .toString('hex')
      .replace(/..(?!$)/g, '$&:');
  const integer = parseInteger(value);
  return /[kmgt]/i.test(text) ? String(integer) : text.trim();
}

/** One spelling for all the ways to write one value, so that duplicates show. */
export function canonicalValue(value: ParameterValue): string {
  if (value.type === 'number') return String(parseInteger(value));
  return value.type === 'mac' || value.type === 'hex' ? valueText(value) : value.text;
}
