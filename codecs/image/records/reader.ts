/** Reads Intel HEX or S-records a chunk at a time. It hands the data on in the file's order, and keeps only where it belongs. */
import { inputError } from '../../../errors.js';
import { counted, hex, MiB } from '../../../quantities.js';
import {
  ADDRESSES,
  COMMENT,
  HEX,
  HEX_TYPE,
  HEX_WINDOW,
  RECORD_FORMAT_NAMES,
  RECORD_SUM,
  type RecordFormat,
  SREC_TYPES,
} from './format.js';
import { Lines } from './lines.js';
import type { Run } from './runs.js';

const MAX_RUNS = 2 ** 20;
const LONGEST_RECORD = 255 + HEX.overhead;
const [COLON, LOWER_S, LOWER_CASE, ZERO] = [0x3a, 0x73, 0x20, 0x30];
const DIGITS = Int8Array.from({ length: 256 }, (_, code) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(code).toLowerCase()),
);
/** The data bytes of each Intel HEX type but the first. */
const HEX_COUNTS = [undefined, 0, 2, 4, 2, 4];

export class RecordReader {
  /** In the file's order. */
  readonly runs: Run[] = [];
  /** What only the user can judge: the line of any text after the end record, and why the file may be cut short. */
  readonly doubts: { textLine?: number; ending?: string } = {};
  entry: number | undefined;
  readonly #lines = new Lines((text, start, end) => this.#line(text, start, end));
  readonly #record = Buffer.alloc(LONGEST_RECORD);
  readonly #data = Buffer.allocUnsafe(MiB);
  #filled = 0;
  #position = 0;
  #base = 0;
  #isSegmented = false;
  #dataRecords = 0;
  /** Whether the last record was one that may close a file: the end record, or a count. */
  #closed?: 'end' | 'count';

  /** What `write` gets is valid only during the call. */
  constructor(
    private readonly format: RecordFormat,
    private readonly write: (data: Buffer) => void,
  ) {}

  push(chunk: Buffer): void {
    this.#lines.push(chunk);
  }

  end(): void {
    this.#lines.end();
    this.#flush();
    if (!this.#closed) {
      const ending = `it ends at line ${this.#lines.number} with no end record`;
      // Intel HEX demands one. Some tools leave it out of S-records that have no entry point.
      if (this.format === 'hex') throw inputError(`the file is truncated: ${ending}. Copy it again.`);
      this.doubts.ending = ending;
    }
    if (this.runs.length === 0) throw inputError('its records hold no data.');
  }

