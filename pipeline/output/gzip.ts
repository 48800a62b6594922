/** Packs a flow as one gzip part, a stretch in each task. The bytes depend neither on the threads nor on the chunks. */
import { crc32 } from 'node:zlib';
import { Batches } from '../../codecs/archive/batches.js';
import { GZIP_HEADER, gzipEnd } from '../../codecs/archive/gzip.js';
import { copyShared } from '../../codecs/bytes.js';
import { release } from '../../codecs/release.js';
import { KiB, MiB } from '../../quantities.js';
import { joined, type Stage, step } from '../flow/flow.js';
import { type Done, inWorkers } from '../flow/in-workers.js';
import type { Job } from '../job/job.js';
import { type Bytes, parcelOf } from './destination.js';

const STRETCH = MiB;
const WINDOW = 32 * KiB;

export function gzip(job: Job): Stage<Bytes, Bytes> {
  const batches = new Batches(STRETCH);
  let [crc, size, before, hasBegun] = [0, 0, Buffer.alloc(0), false];

  function cut(bytes: Bytes): Buffer[] {
    const parcel = parcelOf(bytes);
    for (const extent of parcel.extents) batches.add(extent.bytes);
    parcel.release?.();
    return batches.takeFull();
  }

  const deflating = inWorkers(job, 'gzip', {
    bytes: undefined,
    // What does not pack grows by far less than a window.
    slotSize: WINDOW + STRETCH,
    prepare(bytes: Buffer, packed) {
      const input = { before, plain: packed.subarray(0, bytes.length), packed };
      copyShared(bytes, packed);
      [crc, size, before] = [crc32(bytes, crc), size + bytes.length, Buffer.from(bytes.subarray(-WINDOW))];
      release(bytes);
      return { input };
    },
  });

  function framed({ output: length, slot, release: releaseSlot }: Done<'gzip'>): Bytes[] {
    const parcel = { extents: [{ bytes: slot.subarray(0, length) }], release: releaseSlot };
    return hasBegun ? [parcel] : ((hasBegun = true), [GZIP_HEADER, parcel]);
  }

  const stretches = step(cut, () => [batches.takeRest()]);
  return joined(
    joined(stretches, deflating),
    step(framed, () => [gzipEnd(crc, size)]),
  );
}
