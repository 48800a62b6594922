/** A `.bin` with several regions, such as `xip.bin`, as a BINFS partition holds it. */
import { chainSummary } from '../../../codecs/rom/chain.js';
import { clipPieces } from '../../../media/blocks/edits.js';
import { hex } from '../../../quantities.js';
import { checkRecords } from '../../input/bin-records.js';
import { joinForBinfs, type Part } from '../../input/bin-set.js';
import type { Payload } from '../../input/payload.js';
import type { Job } from '../../job/job.js';
import { openFlat, searchImage } from './rom-image.js';

/** The addresses that lie between the chain's slots are left out. Without any, the payload stays as it is. */
export async function packedForBinfs(job: Job, payload: Payload): Promise<Payload> {
  const { bin, file, pieces, length } = payload;
  if (!bin) return payload;
  const { regions, chain } = await searchImage(job, openFlat(job, payload));
  const slots = [...(chain?.links ?? []), ...regions.flatMap(({ region }) => chainSummary(region))];
  const isListed = regions.every(({ offset }) => slots.some(({ address }) => address === bin.start + offset));
  if (regions.length < 2 || !isListed) return payload;
  const cuts = [...new Set([0, chain?.offset ?? 0, ...regions.map(({ offset }) => offset)])].sort((a, b) => a - b);
  const parts = cuts.map((cut, index): Part => {
    const own = clipPieces(pieces, cut, cuts[index + 1] ?? length).map((piece) => ({
      ...piece,
      offset: piece.offset - cut,
    }));
    const end = own.length === 0 ? 0 : own.at(-1)!.offset + own.at(-1)!.length;
    const start = bin.start + cut;
    return { name: `the part for ${hex(start, 8)}`, start, position: 0, payload: { file, length: end, pieces: own } };
  });
  // What has no stated length keeps its distance from the next part, as in the flat image.
  const packed = joinForBinfs(file, parts, () => {});
  if (packed.parts!.every(({ offset }, index) => offset === cuts[index])) return payload;
  await checkRecords(job, payload);
  return packed;
}