  #fault(what: string): Error {
    return inputError(`line ${this.#lines.number} ${what}`);
  }

  #textFault(text: Buffer, start: number, end: number, what: string): Error {
    const hasNul = text.subarray(start, end).includes(0);
    return this.#fault(
      hasNul ? 'has a NUL. The file is damaged, or is UTF-16 with no byte-order mark: save it as ASCII.' : what,
    );
  }

  #flush(): void {
    this.write(this.#data.subarray(0, this.#filled));
    this.#filled = 0;
  }

  #line(text: Buffer, start: number, end: number): void {
    const isHex = this.format === 'hex';
    const type = text[start + 1]! - ZERO;
    if (isHex ? text[start] !== COLON : (text[start]! | LOWER_CASE) !== LOWER_S || !(type >= 0 && type <= 9)) {
      this.#otherLine(text, start, end);
      return;
    }
    const count = this.#decode(text, start + (isHex ? 1 : 2), end);
    // Files that were joined have records after an end record.
    this.#closed = undefined;
    if (isHex) this.#hexRecord(count - HEX.overhead);
    else this.#sRecord(type, count);
  }

  #otherLine(text: Buffer, start: number, end: number): void {
    // Files that were joined keep their byte-order marks.
    if (text.toString('hex', start, start + 3) === 'efbbbf') {
      if (start + 3 < end) this.#line(text, start + 3, end);
    } else if (!COMMENT.test(text.toString('latin1', start, start + 2))) {
      if (this.#closed === 'end') this.doubts.textLine ??= this.#lines.number;
      else {
        const lead = this.format === 'hex' ? 'a colon' : 'S and a digit';
        throw this.#textFault(
          text,
          start,
          end,
          `does not start with ${lead}, as ${RECORD_FORMAT_NAMES[this.format]} lines do.`,
        );
      }
    }
  }

  /** Turns the digits into `#record`, checks them, and gives the count of bytes. */
  #decode(text: Buffer, start: number, end: number): number {
    const record = this.#record;
    const count = Math.min((end - start) >> 1, LONGEST_RECORD);
    let sum = 0;
    for (let index = 0, at = start; index < count; index++, at += 2) {
      const byte = (DIGITS[text[at]!]! << 4) | DIGITS[text[at + 1]!]!;
      if (byte < 0)
        throw this.#textFault(
          text,
          start,
          end,
          'has a character that is not a hexadecimal digit. The file is damaged.',
        );
      sum += record[index] = byte;
    }
    const stated = (count > 0 ? record[0]! : 0) + (this.format === 'hex' ? HEX.overhead : 1);
    if (end - start !== 2 * stated) {
      throw this.#fault(
        `has ${counted(end - start, 'digit')}, but its count calls for ${2 * stated}. The file is damaged or truncated.`,
      );
    }
    if ((sum & 0xff) !== RECORD_SUM[this.format]) {
      const found = record[count - 1]!;
      const right = (RECORD_SUM[this.format] - sum + found) & 0xff;
      throw this.#fault(`has checksum ${hex(found, 2)}, but its bytes call for ${hex(right, 2)}. The file is damaged.`);
    }
    return count;
  }

  #hexRecord(count: number): void {
    const record = this.#record;
    const type = record[HEX.type]!;
    if (type === HEX_TYPE.data) {
      const offset = record.readUInt16BE(HEX.offset);
      // A record wraps round at the end of its segment, or else of the address space.
      const room = this.#isSegmented ? HEX_WINDOW - offset : ADDRESSES - this.#base - offset;
      this.#add(this.#base + offset, HEX.data, Math.min(count, room));
      if (count > room) this.#add(this.#isSegmented ? this.#base : 0, HEX.data + room, count - room);
      return;
    }
    const expected = HEX_COUNTS[type];
    if (expected === undefined) throw this.#fault(`has the record type ${hex(type, 2)}, which Intel HEX lacks.`);
    if (count !== expected) throw this.#fault(`has ${counted(count, 'byte')}, but its type takes ${expected}.`);
    const word = record.readUInt16BE(HEX.data);
    if (type === HEX_TYPE.end) [this.#closed, this.#base, this.#isSegmented] = ['end', 0, false];
    else if (type === HEX_TYPE.segment) [this.#base, this.#isSegmented] = [word * 16, true];
    else if (type === HEX_TYPE.linear) [this.#base, this.#isSegmented] = [word * HEX_WINDOW, false];
    else this.entry = word * (type === HEX_TYPE.segmentEntry ? 16 : HEX_WINDOW) + record.readUInt16BE(HEX.data + 2);
  }

  #sRecord(digit: number, count: number): void {
    const type = SREC_TYPES[digit];
    if (!type) throw this.#fault(`has the record type S${digit}, which is reserved.`);
    const { role, width } = type;
    const length = count - width - 2;
    if (length < 0) throw this.#fault(`is too short for an S${digit} record.`);
    const address = this.#record.readUIntBE(1, width);
    if (role === 'data') {
      if (address + length > ADDRESSES) throw this.#fault('has data past the 4 GiB that addresses reach.');
      this.#dataRecords++;
      this.#add(address, 1 + width, length);
    } else if (role === 'count') {
      // Some tools widen the field in place of using S6, and others let it overflow.
      const bytes = Math.min(width + length, 4);
      const stated = this.#record.readUIntBE(1, bytes);
      if (stated !== this.#dataRecords % 256 ** bytes)
        throw this.#fault(
          `counts ${stated} data records, but ${this.#dataRecords} come before it. Lines were lost or added.`,
        );
      this.#closed = 'count';
    } else {
      this.#dataRecords = 0;
      if (role === 'end') this.#closed = 'end';
      // The end record must have an address, so 0 stands for none.
      if (role === 'end' && address !== 0) this.entry = address;
    }
  }

  #add(address: number, from: number, length: number): void {
    if (length === 0) return;
    const last = this.runs.at(-1);
    if (last && last.address + last.length === address) last.length += length;
    else if (this.runs.push({ address, length, position: this.#position, line: this.#lines.number }) > MAX_RUNS)
      throw inputError(
        `its data lies in more than ${MAX_RUNS} separate stretches. Sort its records, or fill its gaps.`,
      );
    if (this.#filled + length > this.#data.length) this.#flush();
    const [data, record, filled] = [this.#data, this.#record, this.#filled];
    for (let index = 0; index < length; index++) data[filled + index] = record[from + index]!;
    this.#filled += length;
    this.#position += length;
  }
}
