/** Binary data that a program has read as lines of text, and written again. Every byte that was no character is lost. */
import { isUtf8 } from 'node:buffer';
import { KiB } from '../quantities.js';
import type { ByteSource } from './bytes.js';

const SAMPLE = 64 * KiB;
/** What 0xFF becomes, by the code page that it is read in and the one that it is written in. */
const ERASED_FLASH = /([?\ufffd\u00a0\u00ff])\1{255}/;
const LOST_BYTES = /\P{ASCII}|\?{4}/u;

export const MADE_TEXT = "binary data that has been turned into text, as by PowerShell's | or >";

const encodingOf = (head: Buffer): 'utf-16le' | 'utf-8' =>
  head[0] === 0xff && head[1] === 0xfe ? 'utf-16le' : 'utf-8';

/** Whether a file's first 64 KiB are flawless UTF-8 or UTF-16, but have what no text has. */
export function mayBeMadeText(head: Buffer): boolean {
  const [encoding, sample] = [encodingOf(head), head.subarray(0, SAMPLE)];
  // It spares nearly every binary file the decoder. The sample may end inside a character.
  if (encoding === 'utf-8' && ![0, 1, 2, 3].some((cut) => isUtf8(sample.subarray(0, sample.length - cut))))
    return false;
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(sample, { stream: true });
    // One NUL may have strayed into a text.
    return ERASED_FLASH.test(text) || (text.indexOf('\0') < text.lastIndexOf('\0') && LOST_BYTES.test(text));
  } catch {
    return false;
  }
}

/** Such a file ends in a line end too. */
export function isMadeText(source: ByteSource): boolean {
  if (source.size < 4) return false;
  const end = Buffer.from('\n', encodingOf(source.read(0, 2)));
  return (
    source.read(source.size - end.length, end.length).equals(end) &&
    mayBeMadeText(source.read(0, Math.min(source.size, SAMPLE)))
  );
}
