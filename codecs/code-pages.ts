import { isAscii, isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';
import { inputError } from '../errors.js';

/** What Western editions of Windows use for 8-bit text. */
export const WESTERN_CODE_PAGE = 'windows-1252';

const UTF8 = /^(utf-?8|(cp)?65001)$/i;
/** The common code pages in which ASCII bytes mean what they do in ASCII, so that plain text needs no tables. */
const EXTENDS_ASCII = /^((windows-?|cp)(125[0-8]|437|850|866|932)|latin-?1|iso-8859-1|koi8-r)$/i;
/** iconv-lite knows these too, but they are ways to write bytes as text. */
const NOT_CODE_PAGES = /^(hex|base64)$/i;

let loaded: typeof Iconv | undefined;

function tablesFor(encoding: string): typeof Iconv {
  loaded ??= createRequire(import.meta.url)('iconv-lite') as typeof Iconv;
  const isKnown: boolean = loaded.encodingExists(encoding);
  if (!isKnown || NOT_CODE_PAGES.test(encoding)) {
    throw inputError(
      `unknown encoding "${encoding}". Use a name such as utf-8, windows-1252, windows-1251, cp437, cp866 or cp932.`,
    );
  }
  return loaded;
}

export function checkCodePage(encoding: string): void {
  if (!UTF8.test(encoding) && !EXTENDS_ASCII.test(encoding)) tablesFor(encoding);
}

/** A byte order mark is dropped, and a byte that the code page lacks becomes U+FFFD. */
export function decodeCodePage(bytes: Uint8Array, encoding: string): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (UTF8.test(encoding)) return buffer.toString('utf8').replace(/^\uFEFF/, '');
  if (EXTENDS_ASCII.test(encoding) && isAscii(buffer)) return buffer.toString('latin1');
  return tablesFor(encoding).decode(buffer, encoding);
}

/** The same for a text that comes in chunks, which may end inside a character. */
export function chunkDecoder(encoding: string): (chunk: Buffer) => string {
  const decoder = tablesFor(encoding).getDecoder(encoding);
  return (chunk) => decoder.write(chunk);
}

/** Gives undefined if the code page lacks one of the characters. */
export function encodeCodePage(text: string, encoding: string): Buffer | undefined {
  const utf8 = Buffer.from(text);
  if (UTF8.test(encoding) || (EXTENDS_ASCII.test(encoding) && isAscii(utf8))) return utf8;
  const bytes = tablesFor(encoding).encode(text, encoding);
  return decodeCodePage(bytes, encoding) === text ? bytes : undefined;
}

/** Text with no recorded code page: in the user's if given, else UTF-8 if it is valid as that, else the usual one. */
export function decodeUnmarked(bytes: Uint8Array, encoding: string | undefined, usual = WESTERN_CODE_PAGE): string {
  return decodeCodePage(bytes, encoding ?? (isUtf8(bytes) ? 'utf-8' : usual));
}
