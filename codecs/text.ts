/** Text files as editors and spreadsheets save them. */
import { isUtf8 } from 'node:buffer';
import { inputError } from '../errors.js';
import { decodeCodePage, WESTERN_CODE_PAGE } from './code-pages.js';

/** How other alphabets, and UTF-8, look in the Western code page. Inside a comment, they do no harm. */
const NOT_WESTERN = /[^\p{ASCII}\u00a0]{4}|[^\p{ASCII}\u00a0]{3} [^\p{ASCII}]{2}|[\u00c2\u00c3][\u00a1-\u00bf]|\ufffd/u;
const COMMENTS = /<!--[^]*?(-->|$)|(^|\s)(#|\/\/).*/g;

const MARKS: readonly (readonly [string, string])[] = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

/** Our files are mostly ASCII, so UTF-16 without a mark shows as zeros in every other byte. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const head = bytes.subarray(0, 512);
  const [even, odd] = [0, 1].map((side) => head.filter((byte, index) => byte === 0 && index % 2 === side).length);
  if (odd! > head.length / 8 && even! < odd! / 4) return 'utf-16le';
  return even! > head.length / 8 && odd! < even! / 4 ? 'utf-16be' : undefined;
}

function declaredEncoding(bytes: Buffer): string | undefined {
  const name = /^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)/i.exec(bytes.toString('latin1', 0, 200))?.[1];
  // Editors change the encoding and leave the declaration, so one that names a Unicode form proves nothing here.
  return name && !/^(utf|ucs|unicode|(us-)?ascii)/i.test(name) ? name : undefined;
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

export interface DecodedText {
  /** Without a byte-order mark, and with `\n` for every kind of line end. */
  readonly text: string;
  /** Set when the code page had to be assumed. */
  readonly warning?: string;
}

/** A byte-order mark decides; then valid UTF-8; then `encoding`; then an XML declaration; then Windows-1252. */
export function decodeText(bytes: Buffer, encoding?: string): DecodedText {
  const head = bytes.toString('hex', 0, 4);
  const known =
    MARKS.find(([mark]) => head.startsWith(mark))?.[1] ??
    unmarkedUtf16(bytes) ??
    (isUtf8(bytes) ? 'utf-8' : (encoding ?? declaredEncoding(bytes)));
  const decoded = known === 'utf-8' ? bytes.toString() : decodeCodePage(bytes, known ?? WESTERN_CODE_PAGE);
  // DOS tools end a file with Ctrl-Z.
  const text = withPlainLineEnds((decoded.endsWith('\x1a') ? decoded.slice(0, -1) : decoded).replace(/^\uFEFF+/, ''));
  if (text.includes('\0'))
    throw inputError(
      head === '504b0304'
        ? 'this is a ZIP file or a spreadsheet, not text. Unpack it, or save it as CSV.'
        : 'this is not a text file.',
    );
  if (known) return { text };
  const lineAt = (index: number): number => text.slice(0, index).split('\n').length;
  const foreign = text.replace(COMMENTS, (comment) => ' '.repeat(comment.length)).search(NOT_WESTERN);
  if (foreign >= 0) {
    throw inputError(
      `line ${lineAt(foreign)} is neither UTF-8 throughout nor Western European text. ` +
        'Save the file as UTF-8, or give its code page, as in --encoding windows-1251.',
    );
  }
  return {
    text,
    warning: `line ${lineAt(text.search(/\P{ASCII}/u))} is not UTF-8, so the file is read as ${WESTERN_CODE_PAGE}. If that is wrong, give --encoding.`,
  };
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
