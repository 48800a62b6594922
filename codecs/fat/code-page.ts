/** The text of short names and FAT labels. A volume does not record its code page. */
import { isAscii } from 'node:buffer';
import { decodeCodePage, encodeCodePage } from '../code-pages.js';
import type { OnFlaw } from './damage.js';
import { shown } from './names.js';

/** Code page 850. It has the accented letters of 437 in the same places, and more capitals for its box drawing. */
const UPPER_HALF =
  'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐' +
  '└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u00ad±‗¾¶§÷¸°¨·¹³²■\u00a0';

/** Decodes a field, without the spaces that pad it. `onFlaw` hears when 850 had to be assumed. */
export function decodeOem(field: Buffer, encoding?: string, onFlaw?: OnFlaw): string {
  // No double-byte code page has the space as a second byte.
  const bytes = field.subarray(0, field.findLastIndex((byte) => byte !== 0x20) + 1);
  if (isAscii(bytes)) return bytes.toString('latin1');
  const text = encoding === undefined ? undefined : decodeCodePage(bytes, encoding);
  if (text !== undefined && !text.includes('\uFFFD')) return text;
  const assumed = bytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => UPPER_HALF[byte.charCodeAt(0) - 0x80]!);
  onFlaw?.(
    'guessed-code-page',
    encoding === undefined
      ? 'short names that are not ASCII are read in code page 850. If that is wrong, give --encoding, such as cp866.'
      : `a short name is not valid in ${encoding}, so it is read in code page 850, as "${shown(assumed)}".`,
  );
  return assumed;
}

/** Undefined if the code page lacks a character. Without a code page, that is any but ASCII. */
export function encodeOem(text: string, encoding: string | undefined): Buffer | undefined {
  const plain = Buffer.from(text);
  if (isAscii(plain)) return plain;
  return encoding === undefined ? undefined : encodeCodePage(text, encoding);
}
