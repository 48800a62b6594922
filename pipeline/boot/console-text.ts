/** Between a serial line's bytes and people's text. */
import { inputError } from '../../errors.js';

const ESCAPES: Readonly<Record<string, string>> = { r: '\r', n: '\r', t: '\t', s: ' ', '\\': '\\' };

/** A control character from a loader would be a command to the terminal, so it is spelt out. */
export function consoleText(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replaceAll('\r', '')
    .replace(/[^ -~\n\t]/g, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** Enter sends a carriage return, however it is written. */
export function keyBytes(keys: string): Buffer {
  const text = keys.replace(/\r?\n/g, '\r').replace(/\\(x[\da-f]{2}|.?)|[^\0-\x7f]/gisu, (all, name?: string) => {
    const key = name?.length === 3 ? String.fromCharCode(Number(`0${name}`)) : ESCAPES[name ?? ''];
    if (key !== undefined) return key;
    throw inputError(`--keys: "${all}" is no key. Use ASCII, \\r for Enter, \\s for a space, \\t, \\\\ or \\x1B.`);
  });
  return Buffer.from(text, 'latin1');
}
