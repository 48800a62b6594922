/** Binary data that a program has read as lines of text, and written again. Every byte that was no character is lost. */
import { KiB } from '../quantities.js';
import type { ByteSource } from './bytes.js';

const SAMPLE = 64 * KiB;
/** What 0xFF becomes, by the code page that it is read in and the one that it is written in. */
const ERASED_FLASH = /([?\ufffd\u00a0\u00ff])\1{255}/;
const LOST_BYTES = /\P{ASCII}|\?{4}/u;

export const MADE_TEXT =
  "binary data that has been turned into text, as by PowerShell's | or >. That cannot be undone. " +
  'Make the file again, with no such step.';

/** It is flawless UTF-8 or UTF-16 and ends in a line end, but has what no text has. */
export function isMadeText(source: ByteSource): boolean {
  if (source.size < 4) return false;
  const encoding = source.read(0, 2).readUInt16LE() === 0xfeff ? 'utf-16le' : 'utf-8';
  const end = Buffer.from('\n', encoding);
  if (!source.read(source.size - end.length, end.length).equals(end)) return false;
  const head = source.read(0, Math.min(source.size, SAMPLE));
  try {
    // As a stream, since the sample may end inside a character.
    const text = new TextDecoder(encoding, { fatal: true }).decode(head, { stream: true });
    return ERASED_FLASH.test(text) || (text.includes('\0') && LOST_BYTES.test(text));
  } catch {
    return false;
  }
}
