/** The attributes of `<params>`, and how each is read. */
import { PARTITION_TYPES } from '../../codecs/image/mbr.js';
import { inputError } from '../../errors.js';
import { OEM } from '../../media/hardware/spare-layouts.js';
import { boolean, type Element, expect, keyword, number, type Value } from './xml.js';

/** Beside the bits of bOEMReserved. */
const BAD_MARK = 0x100;
const OEM_WORDS = {
  readonly: OEM.readOnly,
  reserved: OEM.reserved,
  reserved_readonly: OEM.reserved | OEM.readOnly,
  reserved_bad: OEM.reserved | OEM.readOnly | BAD_MARK,
};
const CHECKSUM_TYPES = ['crc32', 'sum', 'negated_sum'] as const;
const PARAM_TYPES = ['string', 'number', 'reserved', 'mac', 'hex', 'utf16', 'float', ...CHECKSUM_TYPES] as const;

export type ParamType = (typeof PARAM_TYPES)[number];
export type ChecksumType = (typeof CHECKSUM_TYPES)[number];

export const isChecksum = (type: ParamType | undefined): type is ChecksumType =>
  CHECKSUM_TYPES.some((one) => one === type);

function lookUp<T>(table: Readonly<Record<string, T>>): (value: Value) => T {
  return (value) => table[keyword(value, Object.keys(table))]!;
}

const trimmed = (value: Value): string => value.text.trim();
const integer = (value: Value): number => number(value);

function partitionType(value: Value): number {
  const type = number(value, Object.keys(PARTITION_TYPES) as (keyof typeof PARTITION_TYPES)[]);
  if (typeof type === 'string') return PARTITION_TYPES[type];
  if (type >= 1 && type <= 0xff) return type;
  throw inputError(`${value.place}: part_type is ${type}, but must be a name, or a number from 1 to 0xFF.`);
}

const READERS = {
  oem_attribute: lookUp(OEM_WORDS),
  block_status: lookUp(OEM_WORDS),
  part_type: partitionType,
  part_active: boolean,
  part_readonly: boolean,
  format_tfat: boolean,
  format_exfat: boolean,
  ce_version: lookUp({ 5: 5, 6: 6 } as const),
  fat_bits: lookUp({ 12: 12, 16: 16, 32: 32 } as const),
  cluster_size: integer,
  label: trimmed,
  folder: trimmed,
  file_name: trimmed,
  installed: boolean,
  encoding: trimmed,
  param_name: trimmed,
  param_type: (value: Value): ParamType => keyword(value, PARAM_TYPES),
  param_value: (value: Value): string => value.text,
  param_offset: integer,
  param_length: integer,
  param_endian: (value: Value): 'little' | 'big' => keyword(value, ['little', 'big']),
  range_offset: integer,
  range_length: integer,
  word_size: lookUp({ 1: 1, 2: 2, 4: 4 } as const),
  image_entity: trimmed,
  env_size: integer,
  env_redundant: boolean,
  env_second_offset: integer,
};

export type ParamName = keyof typeof READERS;
export type Params = { readonly [Name in ParamName]?: ReturnType<(typeof READERS)[Name]> };

const SPELLINGS: Readonly<Record<string, ParamName>> = { active: 'part_active' };

export function readParams(element: Element): Params {
  const params: Record<string, unknown> = {};
  for (const [spelling, value] of expect(element, [...Object.keys(READERS), ...Object.keys(SPELLINGS)])) {
    const name = SPELLINGS[spelling] ?? (spelling as ParamName);
    if (name in params) throw inputError(`${value.place}: ${name} is given twice, in two spellings.`);
    params[name] = READERS[name](value);
  }
  return params;
}

const statusBits = (params: Params): number => (params.oem_attribute ?? 0) | (params.block_status ?? 0);

/** The bOEMReserved byte that an action asks for: 0xFF for no attribute. */
export const oemByte = (params: Params): number => 0xff & ~statusBits(params);
export const asksBadMark = (params: Params): boolean => (statusBits(params) & BAD_MARK) !== 0;
