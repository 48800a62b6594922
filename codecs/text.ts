/** Text files as editors and spreadsheets save them. */
import { isUtf8 } from 'node:buffer';
import { inputError } from '../errors.js';
import { decodeCodePage } from './code-pages.js';

const MARKS: readonly (readonly [string, string])[] = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

/** The encoding that a byte-order mark states. */
export function markedEncoding(head: Buffer): string | undefined {
  const first = head.toString('hex', 0, 4);
  return MARKS.find(([mark]) => first.startsWith(mark))?.[1];
}

/** `given` also serves for the names in volumes and archives, so it does not overrule a true declaration of UTF-8. */
function statedEncoding(bytes: Buffer, given: string | undefined): string | undefined {
  const declared = /^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)/i.exec(bytes.toString('latin1', 0, 200))?.[1];
  // A declaration that can be read as ASCII is not in UTF-16, though .NET writes such.
  if (declared && /^(utf|ucs|unicode|(us-)?ascii)/i.test(declared)) return isUtf8(bytes) ? undefined : given;
  return given ?? declared;
}

/** Each costs memory in every reader. This is about twice what a spreadsheet or a list of bad blocks can have. */
const MAX_LINES = 2_000_000;

/** With `\n` for every kind of line end. Any number of CRs before an LF are one end with it. */
function withPlainLineEnds(text: string): string {
  for (const end of ['\n', '\r']) {
    for (let lines = 0, at = -1; (at = text.indexOf(end, at + 1)) >= 0;)
      if (++lines > MAX_LINES) throw inputError(`a text file may have ${MAX_LINES} lines.`);
  }
  return text.replace(/\r+\n?/g, (ends) => '\n'.repeat(ends.endsWith('\n') ? 1 : ends.length));
}

/**
 * A byte-order mark decides, else `given` or an XML declaration, else it is UTF-8. The text has no mark, and `\n` for
 * every kind of line end.
 */
export function decodeText(bytes: Buffer, given?: string): string {
  if (bytes.toString('latin1', 0, 4) === 'PK\x03\x04')
    throw inputError('this is a ZIP file or a spreadsheet, not text. Unpack it, or save it as CSV.');
  const marked = markedEncoding(bytes);
  const encoding = marked ?? statedEncoding(bytes, given) ?? 'utf-8';
  const decoded = decodeCodePage(bytes, encoding);
  // DOS tools end a file with Ctrl-Z.
  const text = withPlainLineEnds((decoded.endsWith('\x1a') ? decoded.slice(0, -1) : decoded).replace(/^\uFEFF+/, ''));
  const lineOf = (character: string): number => text.slice(0, text.indexOf(character)).split('\n').length;
  if (text.includes('\0')) {
    throw inputError(
      `this is not a text file, as line ${lineOf('\0')} has a NUL. For UTF-16 with no byte-order mark, give --encoding utf-16le or utf-16be.`,
    );
  }
  // The decoder puts U+FFFD for what does not fit. A file in UTF-8 may also have that character by right.
  if (!text.includes('\ufffd') || (encoding === 'utf-8' && isUtf8(bytes))) return text;
  const remedy = marked
    ? 'as its byte-order mark says. Save the file again, as --encoding does not overrule a mark'
    : 'Save the file as UTF-8, or give its code page, as in --encoding windows-1252';
  throw inputError(`line ${lineOf('\ufffd')} is not ${encoding.toUpperCase()}${marked ? ',' : '.'} ${remedy}.`);
}

/** Gives a function from an index in the text to `line:column`. */
export function locator(text: string): (index: number) => string {
  const starts = [0, ...Array.from(text.matchAll(/\n/g), (match) => match.index + 1)];
  return (index) => {
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (starts[middle]! <= index) low = middle;
      else high = middle - 1;
    }
    return `${low + 1}:${Math.max(index - starts[low]!, 0) + 1}`;
  };
}
