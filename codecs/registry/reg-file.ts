/** Writes registry values as Registry Editor exports them: version 5.00, in UTF-16 with CRLF. */
import { inputError } from '../../errors.js';
import { quotedName } from '../archive/member-path.js';
import type { RegistryData, RegistryValue } from '../archive/installer/manifest.js';

/** The format has no escape for these. */
const UNWRITABLE = /[\0\r\n]/;

function quoted(text: string): string {
  return `"${text.replace(/[\\"]/g, '\\$&')}"`;
}

/** Pairs of digits between commas, on lines that a backslash continues. */
function byteList(bytes: Buffer): string {
  return bytes
    .toString('hex')
    .replace(/..(?!$)/g, '$&,')
    .replace(/.{72}(?!$)/g, '$&\\\r\n  ');
}

function textBytes(texts: readonly string[]): string {
  return byteList(Buffer.from(texts.map((text) => `${text}\0`).join(''), 'utf16le'));
}

function formatData(data: RegistryData): string {
  switch (data.type) {
    case 'string':
      return /\p{Cc}/u.test(data.value) ? `hex(1):${textBytes([data.value])}` : quoted(data.value);
    case 'multi-string':
      return `hex(7):${textBytes([...data.value, ''])}`;
    case 'dword':
      return `dword:${data.value.toString(16).padStart(8, '0')}`;
    case 'binary':
      return `hex:${byteList(Buffer.from(data.value, 'hex'))}`;
  }
}

export function formatRegFile(values: readonly RegistryValue[]): Buffer {
  const lines = ['\uFEFFWindows Registry Editor Version 5.00'];
  let openKey: string | undefined;
  for (const value of values) {
    const { key, name } = value;
    if (UNWRITABLE.test(key + name)) {
      throw inputError(
        `a .reg file cannot hold the name ${quotedName(`${key}\\${name}`)}: it has a line break or NUL.`,
      );
    }
    if (key !== openKey) lines.push('', `[${key}]`);
    openKey = key;
    if (value.keepExisting) lines.push('; The installer sets the next value only if it does not exist yet.');
    lines.push(`${name === '' ? '@' : quoted(name)}=${formatData(value)}`);
  }
  return Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'utf16le');
}
