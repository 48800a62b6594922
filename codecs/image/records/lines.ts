/** Cuts a text file of any size into lines. */
import { inputError } from '../../../errors.js';
import { KiB } from '../../../quantities.js';
import { chunkDecoder } from '../../code-pages.js';
import { markedEncoding } from '../../text.js';

const [LF, CR, SPACE] = [0x0a, 0x0d, 0x20];
/** A record has at most 521 characters. The rest is for comments and padding. */
const LONGEST_LINE = 64 * KiB;

/** Records are ASCII, but an editor or a shell may have saved them in a form that a byte-order mark announces. */
export function asciiDecoder(head: Buffer): (chunk: Buffer) => Buffer {
  const encoding = markedEncoding(head);
  if (encoding === undefined) return (chunk) => chunk;
  const decode = chunkDecoder(encoding);
  return (chunk) => Buffer.from(decode(chunk));
}

export class Lines {
  /** Of the line last shown, from 1. */
  number = 0;
  #toBytes?: (chunk: Buffer) => Buffer;
  #rest: Buffer = Buffer.alloc(0);
  #afterReturn = false;

  /** `see` gets each line that is not blank, without the spaces, NULs and Ctrl-Z around it. */
  constructor(private readonly see: (text: Buffer, start: number, end: number) => void) {}

  #show(text: Buffer, from: number, to: number): void {
    let [start, end] = [from, to];
    this.number++;
    while (start < end && text[start]! <= SPACE) start++;
    while (start < end && text[end - 1]! <= SPACE) end--;
    if (start < end) this.see(text, start, end);
  }

  push(chunk: Buffer): void {
    this.#toBytes ??= asciiDecoder(chunk);
    const text = Buffer.concat([this.#rest, this.#toBytes(chunk)]);
    let start = 0;
    for (let at = 0; at < text.length; at++) {
      const byte = text[at]!;
      if (byte > CR || (byte !== LF && byte !== CR)) continue;
      if (!(byte === LF && at === start && this.#afterReturn)) this.#show(text, start, at);
      this.#afterReturn = byte === CR;
      start = at + 1;
    }
    this.#rest = text.subarray(start);
    if (this.#rest.length > LONGEST_LINE) throw inputError(`line ${this.number + 1} is far too long for a record.`);
  }

  end(): void {
    if (this.#rest.length > 0) this.#show(this.#rest, 0, this.#rest.length);
  }
}
