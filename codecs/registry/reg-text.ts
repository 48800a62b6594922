/** A ROM's registry in the text that Registry Editor exports, which can hold a value of any type and any bytes. */
import type { RegistryKey, RegistryValue } from './registry.js';

const TYPE = { string: 1, binary: 3, dword: 4 } as const;
const BYTES_A_LINE = 24;

/** The format has no escape for control characters, so a name shows them as their pictures. */
const visible = (name: string): string =>
  name.replace(/\p{Cc}/gu, (control) =>
    control < ' ' ? String.fromCharCode(0x2400 + control.charCodeAt(0)) : control,
  );

const inQuotes = (text: string): string => `"${text.replaceAll('\\', '\\\\').replaceAll('"', '\\"')}"`;

/** Data that is not what its type promises is given as bytes, so that nothing is lost. */
export function dataText({ type, data }: RegistryValue, lineBreak = ''): string {
  if (type === TYPE.dword && data.length === 4) return `dword:${Buffer.from(data).swap32().toString('hex')}`;
  const text = type === TYPE.string && data.length % 2 === 0 ? data.toString('utf16le') : '';
  if (text.endsWith('\0') && !/[\p{Cc}\p{Cs}]/u.test(text.slice(0, -1))) return inQuotes(text.slice(0, -1));
  const lines = [];
  for (let at = 0; at < data.length; at += BYTES_A_LINE)
    lines.push(
      data
        .toString('hex', at, at + BYTES_A_LINE)
        .match(/../g)!
        .join(),
    );
  return `hex${type === TYPE.binary ? '' : `(${type.toString(16)})`}:${lines.join(`,${lineBreak}`)}`;
}

export function regText(keys: readonly RegistryKey[]): Buffer {
  const line = (value: RegistryValue): string =>
    `${value.name === '' ? '@' : inQuotes(visible(value.name))}=${dataText(value, '\\\r\n  ')}\r\n`;
  const blocks = keys.map(({ path, values }) => `[${visible(path)}]\r\n${values.map(line).join('')}\r\n`);
  return Buffer.from(`\uFEFFWindows Registry Editor Version 5.00\r\n\r\n${blocks.join('')}`, 'utf16le');
}
