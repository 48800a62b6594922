/** Puts pieces of a source side by side, and adds up those of NK.bin records. */
import { copyShared } from '../../codecs/bytes.js';
import type { DataEdit } from '../../media/blocks/edits.js';
import { buffer } from '../buffers.js';
import { type FedBytes, type RecordSum, SourceReader } from '../source-reader.js';

export interface FlattenTask {
  /** From 0 on, and at most as long as a block can be. */
  readonly edit: DataEdit;
  /** Without it, only the sums are wanted. */
  readonly into?: Uint8Array;
  readonly fed?: readonly FedBytes[];
}

export function run({ edit, into, fed }: FlattenTask): RecordSum[] {
  const sources = new SourceReader(true, fed);
  const flat = buffer('data', edit.end);
  try {
    sources.paint(edit, flat, 0);
  } finally {
    sources.close();
  }
  if (into) copyShared(flat, into);
  return sources.sums;
}
