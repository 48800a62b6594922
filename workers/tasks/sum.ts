/** Adds up stretches of bytes, as the checksums of NK.bin records do. */
import { copyShared } from '../../codecs/bytes.js';
import type { Range } from '../../media/blocks/device.js';
import { byteSum } from '../../media/ecc/memory.js';
import { buffer } from '../buffers.js';

export interface SumTask {
  readonly bytes: Uint8Array;
  readonly ranges: readonly Range[];
}

export function run({ bytes, ranges }: SumTask): number[] {
  const copy = buffer('data', bytes.length);
  copyShared(bytes, copy);
  return ranges.map(({ start, end }) => byteSum(copy.subarray(start, end)));
}
