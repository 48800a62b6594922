/** Writes Intel HEX and S-records, with the upper case and the line ends that every programmer's software takes. */
import { KiB } from '../../../quantities.js';
import { ADDRESSES, HEX_TYPE, HEX_WINDOW, RECORD_SUM, type RecordFormat, SREC_TYPES } from './format.js';

const RECORD_BYTES = 32;
const CHUNK = 256 * KiB;
/** More than the lines that one record of data, or the end of a file, can add. */
const SLACK = 256;
const DIGITS = Buffer.from('0123456789ABCDEF');
const [COLON, S, CR, LF] = [0x3a, 0x53, 0x0d, 0x0a];
const NOTHING = Buffer.alloc(0);

export interface AddressedBytes {
  readonly address: number;
  readonly bytes: Uint8Array;
}

/** Lines on their way into a file. */
class Text {
  length = 0;
  #sum = 0;
  readonly #bytes = Buffer.allocUnsafe(CHUNK + SLACK);

  character(code: number): void {
    this.#bytes[this.length++] = code;
  }

  /** Big-endian, in `width` bytes. */
  number(value: number, width: number): void {
    for (let shift = 8 * (width - 1); shift >= 0; shift -= 8) this.#byte((value >>> shift) & 0xff);
  }

  /** Adds a record's data and its checksum. */
  endLine(format: RecordFormat, data: Uint8Array = NOTHING, start = 0, end = 0): void {
    for (let at = start; at < end; at++) this.#byte(data[at]!);
    this.#byte((RECORD_SUM[format] - this.#sum) & 0xff);
    this.#sum = 0;
    this.character(CR);
    this.character(LF);
  }

  take(): Buffer {
    const bytes = Buffer.from(this.#bytes.subarray(0, this.length));
    this.length = 0;
    return bytes;
  }

  #byte(byte: number): void {
    this.#sum += byte;
    this.#bytes[this.length++] = DIGITS[byte >> 4]!;
    this.#bytes[this.length++] = DIGITS[byte & 15]!;
  }
}

interface Dialect {
  data(address: number, bytes: Uint8Array, start: number, end: number): void;
  end(entry: number | undefined): void;
}

function intelHex(text: Text): Dialect {
  let window = 0;
  const begin = (type: number, count: number, offset: number): void => {
    text.character(COLON);
    text.number(count, 1);
    text.number(offset, 2);
    text.number(type, 1);
  };
  const control = (type: number, value: number, width: number): void => {
    begin(type, width, 0);
    text.number(value, width);
    text.endLine('hex');
  };
  return {
    data(address, bytes, start, end) {
      if (address >>> 16 !== window) control(HEX_TYPE.linear, (window = address >>> 16), 2);
      begin(HEX_TYPE.data, end - start, address % HEX_WINDOW);
      text.endLine('hex', bytes, start, end);
    },
    end(entry) {
      if (entry !== undefined) control(HEX_TYPE.linearEntry, entry, 4);
      control(HEX_TYPE.end, 0, 0);
    },
  };
}

function sRecords(text: Text, addressBytes: number): Dialect {
  const digitOf = (role: string, width: number): number =>
    SREC_TYPES.findIndex((type) => type?.role === role && type.width === width);
  const record = (digit: number, address: number, bytes?: Uint8Array, start = 0, end = 0): void => {
    const { width } = SREC_TYPES[digit]!;
    text.character(S);
    text.character(DIGITS[digit]!);
    text.number(width + end - start + 1, 1);
    text.number(address, width);
    text.endLine('srec', bytes, start, end);
  };
  const dataDigit = digitOf('data', addressBytes);
  let count = 0;
  record(digitOf('header', 2), 0);
  return {
    data(address, bytes, start, end) {
      record(dataDigit, address, bytes, start, end);
      count++;
    },
    end(entry) {
      if (addressWidth(count) < 4) record(digitOf('count', addressWidth(count)), count);
      record(digitOf('end', addressBytes), entry ?? 0);
    },
  };
}

/** The bytes that an S-record needs for this address. */
export function addressWidth(address: number): number {
  return address < 2 ** 16 ? 2 : address < 2 ** 24 ? 3 : 4;
}

export interface RecordWriter {
  readonly add: (part: AddressedBytes) => Generator<Buffer>;
  readonly end: () => Buffer[];
}

/** `addressBytes`, 2 to 4, is for S-records. */
export function recordWriter(
  format: RecordFormat,
  { entry, addressBytes }: { readonly entry: number | undefined; readonly addressBytes: number },
): RecordWriter {
  const text = new Text();
  const dialect = format === 'hex' ? intelHex(text) : sRecords(text, addressBytes);
  function* add({ address: first, bytes }: AddressedBytes): Generator<Buffer> {
    for (let start = 0; start < bytes.length;) {
      const address = (first + start) % ADDRESSES;
      // Aligned records never cross 64 KiB, where readers differ on whether the address wraps.
      const end = Math.min(start + RECORD_BYTES - (address % RECORD_BYTES), bytes.length);
      dialect.data(address, bytes, start, end);
      start = end;
      if (text.length >= CHUNK) yield text.take();
    }
  }
  return { add, end: () => (dialect.end(entry), [text.take()]) };
}
