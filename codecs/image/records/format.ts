/** Intel HEX and Motorola S-records: lines of hexadecimal digits, each with an address and a checksum. */
import { asciiDecoder } from './lines.js';

export type RecordFormat = 'hex' | 'srec';

export const RECORD_FORMAT_NAMES: Readonly<Record<RecordFormat, string>> = { hex: 'Intel HEX', srec: 'S-record' };

/** Both formats have addresses of 32 bits. */
export const ADDRESSES = 2 ** 32;

/** A line is `:`, then the count of data bytes, a 16-bit offset, the type, the data and a checksum. */
export const HEX = { count: 0, offset: 1, type: 3, data: 4, overhead: 5 } as const;
export const HEX_TYPE = { data: 0, end: 1, segment: 2, segmentEntry: 3, linear: 4, linearEntry: 5 } as const;
export const HEX_WINDOW = 0x10000;

/** A line is `S` and the type's digit, then the count of the bytes that follow, an address, the data and a checksum. */
export const SREC_TYPES: readonly ({ role: 'header' | 'data' | 'count' | 'end'; width: number } | undefined)[] = [
  { role: 'header', width: 2 },
  { role: 'data', width: 2 },
  { role: 'data', width: 3 },
  { role: 'data', width: 4 },
  undefined,
  { role: 'count', width: 2 },
  { role: 'count', width: 3 },
  { role: 'end', width: 4 },
  { role: 'end', width: 3 },
  { role: 'end', width: 2 },
];

/** What the bytes of a record add up to, with its checksum. */
export const RECORD_SUM: Readonly<Record<RecordFormat, number>> = { hex: 0, srec: 0xff };

/** Neither format has comments, but some tools write them. */
export const COMMENT = /^(;|#|\/\/)/;

const SHAPES = [
  { format: 'hex', line: /^:([\da-f]{10,})$/i, overhead: HEX.overhead },
  { format: 'srec', line: /^S\d([\da-f]{8,})$/i, overhead: 1 },
] as const;

/** A line this long may have been cut by the end of the head. */
const LONG_LINE = 64;

/**
 * The format of a file that starts with these bytes: 512 of them, or more to see past a long comment.
 * Checksums play no part, so that a damaged file is refused, and not taken for plain bytes.
 */
export function recordFormat(head: Buffer): RecordFormat | undefined {
  const lines = asciiDecoder(head)(head)
    .toString('latin1')
    // UTF-16 with no mark is damaged in this sense.
    .replace(/(?<!\0)\0{1,3}(?!\0)/g, '')
    .split(/[\r\n]/)
    .map((text) => text.trim())
    .filter((text) => text !== '' && !COMMENT.test(text));
  const [first = '', second] = lines;
  return SHAPES.find(({ line, overhead }) => {
    const digits = line.exec(first)?.[1];
    if (digits === undefined) return second !== undefined && line.test(second) && line.test(first.slice(0, 11));
    // A serial number may look like a record, but will not state its own length.
    const stated = 2 * (Number.parseInt(digits.slice(0, 2), 16) + overhead);
    return digits.length === stated || (second === undefined ? digits.length >= LONG_LINE : line.test(second));
  })?.format;
}

/** The format that a file's name stands for, with or without `.gz`. */
export function recordFormatOfName(name: string): RecordFormat | undefined {
  if (/\.(hex|ihex|ihx)(\.gz)?$/i.test(name)) return 'hex';
  return /\.(srec|sre|s19|s28|s37|mot)(\.gz)?$/i.test(name) ? 'srec' : undefined;
}
