/** Deflates a stretch of a gzip file. It ends on a whole byte, so that the stretches can be joined. */
import { constants, deflateRawSync } from 'node:zlib';
import { DEFLATE_LEVEL } from '../../codecs/archive/contract.js';
import { copyShared } from '../../codecs/bytes.js';
import { release } from '../../codecs/release.js';

export interface GzipTask {
  /** What comes before the stretch, as far as Deflate looks back. */
  readonly before: Uint8Array;
  readonly plain: Uint8Array;
  /** It may overlap the others. */
  readonly packed: Uint8Array;
}

/** Gives how much of `packed` is filled. */
export function run({ before, plain, packed }: GzipTask): number {
  const dictionary = before.length > 0 ? before : undefined;
  const options = { level: DEFLATE_LEVEL, dictionary, finishFlush: constants.Z_SYNC_FLUSH, chunkSize: packed.length };
  const deflated = deflateRawSync(plain, options);
  const { length } = deflated;
  copyShared(deflated, packed);
  release(deflated);
  return length;
}
